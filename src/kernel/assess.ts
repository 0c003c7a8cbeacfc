import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { freshSeed } from "../base/random.ts"
import { Judge, type JudgeError, type Method } from "./judge/judge.ts"
import type { CheckReport, Standing } from "./judge/reports.ts"
import type { OpenTask } from "./open-task.ts"
import type { SourceFile } from "./task-source.ts"

/** Is a candidate right? It faces the tests that a search's winner does. */
export const checkCandidate = Effect.fnUntraced(function* (
  { source, tests }: OpenTask,
  candidate: SourceFile,
  seed: number = freshSeed(),
): Effect.fn.Return<CheckReport, JudgeError<"check">, Judge> {
  return yield* (yield* Judge).check({ task: source, candidate, seed, thoroughness: "full", tests })
})

/** Checks as many at once as the judge can take. Each report is handed on as soon as all before it have been. */
export const checkCandidates = (
  task: OpenTask,
  candidates: ReadonlyArray<SourceFile>,
  seed: number,
): Stream.Stream<CheckReport & { readonly file: string }, JudgeError<"check">, Judge> =>
  Stream.mapEffect(
    Stream.fromIterable(candidates),
    (candidate) => Effect.map(checkCandidate(task, candidate, seed), (report) => ({ file: candidate.name, ...report })),
    { concurrency: task.admission.slots },
  )

/** A wrong kernel has no speed. */
export type Benchmark = { readonly file: string } & (
  ({ readonly status: "accepted" } & Standing) | { readonly status: "rejected" | "undecided"; readonly reason: string }
)

export interface BenchOptions extends Method {
  /** By how many per cent two times must differ not to be the same. Default 1. */
  readonly performanceThreshold?: number | undefined
  readonly seed?: number | undefined
}

/** How fast is each right candidate, beside the task's kernel? That comes first in the result. */
export const benchCandidates = Effect.fnUntraced(function* (
  task: OpenTask,
  candidates: ReadonlyArray<SourceFile>,
  { performanceThreshold = 1, seed = freshSeed(), ...method }: BenchOptions = {},
): Effect.fn.Return<Array<Benchmark>, JudgeError, Judge> {
  const { name, text } = task.source
  const reports = yield* Stream.runCollect(checkCandidates(task, candidates, seed))
  const right = [{ name, text }, ...candidates.filter((_, i) => reports[i]?.status === "accepted")]
  const request = { task: task.source, candidates: right, method, threshold: performanceThreshold / 100 }
  const standings = [...(yield* (yield* Judge).compare(request))]
  return [{ name }, ...candidates].map(({ name: file }, i): Benchmark => {
    const { status = "accepted", reason = "" } = reports[i - 1] ?? {}
    return status === "accepted" ? { file, status, ...(standings.shift() as Standing) } : { file, status, reason }
  })
})
