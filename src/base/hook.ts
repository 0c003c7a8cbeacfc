import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"

/** What a user's function may return: a value, a promise of it or an Effect of it. */
export type HookResult<A> = A | PromiseLike<A> | Effect.Effect<A, unknown>

/**
 * Calls a user's function as an Effect. Whatever it throws, rejects with or fails with is the error, unchanged.
 * The signal aborts when the Effect is interrupted.
 */
export const callHook = <A>(hook: (signal: AbortSignal) => HookResult<A>): Effect.Effect<A, unknown> =>
  Effect.suspend(() => {
    const controller = new AbortController()
    return Effect.suspend(() => toEffect(hook(controller.signal))).pipe(
      Effect.catchDefect(Effect.fail),
      Effect.onInterrupt(() => Effect.sync(() => controller.abort())),
    )
  })

const toEffect = <A>(result: HookResult<A>): Effect.Effect<A, unknown> => {
  if (Effect.isEffect(result)) return result as Effect.Effect<A, unknown>
  if (!Predicate.isPromiseLike(result)) return Effect.succeed(result as A)
  return Effect.tryPromise({ try: () => result as PromiseLike<A>, catch: (thrown) => thrown })
}
