import * as Effect from "effect/Effect"
import { attempt } from "../../base/attempt.ts"
import { InputError } from "../../base/errors.ts"
import { defaultThreshold } from "../../gpu/timing/procedures.ts"
import type { ModelError } from "../../llm/errors.ts"
import { type OptimizerName, searchParameters } from "../../strategy/parameters/search.ts"
import { type Configuration, showConfiguration } from "../../strategy/parameters/space.ts"
import { autotune } from "../autotune.ts"
import { parseKernelFile } from "../file/kernel-file.ts"
import { macrosOf } from "../file/macros.ts"
import { writeResult } from "../file/result.ts"
import { Judge, type JudgeError, type Method } from "../judge/judge.ts"
import type { Standing } from "../judge/reports.ts"
import { openTask } from "../open-task.ts"
import type { LaunchedFile } from "../program.ts"
import type { TaskSource } from "../task-source.ts"
import type { KernelTest } from "../tests/user-tests.ts"
import { isTimed, type Recording, replay, type Timed, type Timing } from "./recording.ts"

type Gain = Pick<Standing, "speedup" | "interval" | "verdict">

export interface SearchOutcome {
  /** If there is a kernel: with a file that stands alone, and with its gain over the defaults. */
  readonly best: (Timed & { readonly source?: string; readonly gain?: Gain | undefined }) | undefined
  /** Every trial, in order. */
  readonly timings: ReadonlyArray<Timing>
  /** One for each distinct reason why a configuration failed. */
  readonly problems: ReadonlyArray<{ readonly configuration: Configuration; readonly reason: string }>
}

/** Something whose parameters can be searched, with the trials kept as a recording: a task, or an earlier recording. */
export interface Searcher<E, R> {
  readonly about: Omit<Recording, "timings">
  readonly optimumMs?: number
  readonly search: (budget: {
    readonly optimizer: OptimizerName | undefined
    readonly evaluations: number
    readonly seed: number
  }) => Effect.Effect<SearchOutcome, E, R>
}

export function replaySearcher(recording: Recording): Searcher<never, never> {
  const replayed = replay(recording)
  return {
    about: recording,
    optimumMs: recording.timings.filter(isTimed).reduce((least, { timeMs }) => Math.min(least, timeMs), Infinity),
    search: (budget) =>
      searchParameters({ ...replayed, ...budget }).pipe(
        Effect.orDie,
        Effect.map(({ trials, ranked: [best] }) => ({
          best: best && { configuration: best.configuration, timeMs: best.cost },
          timings: trials.map(({ configuration, ...trial }) =>
            "cost" in trial ? { configuration, timeMs: trial.cost } : { configuration, failure: trial.error },
          ),
          problems: [],
        })),
      ),
  }
}

export interface TaskSearchOptions {
  readonly tests: ReadonlyArray<KernelTest>
  readonly method: Method
  readonly onTrial: (configuration: string, timeMs: number | undefined) => void
  readonly onWarning: (warning: string) => void
}

export const taskSearcher = Effect.fnUntraced(function* (
  written: TaskSource,
  { tests: given, method, onTrial, onWarning }: TaskSearchOptions,
): Effect.fn.Return<Searcher<JudgeError<"check">, Judge>, JudgeError<"admit"> | ModelError, Judge> {
  const { source: task, admission, tests } = yield* openTask(written, given)
  const file = yield* attempt(() => parseKernelFile(task.text, task.name))
  if (file.launch?.tunables.length === 0) {
    return yield* new InputError({
      message: `${task.name}: there is nothing to search. Add a line such as "// cupel: tune block_size_x = 128, 256, 512", or run "cupel tune".`,
    })
  }
  const { basis, kernel, device, estimatesFor, warnings } = admission
  warnings.forEach(onWarning)
  const { launch, contract } = file as LaunchedFile
  const code = [file.source, kernel, ...Object.values(task.headers)].join("\n")

  const search = Effect.fnUntraced(function* (budget: Parameters<Searcher<never, never>["search"]>[0]) {
    const { trials, best, refused } = yield* autotune({
      ...budget,
      task,
      tests,
      method,
      onTrial: (params, timeMs) => onTrial(showConfiguration(params), timeMs),
    })
    const wrong = new Set(refused.map(({ params }) => showConfiguration(params)))
    const timings = trials.map(({ configuration, ...trial }): Timing => {
      if (wrong.has(showConfiguration(configuration))) return { configuration, failure: "correctness" }
      if ("cost" in trial) return { configuration, timeMs: trial.cost }
      return {
        configuration,
        failure: "stage" in trial.error && trial.error.stage === "compile" ? "compile" : "runtime",
      }
    })
    const problems = [
      ...trials.flatMap((trial) => ("error" in trial ? [{ ...trial, reason: trial.error.message }] : [])),
      ...refused.map(({ params, reason }) => ({ configuration: params, reason: `refused: ${reason}` })),
    ]
    const outcome = { timings, problems: [...new Map(problems.map((each) => [each.reason, each])).values()] }
    if (best === undefined) return { ...outcome, best }
    const macros = { ...task.defines, ...macrosOf(code, launch, contract, best.params) }
    const source = writeResult(file, { ...file, launch }, best.params, macros)
    // The least of many noisy times is too low, so the time and the gain come from samples of their own.
    const candidates = [undefined, best.params].map((params) => ({ name: task.name, text: task.text, params }))
    const [, gain] = yield* (yield* Judge)
      .compare({ task, candidates, method, threshold: defaultThreshold })
      .pipe(Effect.catchTag("CandidateError", () => Effect.succeed<Array<Standing>>([])))
    return { ...outcome, best: { configuration: best.params, timeMs: gain?.timeMs ?? best.timeMs, source, gain } }
  })
  // Kernel Tuner would go on from a cache file that names its GPU, and so mix estimates with its measurements.
  const source = basis === "measured" ? device : `${estimatesFor} (estimated)`
  return { about: { device: source, kernel, basis, parameters: launch.tunables }, search }
})
