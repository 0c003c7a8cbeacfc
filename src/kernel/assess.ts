import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { attempt } from "../base/attempt.ts"
import type { EnvironmentError, InputError } from "../base/errors.ts"
import { checkOptions, oneOf, rules } from "../base/options.ts"
import { freshSeed } from "../base/random.ts"
import { defaultThreshold } from "../gpu/timing/procedures.ts"
import { kernelStrategyRules } from "./hooks.ts"
import { Judge } from "./judge/judge.ts"
import { Basis, type CheckReport, type Standing } from "./judge/reports.ts"
import type { OpenTask } from "./open-task.ts"
import { CandidateError } from "./program.ts"
import { standingsOf } from "./standings.ts"
import type { SourceFile } from "./task-source.ts"

/** Is a candidate right? It faces the tests that a search's winner does. */
export const checkCandidate = Effect.fnUntraced(function* (
  { source, tests }: OpenTask,
  candidate: SourceFile,
  seed: number = freshSeed(),
): Effect.fn.Return<CheckReport, InputError | EnvironmentError, Judge> {
  return yield* (yield* Judge).check({ task: source, candidate, seed, thoroughness: "full", tests })
})

/** Checks as many at once as the judge can take. Each report is handed on as soon as all before it have been. */
export const checkCandidates = (
  task: OpenTask,
  candidates: ReadonlyArray<SourceFile>,
  seed: number,
): Stream.Stream<CheckReport & { readonly file: string }, InputError | EnvironmentError, Judge> =>
  Stream.mapEffect(
    Stream.fromIterable(candidates),
    (candidate) => Effect.map(checkCandidate(task, candidate, seed), (report) => ({ file: candidate.name, ...report })),
    { concurrency: task.admission.slots },
  )

/** A wrong kernel has no speed. */
export type Benchmark = { readonly file: string } & (
  ({ readonly status: "accepted" } & Standing) | { readonly status: "rejected" | "undecided"; readonly reason: string }
)

export interface BenchOptions {
  /** By default times are measured on a GPU, and estimated without one. */
  readonly basis?: Basis | undefined
  /** Whether a GPU's L2 is cleared before each sample (`cold`, the default) or not (`hot`). */
  readonly cache?: "cold" | "hot" | undefined
  /** By how many per cent two times must differ not to be the same. Default 1. */
  readonly performanceThreshold?: number | undefined
  /** Of the tests that each candidate must first pass. */
  readonly seed?: number | undefined
}

/** @internal */
export const benchRules = {
  basis: oneOf(Basis.literals),
  cache: kernelStrategyRules.cache,
  performanceThreshold: kernelStrategyRules.performanceThreshold,
  seed: rules.naturalNumber,
}

/** How fast is each right candidate, beside the task's kernel? That comes first in the result. */
export const benchCandidates = Effect.fnUntraced(function* (
  task: OpenTask,
  candidates: ReadonlyArray<SourceFile>,
  options: BenchOptions = {},
): Effect.fn.Return<Array<Benchmark>, InputError | EnvironmentError, Judge> {
  yield* attempt(() => checkOptions("bench", options, benchRules))
  const { performanceThreshold = 100 * defaultThreshold, seed = freshSeed(), ...method } = options
  const reports = yield* Stream.runCollect(checkCandidates(task, candidates, seed))
  const right = candidates.filter((_, i) => reports[i]?.status === "accepted")
  const request = { task: task.source, candidates: right, method, threshold: performanceThreshold / 100 }
  const { baseline, others } = yield* standingsOf(yield* Judge, request)
  const untold = [...others]
  const results = reports.map(({ file, status, reason = "" }): Benchmark => {
    if (status !== "accepted") return { file, status, reason }
    const standing = untold.shift() as Standing | CandidateError
    return standing instanceof CandidateError
      ? { file, status: "rejected", reason: standing.message }
      : { file, status, ...standing }
  })
  return [{ file: task.source.name, status: "accepted", ...baseline }, ...results]
})
