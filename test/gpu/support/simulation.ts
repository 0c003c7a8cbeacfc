// Searches on a simulated GPU, for the tests and the benchmark of the timing statistics.
import { Random } from "../../../src/base/random.ts"
import { type Bench, runChallenge, runComparison, sampleBeside, sampleOne } from "../../../src/gpu/timing/procedures.ts"
import { mean } from "../../../src/gpu/timing/statistics.ts"

export interface Noise {
  /** The standard deviation of a sample, as a share of its time. */
  readonly deviation: number
  /** The share of samples that take 1.2 to 3 times as long. */
  readonly outliers: number
  /** The standard deviation of the clock's slow wandering, which has a memory of some 200 samples. */
  readonly drift: number
  /** The timer's step. */
  readonly tickMs?: number
}

export const rough: Noise = { deviation: 0.02, outliers: 0.03, drift: 0.03 }

export class SimulatedGpu {
  samples = 0
  private clock = 0
  private readonly random: Random

  constructor(
    seed: number,
    private readonly noise: Noise,
  ) {
    this.random = new Random(seed)
  }

  sample(trueMs: number) {
    const { random, noise } = this
    this.samples++
    this.clock = 0.995 * this.clock + Math.sqrt(1 - 0.995 ** 2) * noise.drift * random.normal()
    const outlier = random.next() < noise.outliers ? 1.2 + 1.8 * random.next() : 1
    const ms = trueMs * Math.exp(this.clock + noise.deviation * random.normal()) * outlier
    return noise.tickMs ? Math.floor(ms / noise.tickMs + random.next()) * noise.tickMs : ms
  }

  /** A sample costs its own time and a millisecond more. */
  bench(...trueMs: Array<number>): Bench {
    let spentMs = 0
    const sample = (subject: number) => {
      const ms = this.sample(trueMs[subject]!)
      spentMs += ms + 1
      return ms
    }
    return { sample, spentMs: () => spentMs }
  }
}

/** Which true time won, and the speedup that is claimed, if any. */
export type Rule = (
  gpu: SimulatedGpu,
  baselineMs: number,
  candidatesMs: Array<number>,
) => { winnerMs: number; claim?: number }

/** As a search does it: only a candidate that measures cheaper than the incumbent may challenge it. */
export const cupelRule: Rule = (gpu, baselineMs, candidatesMs) => {
  let winnerMs = baselineMs
  let costMs = sampleOne(gpu.bench(baselineMs)).timeMs
  let replaced = false
  for (const [index, trueMs] of candidatesMs.entries()) {
    const { timeMs } = sampleBeside(gpu.bench(trueMs, winnerMs), costMs)
    if (timeMs >= costMs || !runChallenge(gpu.bench(winnerMs, trueMs), { tried: index + 1, seed: index }).faster)
      continue
    ;[winnerMs, costMs, replaced] = [trueMs, timeMs, true]
  }
  return { winnerMs, claim: replaced ? finalClaim(gpu, baselineMs, winnerMs) : undefined }
}

function finalClaim(gpu: SimulatedGpu, baselineMs: number, winnerMs: number) {
  const { speedup } = runComparison(gpu.bench(baselineMs, winnerMs), 2)[1]!
  return speedup.ratio
}

/** The common rule: keep a candidate whose mean of 7 is 1% below the best so far, and report those same means. */
export const meanOfSeven: Rule = (gpu, baselineMs, candidatesMs) => {
  const measure = (trueMs: number) => mean(Array.from({ length: 7 }, () => gpu.sample(trueMs)))
  const firstMs = measure(baselineMs)
  let [winnerMs, bestMs] = [baselineMs, firstMs]
  for (const trueMs of candidatesMs) {
    const timeMs = measure(trueMs)
    if (timeMs < 0.99 * bestMs) [winnerMs, bestMs] = [trueMs, timeMs]
  }
  return { winnerMs, claim: bestMs < firstMs ? firstMs / bestMs : undefined }
}

/** Searches among 50 candidates, of which one, at a random place, is faster by `gain`. */
export function simulate(rule: Rule, { searches = 200, gain = 0, noise = rough, timeMs = 1 } = {}) {
  const outcomes = Array.from({ length: searches }, (_, seed) => {
    const gpu = new SimulatedGpu(seed, noise)
    const place = new Random(-1 - seed).int(0, 50)
    const candidates = Array.from({ length: 50 }, (_, index) => (index === place ? timeMs / (1 + gain) : timeMs))
    return { ...rule(gpu, timeMs, candidates), samples: gpu.samples }
  })
  const claims = outcomes.flatMap(({ claim }) => claim ?? [])
  return {
    claimed: claims.length / searches,
    found: outcomes.filter(({ winnerMs }) => winnerMs < timeMs).length / searches,
    meanClaim: claims.length > 0 ? mean(claims) : undefined,
    samplesPerCandidate: mean(outcomes.map(({ samples }) => samples)) / 50,
  }
}
