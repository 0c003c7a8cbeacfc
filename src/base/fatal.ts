import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import { EnvironmentError } from "./errors.ts"

/** An error after which no other candidate could fare better: a broken machine, or one that says `fatal: true`. */
export type FatalError = EnvironmentError | (Error & { readonly _tag: string; readonly fatal: true })

export const isFatal = (error: unknown): error is FatalError =>
  error instanceof EnvironmentError || (Predicate.hasProperty(error, "fatal") && error.fatal === true)

/** A model call was refused or cut short because the run may spend no more. It ends a lane, never a search. */
export class BudgetSpent extends Schema.TaggedError<BudgetSpent>()("BudgetSpent", { message: Schema.String }) {
  readonly fatal = true
}

/** Turns any failure but a fatal one into a value. */
export const recover = <A, B>(
  effect: Effect.Effect<A, unknown>,
  onFailure: (error: unknown) => B,
): Effect.Effect<A | B, FatalError> =>
  effect.pipe(
    Effect.catchDefect(Effect.fail),
    Effect.catch((error) => (isFatal(error) ? Effect.fail(error) : Effect.sync(() => onFailure(error)))),
  )
