// These load their work when first called, so that importing the package stays quick.
import * as Effect from "effect/Effect"
import { attempt } from "../base/attempt.ts"
import { messageOf } from "../base/errors.ts"
import { checkOptions, rules } from "../base/options.ts"
import { toPromise } from "../base/promise.ts"
import type { Progress, ExperimentOutcome } from "./experiment/conduct.ts"
import type { Experiment } from "./experiment/definition.ts"

export interface ExperimentOptions {
  /** Where its runs and results go, and are found again. Default `.cupel/experiments/NAME`. */
  readonly dir?: string | undefined
  /** Called after each run. */
  readonly onProgress?: ((progress: Progress) => void) | undefined
}

export const experiment = Effect.fnUntraced(function* (definition: Experiment, options: ExperimentOptions = {}) {
  const { planOf } = yield* Effect.promise(() => import("./experiment/definition.ts"))
  const { conduct } = yield* Effect.promise(() => import("./experiment/conduct.ts"))
  yield* attempt(() => checkOptions("runExperiment", options, { dir: rules.text, onProgress: rules.function }))
  const plan = yield* attempt(() => planOf(definition, "The experiment"))
  return yield* conduct(plan, options.dir, (progress) => {
    try {
      options.onProgress?.(progress)
    } catch (thrown) {
      process.emitWarning(`onProgress failed, and the experiment goes on: ${messageOf(thrown)}`, "Cupel")
    }
  })
})

/** Runs an experiment, or what is left of it, and writes its results. */
export async function runExperiment(
  definition: Experiment,
  { signal, ...options }: ExperimentOptions & { readonly signal?: AbortSignal | undefined } = {},
): Promise<ExperimentOutcome> {
  return toPromise(experiment(definition, options), signal)
}

export interface ReportOptions {
  /** Default `report.html` in the folder. */
  readonly out?: string | undefined
}

export const report = Effect.fnUntraced(function* (dir: string, options: ReportOptions = {}) {
  yield* attempt(() => checkOptions("writeReport", { dir, ...options }, { dir: rules.text, out: rules.text }, ["dir"]))
  const { writeReportOf } = yield* Effect.promise(() => import("./report/write.ts"))
  return yield* writeReportOf(dir, options.out)
})

/** Writes the HTML report of a run or an experiment, finished or not, and gives its path. */
export const writeReport = (dir: string, options?: ReportOptions): Promise<string> => toPromise(report(dir, options))
