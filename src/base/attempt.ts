import * as Effect from "effect/Effect"
import { InputError } from "./errors.ts"

/** Runs pure code that refuses bad input by throwing an InputError. Anything else that it throws is a defect. */
export const attempt = <A>(body: () => A): Effect.Effect<A, InputError> =>
  Effect.suspend(() => {
    try {
      return Effect.succeed(body())
    } catch (thrown) {
      return thrown instanceof InputError ? Effect.fail(thrown) : Effect.die(thrown)
    }
  })
