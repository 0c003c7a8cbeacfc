import * as Effect from "effect/Effect"
import { attempt } from "../../base/attempt.ts"
import { type EnvironmentError, InputError } from "../../base/errors.ts"
import type { ModelError } from "../../llm/errors.ts"
import type { LLM } from "../../llm/llm.ts"
import { readDirectives } from "../file/directives.ts"
import type { Judge } from "../judge/judge.ts"
import { type CudaParser, loadParser } from "../syntax/parser.ts"
import type { TaskSource } from "../task-source.ts"
import { askModel } from "./ask-model.ts"
import { type Assumption, explained, withAssumptions } from "./draft.ts"
import { draftDirectives, lacksDirectives } from "./evidence.ts"
import { readGiven } from "./given.ts"
import { settle, type Settled } from "./probe.ts"

interface Inference {
  /** The directives that the file lacks. Where there is a `problem`, they are a skeleton that may have `?` in it. */
  readonly assumptions: ReadonlyArray<Assumption>
  /** What the kernel computes, if a model said so. */
  readonly description?: string | undefined
  readonly notes: ReadonlyArray<string>
  /** What could not be known, or how the kernel failed under the best guess. */
  readonly problem?: string | undefined
}

type Failure = InputError | EnvironmentError | ModelError

/** Sizes are first chosen with room for the longest guess. Once the lengths are known, they can be chosen to suit. */
const resized = Effect.fnUntraced(function* (
  parser: CudaParser,
  source: TaskSource,
  { assumptions, guessed }: Extract<Settled, { guessed: unknown }>,
) {
  const lengths = guessed.filter(({ keyword }) => keyword !== "shared")
  if (lengths.length === 0) return assumptions
  const given = readGiven(readDirectives(withAssumptions(source.text, lengths), source.name))
  const draft = draftDirectives(parser, source, given)
  const again = yield* settle(source, { ...draft, assumptions: [...draft.assumptions, ...lengths] })
  return "assumptions" in again ? again.assumptions : assumptions
})

/** The directives that a file lacks, tried on the kernel. Those that it has are never overruled. */
export const inferDirectives = Effect.fn("inferDirectives")(function* (
  source: TaskSource,
  llm?: LLM,
): Effect.fn.Return<Inference, Failure, Judge> {
  const given = yield* attempt(() => readGiven(readDirectives(source.text, source.name)))
  if (!lacksDirectives(source, given)) return { assumptions: [], notes: [] }
  const parser = yield* loadParser
  const draft = draftDirectives(parser, source, given)
  // This comes first even with a model, so that a kernel which does not compile costs no call.
  const settled = yield* settle(source, draft)
  // Which of several kernels to tune, and with which values, is the user's choice, not a model's.
  const answer =
    llm && !draft.gaps.some(({ keyword, text }) => keyword === "tune" || (keyword === "kernel" && text === "?"))
      ? yield* askModel(llm, source, given, draft)
      : undefined
  if (answer && "assumptions" in answer) return { ...answer, notes: [] }
  const notes = answer
    ? [`None of the directives that ${llm?.name} proposed would run. The last failure: ${answer.problem}`]
    : []
  if ("assumptions" in settled) return { assumptions: yield* resized(parser, source, settled), notes }
  const unknown = ["this cannot be told from the code:", ...draft.gaps.map(({ reason }) => `  - ${reason}`)]
  const problem = (
    draft.gaps.length === 0
      ? ["the kernel does not run under the directives that its code suggests.", settled.problem]
      : [...unknown, ...(settled.problem === undefined ? [] : [`No guess ran. The last failure: ${settled.problem}`])]
  ).join("\n")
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
