import { Random } from "../base/random.ts"

export type Interval = readonly [low: number, high: number]

const resamples = 4000

export const sum = (values: ReadonlyArray<number>): number => values.reduce((total, value) => total + value, 0)

export const mean = (values: ReadonlyArray<number>): number => sum(values) / values.length

export const geometricMean = (values: ReadonlyArray<number>): number => Math.exp(mean(values.map(Math.log)))

/**
 * The chance that at least one of `k` samples is correct, from `n` independent samples of which `correct` were:
 * 1 - C(n - correct, k) / C(n, k), the unbiased estimator of Chen et al. (2021), as a product that cannot overflow.
 */
export function passAtK(n: number, correct: number, k: number): number {
  if (k > n) throw new RangeError(`pass@${k} needs at least ${k} samples, got ${n}`)
  if (n - correct < k) return 1
  let allWrong = 1
  for (let i = n - correct + 1; i <= n; i++) allWrong *= 1 - k / i
  return 1 - allWrong
}

/** KernelBench's fast_p: the share of samples that are correct and more than `p` times as fast as the baseline. */
export const fastP = (samples: ReadonlyArray<{ correct: boolean; speedup: number }>, p: number): number =>
  mean(samples.map(({ correct, speedup }) => (correct && speedup > p ? 1 : 0)))

/** With linear interpolation between neighbours, as NumPy does by default. */
export function quantile(sorted: ArrayLike<number>, q: number): number {
  const position = q * (sorted.length - 1)
  const [below, above] = [sorted[Math.floor(position)] as number, sorted[Math.ceil(position)] as number]
  return below + (above - below) * (position - Math.floor(position))
}

/**
 * The 95% percentile interval of a statistic's mean over groups. Groups are resampled, and then the members of each,
 * so the interval allows for the choice of tasks as well as for the luck of seeds. One observation has no interval.
 */
export function bootstrap<A>(
  groups: ReadonlyArray<ReadonlyArray<A>>,
  statistic: (group: ReadonlyArray<A>) => number,
): Interval | undefined {
  if (groups.flat().length < 2) return undefined
  const random = new Random(1)
  const resample = <B>(items: ReadonlyArray<B>) => items.map(() => random.pick(items))
  const means = Float64Array.from({ length: resamples }, () =>
    mean(resample(groups).map((group) => statistic(resample(group)))),
  ).sort()
  return [quantile(means, 0.025), quantile(means, 0.975)]
}

/** Up to this many differences, every assignment of signs is tried. */
const maxExact = 14

/** The two-sided p-value of paired differences, by Fisher's test: were the two alike, each sign would be a coin's. */
export function signFlipTest(differences: ReadonlyArray<number>): number {
  const sizes = differences.filter((difference) => difference !== 0)
  const observed = Math.abs(sum(sizes)) * (1 - 1e-9)
  const random = new Random(1)
  const exact = sizes.length <= maxExact
  const trials = 2 ** (exact ? sizes.length : maxExact)
  let asExtreme = 0
  for (let trial = 0; trial < trials; trial++) {
    // Trial 0 is the observed assignment in both modes, so a sampled p-value is never 0.
    const flips = (i: number) => (exact || trial === 0 ? (trial >> i) & 1 : random.uint32() & 1)
    if (Math.abs(sum(sizes.map((size, i) => (flips(i) ? -size : size)))) >= observed) asExtreme++
  }
  return asExtreme / trials
}

/** Holm's adjustment of p-values for how many there are, in their own order. */
export function holm(pValues: ReadonlyArray<number>): Array<number> {
  const adjusted = [...pValues]
  let floor = 0
  for (const [rank, [index, p]] of [...pValues.entries()].sort((a, b) => a[1] - b[1]).entries()) {
    floor = Math.max(floor, Math.min(1, p * (pValues.length - rank)))
    adjusted[index] = floor
  }
  return adjusted
}
