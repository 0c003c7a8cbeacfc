import * as Effect from "effect/Effect"
import { availableParallelism } from "node:os"
import { attempt } from "../../base/attempt.ts"
import { InputError } from "../../base/errors.ts"
import { Random } from "../../base/random.ts"
import { nearest } from "../../base/suggest.ts"
import type { Configuration } from "../../strategy/parameters/space.ts"
import { parseKernelFile } from "../file/kernel-file.ts"
import { firstParams, type Launch, type Params } from "../file/launch.ts"
import { Judge, type JudgeError } from "../judge/judge.ts"
import type { TaskSource } from "../task-source.ts"
import { type Agreement, agreementOf, type Pair } from "./agreement.ts"
import { isTimed, type Recording } from "./recording.ts"

export type Comparison =
  | (Pair & { readonly params: Params; readonly limiter: string })
  | { readonly params: Params; readonly recordedMs: number; readonly reason: string }

export interface CalibrationRequest {
  readonly task: TaskSource
  readonly recording: Recording
  /** How many of the timed configurations to estimate. */
  readonly sample: number
  readonly seed: number
  readonly onComparison: (comparison: Comparison, total: number) => void
}

/** Estimates a random sample of a recording's configurations, and says how well the estimates follow its times. */
export const calibrate = Effect.fn("calibrate")(function* (
  request: CalibrationRequest,
): Effect.fn.Return<{ comparisons: ReadonlyArray<Comparison>; agreement: Agreement }, JudgeError<"check">, Judge> {
  const judge = yield* Judge
  const { task, recording } = request
  const paramsOf = yield* attempt(() => matchParameters(task, parseKernelFile(task.text, task.name).launch, recording))
  const sample = new Random(request.seed).shuffle(recording.timings.filter(isTimed)).slice(0, request.sample)
  const comparisons = yield* Effect.forEach(
    sample,
    ({ configuration, timeMs: recordedMs }) => {
      const params = paramsOf(configuration)
      const candidate = { name: task.name, text: task.text, params }
      return judge.time({ task, candidate, method: { basis: "estimated" } }).pipe(
        Effect.map(({ timeMs, figures }) => ({
          params,
          recordedMs,
          estimatedMs: timeMs,
          limiter: `${figures.limiter}`,
        })),
        Effect.catchTag("CandidateError", ({ message }) => Effect.succeed({ params, recordedMs, reason: message })),
        Effect.tap((comparison) => Effect.sync(() => request.onComparison(comparison, sample.length))),
      )
    },
    { concurrency: availableParallelism() },
  )
  const pairs = comparisons.filter((comparison) => "estimatedMs" in comparison)
  if (pairs.length > 0) return { comparisons, agreement: agreementOf(pairs) }
  const reason = comparisons.find((comparison) => "reason" in comparison)?.reason
  return yield* new InputError({ message: `No recorded configuration could be estimated. The first: ${reason}` })
})

/** Each parameter that varies in the recording must be tuned in the task. Those that it lacks keep their defaults. */
function matchParameters(task: TaskSource, launch: Launch | undefined, { parameters }: Recording) {
  const defaults = launch ? firstParams(launch) : {}
  const tuned = Object.keys(defaults)
  const unknown = parameters.find(({ name, values }) => values.length > 1 && !tuned.includes(name))
  if (unknown) {
    const advice = `Add "// cupel: tune ${unknown.name} = ${unknown.values.slice(0, 20).join(", ")}".`
    const match = nearest(
      unknown.name,
      tuned.filter((name) => !parameters.some((each) => each.name === name)),
    )
    throw new InputError({
      message: `${task.name}: the recording varies ${unknown.name}, which this file does not tune. ${match ? `Is it "${match}"?` : advice}`,
    })
  }
  return (configuration: Configuration): Params =>
    Object.fromEntries(
      tuned.map((name) => {
        const value = configuration[name] ?? defaults[name]!
        return [name, typeof value === "boolean" ? Number(value) : value]
      }),
    )
}
