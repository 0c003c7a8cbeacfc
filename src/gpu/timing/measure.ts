import type { Device } from "../driver/device.ts"
import { type BenchOptions, type Conditions, DeviceBench, type Subject } from "./device-bench.ts"
import {
  type ChallengeOptions,
  type ChallengeResult,
  type ComparisonOptions,
  runChallenge,
  runComparison,
  sampleBeside,
  type Sampled,
  sampleOne,
  type SampleOptions,
  type Standing,
} from "./procedures.ts"
import { median } from "./statistics.ts"

export interface Measurement extends Sampled, Conditions {}

export interface MeasureOptions extends BenchOptions, SampleOptions {
  /** With `incumbentMs`: time a close rival in turns with the incumbent, and give its time on the incumbent's scale. */
  readonly incumbent?: Subject
}

export interface Challenge extends ChallengeResult, Conditions {}

export interface Comparison extends Conditions {
  /** One for each subject, in order. */
  readonly standings: ReadonlyArray<Standing>
}

/** The time of one launch, by which to rank candidates. Only `challenge` can say that one is really faster. */
export function measure(device: Device, subject: Subject, options: MeasureOptions = {}): Measurement {
  const { incumbent, incumbentMs } = options
  const beside = incumbent !== undefined && incumbentMs !== undefined
  return onBench(device, beside ? [subject, incumbent] : [subject], options, (bench) => {
    const sampled = beside ? sampleBeside(bench, incumbentMs, options) : sampleOne(bench, options)
    return { ...sampled, ...bench.conditions([median(sampled.samplesMs)]) }
  })
}

/** Whether a candidate replaces the incumbent, from fresh, interleaved samples. */
export const challenge = (
  device: Device,
  incumbent: Subject,
  challenger: Subject,
  options: BenchOptions & ChallengeOptions,
): Challenge =>
  onBench(device, [incumbent, challenger], options, (bench) => {
    const result = runChallenge(bench, options)
    return { ...result, ...bench.conditions([result.incumbent.timeMs, result.challenger.timeMs]) }
  })

/** The speedups over the first subject that may be reported, because their samples chose nothing. */
export const compare = (
  device: Device,
  subjects: ReadonlyArray<Subject>,
  options: BenchOptions & ComparisonOptions = {},
): Comparison =>
  onBench(device, subjects, options, (bench) => {
    const standings = runComparison(bench, subjects.length, options)
    return { standings, ...bench.conditions(standings.map(({ timeMs }) => timeMs)) }
  })

function onBench<A>(
  device: Device,
  subjects: ReadonlyArray<Subject>,
  options: BenchOptions,
  procedure: (bench: DeviceBench) => A,
): A {
  if (subjects.length === 0) throw new RangeError("There is nothing to time.")
  device.takeTurn()
  device.inspector?.reset()
  const bench = new DeviceBench(device, subjects, options)
  bench.warmUp()
  const result = procedure(bench)
  // After a fault this would fail too, and hide it. The end of the job frees what is left.
  bench.close()
  return result
}
