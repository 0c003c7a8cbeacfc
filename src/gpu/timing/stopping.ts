import { interquartileRange, relativeDeviation } from "./statistics.ts"

export type StopReason = "precise" | "settled" | "loser" | "budget"

/** Decides from the samples so far whether there are enough. */
export type StoppingRule = (samplesMs: ReadonlyArray<number>) => StopReason | undefined

export const minSamples = 10
export const loserSamples = 3

/** nvbench's rule: the samples deviate by no more than half a percent. */
export const precise: StoppingRule = (samplesMs) =>
  samplesMs.length >= minSamples && relativeDeviation(samplesMs) <= 0.005 ? "precise" : undefined

/** The noise is what it is: doubling the samples changed their spread by less than a fifth. */
export const settled: StoppingRule = (samplesMs) => {
  if (samplesMs.length < 4 * minSamples || samplesMs.length % minSamples !== 0) return undefined
  const before = interquartileRange(samplesMs.slice(0, samplesMs.length / 2))
  return Math.abs(interquartileRange(samplesMs) - before) <= 0.2 * before ? "settled" : undefined
}

/** Noise only adds time, so a kernel whose best of three is far behind will not catch up. */
export const losesTo =
  (incumbentMs: number): StoppingRule =>
  (samplesMs) =>
    samplesMs.length >= loserSamples && Math.min(...samplesMs) > 1.25 * incumbentMs ? "loser" : undefined
