import * as Effect from "effect/Effect"
import { attempt } from "../../base/attempt.ts"
import { type EnvironmentError, InputError } from "../../base/errors.ts"
import type { ModelError } from "../../llm/errors.ts"
import type { LLM } from "../../llm/llm.ts"
import { readDirectives } from "../file/directives.ts"
import type { Judge } from "../judge/judge.ts"
import { loadParser } from "../syntax/parser.ts"
import type { TaskSource } from "../task-source.ts"
import { askModel } from "./ask-model.ts"
import { type Assumption, explained, withAssumptions } from "./draft.ts"
import { draftDirectives, lacksDirectives } from "./evidence.ts"
import { readGiven } from "./given.ts"
import { settle } from "./probe.ts"

export interface Inference {
  /** The directives that the file lacks. Where there is a `problem`, they are a skeleton that may have `?` in it. */
  readonly assumptions: ReadonlyArray<Assumption>
  /** What the kernel computes, if a model said so. */
  readonly description?: string | undefined
  readonly notes: ReadonlyArray<string>
  /** What could not be known, or how the kernel failed under the best guess. */
  readonly problem?: string | undefined
}

type Failure = InputError | EnvironmentError | ModelError

/** The directives that a file lacks, tried on the kernel. Those that it has are never overruled. */
export const inferDirectives = Effect.fn("inferDirectives")(function* (
  source: TaskSource,
  llm?: LLM,
): Effect.fn.Return<Inference, Failure, Judge> {
  const given = yield* attempt(() => readGiven(readDirectives(source.text, source.name)))
  if (!lacksDirectives(source, given)) return { assumptions: [], notes: [] }
  const draft = draftDirectives(yield* loadParser, source, given)
  // This comes first even with a model, so that a kernel which does not compile costs no call.
  const settled = yield* settle(source, draft)
  // Which of several kernels to tune is the user's choice, not a model's.
  const answer =
    llm && !draft.gaps.some(({ keyword, text }) => keyword === "kernel" && text === "?")
      ? yield* askModel(llm, source, given, draft)
      : undefined
  if (answer && "assumptions" in answer) return { ...answer, notes: [] }
  const notes = answer
    ? [`None of the directives that ${llm?.name} proposed would run. The last failure: ${answer.problem}`]
    : []
  if ("assumptions" in settled) return { ...settled, notes }
  const problem =
    draft.gaps.length > 0
      ? `this cannot be told from the code:\n${draft.gaps.map(({ reason }) => `  - ${reason}`).join("\n")}`
      : `the kernel does not run under the directives that its code suggests.\n${settled.problem}`
  return { assumptions: [...draft.assumptions, ...draft.gaps], notes, problem }
})

/**
 * The task with all its directives, and a report of those that were assumed, which must be shown to the user. A task
 * that lacks none comes back as it is, at no cost, with no report.
 */
export const completeTask = Effect.fnUntraced(function* (
  source: TaskSource,
  llm?: LLM,
): Effect.fn.Return<{ readonly source: TaskSource; readonly report: string | undefined }, Failure, Judge> {
  const { assumptions, notes, problem } = yield* inferDirectives(source, llm)
  if (assumptions.length === 0) return { source, report: undefined }
  const lines = explained(assumptions).map((line) => `  ${line}`)
  if (problem !== undefined) {
    const advice =
      'Add these to the file, with each "?" filled in and whatever is wrong corrected ("cupel init" writes them out):'
    return yield* new InputError({
      message: [`${source.name} lacks directives, and ${problem}`, ...notes, advice, ...lines].join("\n"),
    })
  }
  const report = [
    ...notes,
    `${source.name} lacks directives, so these are assumed ("cupel init" writes them out to edit):`,
    ...lines,
  ]
  return { source: { ...source, text: withAssumptions(source.text, assumptions) }, report: report.join("\n") }
})
