import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import { callHook, type HookResult } from "../../base/hook.ts"
import { oneOf, satisfying } from "../../base/options.ts"
import type { Message } from "../../llm/messages.ts"
import { hookOf, type Slot } from "../../strategy/hooks.ts"
import { runWorkflow, Workflow } from "../../workflow/workflow.ts"
import { type KernelStrategy, kernelStrategyRules } from "../hooks.ts"
import type { Session } from "../tuning/session.ts"
import { Tuning } from "../tuning/tuning.ts"
import { AutonomousStrategy } from "./autonomous.ts"
import { ExplicitStrategy } from "./explicit.ts"
import { OnePromptStrategy, RefineStrategy } from "./single-round.ts"

/** What a workflow that is a tuning strategy starts from. */
export interface TuningState {
  readonly tuning: Tuning
  /** At first the rules and the task. `tuningRetryPolicy` adds its feedback here. */
  readonly messages: ReadonlyArray<Message>
  /** For the nodes to pass a version on. At first the best so far. */
  readonly code: string
}

type TuningName = "refine" | "one-prompt" | "autonomous" | "explicit"

const named: Readonly<Record<TuningName, () => { run(tuning: Tuning): Promise<unknown> }>> = {
  refine: () => new RefineStrategy(),
  "one-prompt": () => new OnePromptStrategy(),
  autonomous: () => new AutonomousStrategy(),
  explicit: () => new ExplicitStrategy(),
}

export const tuningNames = Object.keys(named) as ReadonlyArray<TuningName>

/** How the rounds of a search follow each other: a name, a workflow, a function, or an object with a method `run`. */
export type TuningStrategy = TuningName | Workflow<TuningState> | Slot<"run", (tuning: Tuning) => HookResult<unknown>>

const tuningRule = satisfying(
  (value) =>
    typeof value === "string"
      ? Object.hasOwn(named, value)
      : Predicate.isFunction(Predicate.hasProperty(value, "run") ? value.run : value),
  `a tuning strategy or ${oneOf(tuningNames).expected}`,
)

/** A strategy with the field that chooses how it is run. */
export interface TuneStrategy extends KernelStrategy {
  /** Default `refine`. */
  readonly tuning?: TuningStrategy | undefined
}

export const tuneStrategyRules = { ...kernelStrategyRules, tuning: tuningRule }

export const runTuningStrategy = Effect.fnUntraced(function* (choice: TuningStrategy, session: Session) {
  const tuning = new Tuning(session)
  const strategy = typeof choice === "string" ? named[choice]() : choice
  // A strategy of several rounds starts from the best of the openings, and knows its time.
  if (!(strategy instanceof RefineStrategy)) yield* callHook(() => tuning.search({ search: () => "stop" }))
  yield* strategy instanceof Workflow
    ? runWorkflow(strategy, { tuning, messages: tuning.messages, code: tuning.best.source })
    : callHook(() => hookOf(strategy, "run")(tuning))
})
