import type * as Effect from "effect/Effect"
import type { Accepted, Draft } from "./candidate.ts"
import type { Cost, Generate, HookContext, Verify, VerifyResult } from "./hooks.ts"
import type { PolicyChoice } from "./policies/named.ts"

/**
 * What a kind of candidate gives the search. A failure of any of these Effects fails only the candidate at hand,
 * unless it is fatal: see `isFatal`.
 */
export interface Target<Task, Extra = unknown, Output = never> {
  readonly task: Task
  /** Names the round, in a run that has several. */
  readonly label?: string | undefined
  /** For the slots that the strategy leaves empty. */
  readonly defaults: {
    readonly generate: Generate<Task>
    readonly cost: Cost<HookContext<Task, Extra>>
    readonly search: PolicyChoice
  }
  /** Cheapest first. They run before the strategy's verifiers, whatever it says. */
  readonly verifiers: ReadonlyArray<Verify<HookContext<Task>>>
  /** Extra fields for the context of the strategy's hooks. Asked only for code that passed `verifiers`. */
  readonly context?: ((code: string) => Effect.Effect<Extra, unknown>) | undefined
  /** Equal for code that need not be evaluated twice. By default, the trimmed code. */
  readonly key?: ((code: string) => string) | undefined
  /** The incumbent to beat. It is taken as right, and costed like a candidate. */
  readonly baseline?: Draft | undefined
  /** Candidates that need no generator. They are evaluated in a lane of their own. */
  readonly openings?: ReadonlyArray<Draft> | undefined
  /** Rewrites verified code. The result is verified again, and dropped for the original if it fails. */
  readonly specialize?: ((code: string) => Effect.Effect<string, unknown>) | undefined
  /** Does a cheaper candidate replace the incumbent? Asked one at a time; `tried` counts the run's accepted ones. */
  readonly challenge?:
    ((challenger: Accepted, incumbent: Accepted, tried: number) => Effect.Effect<boolean, unknown>) | undefined
  /** The winner's last check, outside the budget. If it fails, the next best is tried. */
  readonly confirm?: ((winner: Accepted) => Effect.Effect<VerifyResult, unknown>) | undefined
  /** Runs the winner. If that fails the next best is tried; when none is left, the lanes get the failures. */
  readonly execute?: ((winner: Accepted) => Effect.Effect<Output, unknown>) | undefined
}
