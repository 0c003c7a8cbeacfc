import * as Effect from "effect/Effect"
import { InputError } from "../../base/errors.ts"
import { findGpu, readGpu } from "../../gpu/estimate/gpus.ts"
import { judgeLayer } from "../../kernel/judge/layer.ts"
import type { Agreement } from "../../kernel/recorded/agreement.ts"
import { calibrate, type Comparison } from "../../kernel/recorded/calibrate.ts"
import { readRecording } from "../../kernel/recorded/read.ts"
import type { Recording } from "../../kernel/recorded/recording.ts"
import { showConfiguration } from "../../strategy/parameters/space.ts"
import type { CompileValues } from "../flags.ts"
import { taskFrom } from "../inputs.ts"
import { clipped, indented, milliseconds, print, printJson, printStrong, table, times, warn } from "../output.ts"

interface Input extends CompileValues {
  readonly task: string
  readonly timings: string
  readonly gpu: string | undefined
  readonly queue: string | undefined
  readonly sample: number | undefined
  readonly seed: number | undefined
  readonly json: boolean
}

export const action = Effect.fnUntraced(function* (input: Input) {
  const task = yield* taskFrom(input.task, input)
  const recording = yield* readRecording(input.timings)
  const gpu = yield* input.gpu === undefined ? recordedGpu(input.timings, recording) : readGpu(input.gpu)
  if (recording.basis === "estimated") warn(`warning: the times in ${input.timings} are themselves estimates.`)

  let done = 0
  const onComparison = (comparison: Comparison, total: number) => {
    if (input.json) printJson(comparison)
    if ("reason" in comparison) warn(`${showConfiguration(comparison.params)}: ${clipped(comparison.reason, 200)}`)
    if (++done % 20 === 0) warn(`${done} of ${total} configurations`)
  }
  const { comparisons, agreement } = yield* Effect.provide(
    calibrate({ task, recording, sample: input.sample ?? 200, seed: input.seed ?? 0, onComparison }),
    judgeLayer({ device: "emulator", gpu, queue: input.queue }),
  )
  const pairs = comparisons.filter((comparison) => "estimatedMs" in comparison)
  const counts = { gpu: gpu.name, estimated: pairs.length, failed: comparisons.length - pairs.length }
  if (input.json) return printJson({ ...counts, ...agreement, spearman: agreement.spearman ?? null })

  printStrong(`${pairs.length} of ${comparisons.length} sampled configurations estimated for the ${gpu.name}`)
  print(indented(showAgreement(agreement)))
  const miss = ({ estimatedMs, recordedMs }: (typeof pairs)[number]) =>
    Math.abs(Math.log(estimatedMs / recordedMs / agreement.medianRatio))
  const rows = pairs
    .sort((a, b) => miss(b) - miss(a))
    .slice(0, 5)
    .map((pair) => [
      milliseconds(pair.recordedMs),
      milliseconds(pair.estimatedMs),
      pair.limiter,
      showConfiguration(pair.params),
    ])
  printStrong("The worst misses")
  print(indented(table([["recorded", "estimated", "limiter", "configuration"], ...rows], [0, 1])))
})

function recordedGpu(file: string, { device }: Recording) {
  const gpu = findGpu(device ?? "")
  const problem = device === undefined ? "does not name its GPU" : `is from "${device}", which has no built-in profile`
  return gpu
    ? Effect.succeed(gpu)
    : Effect.fail(new InputError({ message: `${file} ${problem}. Give --gpu a name or a JSON profile.` }))
}

const showAgreement = ({ spearman, firstChoice, medianRatio, withinTwice }: Agreement) =>
  table([
    ["Spearman rank correlation", spearman?.toFixed(3) ?? "none: all times are equal"],
    ["First choice over the true best", times(firstChoice)],
    ["Median of estimated over recorded", times(medianRatio)],
    ["Within a factor of two", `${Math.round(100 * withinTwice)}%`],
  ])
