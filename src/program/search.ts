import * as Effect from "effect/Effect"
import type { InputError } from "../base/errors.ts"
import type { FatalError } from "../base/fatal.ts"
import { type Run, type RunResult, withRun } from "../runtime/run.ts"
import type { RunOptions } from "../runtime/run-options.ts"
import { withTelemetry } from "../runtime/telemetry.ts"
import type { Target } from "../strategy/target.ts"
import { type CallMade, ProgramError } from "./errors.ts"
import type { Setting } from "./setting.ts"
import { type Plan, warmUp } from "./target.ts"
import type { ProgramFacts, ProgramStrategy, ProgramTask } from "./task.ts"

/** One call of an agent, with its levels of configuration merged. */
export interface Job extends Pick<RunOptions, "runtime" | "onEvent" | "runDir" | "resume" | "replay"> {
  readonly setting: Setting
  readonly strategy: ProgramStrategy
}

export type SearchFailure = InputError | FatalError

/** Runs one journaled search. `subject` is what tells it from another search of the same agent. */
export function searchWith<Output = never>(
  { runtime, onEvent, runDir, resume, replay }: Job,
  { setting, strategy, target: { task } }: Plan,
  subject: unknown,
  targetFor: (run: Run) => Effect.Effect<Target<ProgramTask, ProgramFacts, Output>>,
): Effect.Effect<RunResult<Output>, SearchFailure> {
  const { name, description, llm } = setting
  const identity = [name, description, task.mode, task.declarations, subject]
  const environment = llm && { model: llm.name }
  return withRun(
    { runtime, onEvent, runDir, resume, replay, target: "program", name, strategy, identity, environment },
    (run) =>
      Effect.forkScoped(warmUp).pipe(
        Effect.andThen(targetFor(run)),
        Effect.flatMap((target) => run.search(target, strategy)),
        Effect.scoped,
      ),
  )
}

/** For calls whose result has no place for it: the search had a winner when something fatal cut it short. */
export function warnOfFailure({ failure }: Pick<RunResult, "failure">): void {
  if (failure) process.emitWarning(`The search ended early, with the best program so far: ${failure.message}`, "Cupel")
}

const maxReasons = 3

/** Says why a search has no winner. */
export function noProgram(
  name: string,
  { candidates, stopped }: Pick<RunResult, "candidates" | "stopped">,
  callsMade: ReadonlyArray<CallMade>,
): ProgramError {
  const reasons = [...new Set(candidates.toReversed().flatMap(({ reason }) => reason ?? []))].slice(0, maxReasons)
  const budget = stopped === "completed" ? "" : ` before the budget of ${stopped} ran out`
  const effects = [...new Set(callsMade.map(({ tool }) => tool))].join(", ")
  const lines = [
    `Agent "${name}": none of ${candidates.length} candidate program(s) succeeded${budget}.`,
    ...reasons.map((reason) => `- ${reason.replaceAll("\n", "\n  ")}`),
    ...(effects === "" ? [] : [`These tools were called all the same (see callsMade): ${effects}.`]),
  ]
  const tried = candidates.map(({ code, reason }) => ({ code, reason }))
  return new ProgramError({ message: lines.join("\n"), candidates: tried, callsMade })
}

/** The outermost span of a call, by the conventions for generative AI. */
export const asAgent =
  (operation: "invoke_agent" | "create_agent", { name, description, llm }: Setting) =>
  <A, E extends { readonly _tag: string }>(effect: Effect.Effect<A, E>): Effect.Effect<A, E> => {
    const attributes = {
      "gen_ai.operation.name": operation,
      "gen_ai.agent.name": name,
      "gen_ai.agent.description": description,
      ...(llm && { "gen_ai.provider.name": llm.name.split(":")[0] }),
    }
    return effect.pipe(
      Effect.tapError(({ _tag }) => Effect.annotateCurrentSpan("error.type", _tag)),
      Effect.withSpan(`${operation} ${name}`, { attributes }, { captureStackTrace: false }),
      withTelemetry,
    )
  }
