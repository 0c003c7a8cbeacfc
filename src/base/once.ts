import * as Effect from "effect/Effect"
import * as Semaphore from "effect/Semaphore"

/** Runs an effect until it first succeeds, one caller at a time. Neither a failure nor an interruption is kept. */
export function once<A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> {
  const turn = Semaphore.makeUnsafe(1)
  let result: Effect.Effect<A> | undefined
  const attempt = Effect.tap(effect, (value) => Effect.sync(() => (result = Effect.succeed(value))))
  return Effect.suspend(() => result ?? turn.withPermit(Effect.suspend(() => result ?? attempt)))
}
