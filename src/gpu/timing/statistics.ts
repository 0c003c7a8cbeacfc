/** CUDA documents the resolution of its events as about half a microsecond. */
export const resolutionMs = 0.0005

export const mean = (values: ReadonlyArray<number>): number => values.reduce((sum, x) => sum + x, 0) / values.length

function variance(values: ReadonlyArray<number>): number {
  const centre = mean(values)
  return values.reduce((sum, x) => sum + (x - centre) ** 2, 0) / Math.max(1, values.length - 1)
}

export function median(values: ReadonlyArray<number>): number {
  const sorted = new Float64Array(values).sort()
  return ((sorted[(sorted.length - 1) >> 1] ?? NaN) + (sorted[sorted.length >> 1] ?? NaN)) / 2
}

/** The standard deviation as a share of the mean. */
export const relativeDeviation = (values: ReadonlyArray<number>): number =>
  Math.sqrt(variance(values)) / mean(values) || 0

/** The range of the middle half of the values. */
export function interquartileRange(values: ReadonlyArray<number>): number {
  const sorted = values.toSorted((a, b) => a - b)
  const half = Math.ceil(sorted.length / 2)
  return median(sorted.slice(-half)) - median(sorted.slice(0, half))
}

/** P(T > t) for Student's t with a whole number of degrees of freedom: Abramowitz and Stegun, 26.7.3 and 26.7.4. */
function studentTail(t: number, degrees: number): number {
  const angle = Math.atan(t / Math.sqrt(degrees))
  const odd = degrees % 2
  const shrink = Math.cos(angle) ** 2
  let series = 0
  for (let power = odd, term = Math.cos(angle) ** odd; power <= degrees - 2; power += 2) {
    series += term
    term *= (shrink * (power + 1)) / (power + 2)
  }
  const within = odd ? (2 / Math.PI) * (angle + Math.sin(angle) * series) : Math.sin(angle) * series
  return (1 - within) / 2
}

/** The t that is exceeded with probability `tail`, which is below a half. */
export function studentQuantile(tail: number, degrees: number): number {
  let [low, high] = [0, Math.PI / 2]
  for (let step = 0; step < 32; step++) {
    const middle = (low + high) / 2
    if (studentTail(Math.tan(middle), degrees) > tail) low = middle
    else high = middle
  }
  return Math.tan(high)
}

/** How many times faster one kernel is than another. Each bound is wrong with the probability that was asked for. */
export interface Speedup {
  readonly ratio: number
  readonly low: number
  readonly high: number
}

/** The share of the values at each end that is set aside. */
const trim = 0.2

/**
 * The speedup from times taken in pairs, at least two. The ratio within a pair cancels drift, and a trimmed mean of
 * the ratios' logarithms (Tukey and McLaughlin's t) is not moved by outliers.
 */
export function pairedSpeedup(
  baselineMs: ReadonlyArray<number>,
  otherMs: ReadonlyArray<number>,
  tail: number,
): Speedup {
  const logarithm = (ms = 0) => Math.log(Math.max(ms, resolutionMs))
  const gains = baselineMs.map((ms, index) => logarithm(ms) - logarithm(otherMs[index])).sort((a, b) => a - b)
  const cut = Math.floor(trim * gains.length)
  const kept = gains.slice(cut, gains.length - cut)
  const winsorized = gains.map((gain) => Math.min(Math.max(gain, kept[0] ?? gain), kept.at(-1) ?? gain))
  // A coarse timer can give the same ratio every time, which is no proof that it is exact.
  const rounding = (resolutionMs / Math.max(resolutionMs, Math.min(median(baselineMs), median(otherMs)))) ** 2 / 6
  const error = Math.sqrt(((gains.length - 1) * (variance(winsorized) + rounding)) / (kept.length * (kept.length - 1)))
  const margin = studentQuantile(tail, kept.length - 1) * error
  const centre = mean(kept)
  return { ratio: Math.exp(centre), low: Math.exp(centre - margin), high: Math.exp(centre + margin) }
}
