import * as Effect from "effect/Effect"
import * as Semaphore from "effect/Semaphore"
import { attempt } from "../base/attempt.ts"
import { InputError } from "../base/errors.ts"
import { type OptimizerName, type ParameterResult, searchParameters } from "../strategy/parameters/search.ts"
import type { Configuration } from "../strategy/parameters/space.ts"
import { parseCandidate, parseKernelFile, withLaunch } from "./file/kernel-file.ts"
import type { Params } from "./file/launch.ts"
import { preferring } from "./file/result.ts"
import { Judge, type JudgeError, type Method, type RequestOf } from "./judge/judge.ts"
import type { Basis, CheckReport } from "./judge/reports.ts"
import { spaceOf } from "./parameter-space.ts"
import type { LaunchedFile } from "./program.ts"
import type { SourceFile, TaskSource } from "./task-source.ts"
import type { EncodedTest } from "./tests/user-tests.ts"

export interface AutotuneRequest {
  readonly task: TaskSource
  /** By default the task's own kernel. */
  readonly candidate?: SourceFile | undefined
  readonly evaluations: number
  readonly optimizer?: OptimizerName | undefined
  readonly seed: number
  readonly method?: Method | undefined
  readonly tests?: ReadonlyArray<EncodedTest> | undefined
  /** How the chosen configuration is checked. By default in full. */
  readonly thoroughness?: "screen" | "full" | undefined
  readonly onTrial?: ((params: Params, timeMs: number | undefined) => void) | undefined
}

export interface AutotuneResult extends ParameterResult<JudgeError> {
  readonly basis: Basis
  /** The fastest configuration that passed its check, and the file with that as its default. */
  readonly best:
    | { readonly params: Params; readonly timeMs: number; readonly source: string; readonly report: CheckReport }
    | undefined
  /** Faster configurations that did not pass. */
  readonly refused: ReadonlyArray<{ readonly params: Params; readonly reason: string }>
}

/** An optimizer learns nothing from the trials that are still under way. */
const maxAtOnce = 16
/** Over a day's work, at a tenth of a second each. */
const maxTrials = 1_000_000

/** Searches a kernel's `tune` lines. A configuration that fails, or is wrong, costs only itself. */
export const autotune = Effect.fn("autotune")(function* (
  request: AutotuneRequest,
): Effect.fn.Return<AutotuneResult, JudgeError<"check">, Judge> {
  const judge = yield* Judge
  const { task, candidate: { name, text } = task, method = {}, seed, tests = [], thoroughness = "full" } = request
  const admission = yield* judge.admit({ task, tests: [] })
  const basis = method.basis ?? admission.basis
  const gpus = basis === "measured" && admission.basis === "measured" ? Math.min(admission.slots, maxAtOnce) : 1
  const file = yield* attempt(() => parseCandidate(text, name, parseKernelFile(task.text, task.name)) as LaunchedFile)
  const space = yield* attempt(() => spaceOf(file.launch, file.contract))
  if (request.evaluations > maxTrials && !space.hasAtMost(maxTrials)) {
    const message = `${name}: the tune lines allow too many configurations to try all. The limit is ${maxTrials.toLocaleString("en")}; ask for fewer evaluations.`
    return yield* new InputError({ message })
  }
  const at = (configuration: Configuration) => ({ task, candidate: { name, text, params: configuration as Params } })

  let fastest: RequestOf<"time">["incumbent"]
  const timeBy = (how: Method) => (configuration: Configuration) =>
    Effect.map(judge.time({ ...at(configuration), method: how, incumbent: fastest }), ({ timeMs, isLowerBound }) =>
      isLowerBound ? Infinity : timeMs,
    )
  // Devices differ, so the first time is taken alone, and each later one beside a kernel whose time is known.
  const first = Semaphore.makeUnsafe(1)
  const onOneScale = Effect.fnUntraced(function* (configuration: Configuration) {
    const anchoring = Effect.gen(function* () {
      if (fastest !== undefined) return undefined
      fastest = { ...at(configuration).candidate, timeMs: yield* timeBy(method)(configuration) }
      return fastest.timeMs
    })
    return (yield* first.withPermit(anchoring)) ?? (yield* timeBy(method)(configuration))
  })
  const { trials, ranked } = yield* searchParameters<JudgeError, never>({
    space,
    seed,
    optimizer: request.optimizer,
    evaluations: request.evaluations,
    concurrency: Math.max(2, gpus),
    evaluate: gpus > 1 ? onOneScale : timeBy(method),
    isFatal: (error) => error._tag !== "CandidateError",
    onTrial: (trial) =>
      Effect.sync(() => {
        const timeMs = "cost" in trial ? trial.cost : undefined
        if (timeMs !== undefined && timeMs < (fastest?.timeMs ?? Infinity)) {
          fastest = { ...at(trial.configuration).candidate, timeMs }
        }
        request.onTrial?.(trial.configuration as Params, timeMs)
      }),
    ...(basis === "measured" && {
      prepare: gpus > 1 ? undefined : (configuration) => judge.compile(at(configuration)),
      prior: (configuration) => Effect.orElseSucceed(timeBy({ basis: "estimated" })(configuration), () => Infinity),
    }),
  }).pipe(Effect.catchTag("CandidateError", Effect.die))

  const refused: Array<AutotuneResult["refused"][number]> = []
  for (const { configuration, cost } of ranked) {
    const params = configuration as Params
    const isDefault = file.launch.tunables.every((tunable) => tunable.values[0] === params[tunable.name])
    const source = isDefault ? text : withLaunch(file.source, preferring(file.launch, params))
    const report = yield* judge.check({ task, candidate: { name, text: source }, seed, thoroughness, tests })
    if (report.status === "accepted")
      return { trials, ranked, basis, refused, best: { params, timeMs: cost, source, report } }
    refused.push({ params, reason: report.reason ?? report.status })
  }
  return { trials, ranked, basis, refused, best: undefined }
})
