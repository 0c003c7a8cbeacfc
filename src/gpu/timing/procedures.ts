import { Random } from "../../base/random.ts"
import { median, pairedSpeedup, relativeDeviation, type Speedup } from "./statistics.ts"
import { loserSamples, losesTo, minSamples, precise, settled, type StopReason } from "./stopping.ts"

/** Where times come from: a device, or a simulation. Nothing else in this file has an effect. */
export interface Bench {
  /** Runs the subject of that index once, and gives its time. */
  sample(subject: number): number
  /** Since the start, with all that surrounds the samples. */
  spentMs(): number
}

export interface Budget {
  /** Sampling stops here once it has its least number of samples, and at ten times this in any case. Default 2000. */
  readonly budgetMs?: number
}

/** The least gain that counts as a speedup, as a fraction. */
export const defaultThreshold = 0.01
/** The chance of claiming, over a whole search, a speedup that is not there. */
const risk = 0.05
const maxSamples = 1000
/** Even of the slowest kernel. */
const fewestSamples = 4

function isSpent(bench: Bench, samples: number, { budgetMs = 2000 }: Budget): boolean {
  if (samples >= minSamples) return samples >= maxSamples || bench.spentMs() >= budgetMs
  return samples >= fewestSamples && bench.spentMs() >= 10 * budgetMs
}

export interface Summary {
  /** The median. */
  readonly timeMs: number
  /** The relative standard deviation. */
  readonly noise: number
  readonly samplesMs: ReadonlyArray<number>
}

const summarize = (samplesMs: ReadonlyArray<number>): Summary => ({
  timeMs: median(samplesMs),
  noise: relativeDeviation(samplesMs),
  samplesMs,
})

export interface Sampled extends Summary {
  readonly stop: StopReason
}

export interface SampleOptions extends Budget {
  /** The time to beat. A clear loser is dropped after three samples. */
  readonly incumbentMs?: number
}

/** Samples one subject until a stopping rule is content. */
export function sampleOne(bench: Bench, options: SampleOptions = {}): Sampled {
  const rules = [losesTo(options.incumbentMs ?? Infinity), precise, settled]
  const samplesMs: Array<number> = []
  for (;;) {
    samplesMs.push(bench.sample(0))
    const stop = rules.map((rule) => rule(samplesMs)).find(Boolean)
    if (stop || isSpent(bench, samplesMs.length, options)) return { ...summarize(samplesMs), stop: stop ?? "budget" }
  }
}

/** Each round samples every subject once, in a new order, so that no subject always follows the same other. */
function interleave(bench: Bench, subjects: number, seed: number) {
  const random = new Random(seed)
  const samplesMs = Array.from({ length: subjects }, (): Array<number> => [])
  const round = () => {
    for (const [subject, samples] of random.shuffle([...samplesMs.entries()])) samples.push(bench.sample(subject))
  }
  return { samplesMs, round }
}

const besideLooks = [10, 20, 40, 80]

/**
 * The time of subject 0 on the scale on which subject 1, the incumbent, takes `incumbentMs`. A clock that has drifted
 * since the incumbent was timed would otherwise hide a small gain, or feign one; and it may have been timed on another
 * card.
 */
export function sampleBeside(bench: Bench, incumbentMs: number, options: Budget = {}): Sampled {
  const { samplesMs, round } = interleave(bench, 2, 0)
  const [candidate = [], incumbent = []] = samplesMs
  for (let rounds = 1; ; rounds++) {
    round()
    if (rounds === loserSamples && losesTo(median(incumbent))(candidate)) {
      return { ...summarize(candidate), timeMs: (incumbentMs * median(candidate)) / median(incumbent), stop: "loser" }
    }
    const spent = rounds === besideLooks.at(-1) || isSpent(bench, rounds, options)
    if (!spent && !besideLooks.includes(rounds)) continue
    const { ratio, high } = pairedSpeedup(incumbent, candidate, risk / 2)
    if (spent || high <= 1.015 * ratio) {
      return { ...summarize(candidate), timeMs: incumbentMs / ratio, stop: spent ? "budget" : "precise" }
    }
  }
}

export interface ComparisonOptions extends Budget {
  /** The least gain that counts, as a fraction. Default 0.01. */
  readonly threshold?: number
  /** Of the order within rounds. */
  readonly seed?: number
}

export interface ChallengeOptions extends ComparisonOptions {
  /** How many candidates the search has tried, this one included. It must grow from one challenge to the next. */
  readonly tried: number
}

export interface ChallengeResult {
  readonly faster: boolean
  /** These samples chose the winner, so they flatter it: report a speedup from `compare`. */
  readonly speedup: Speedup
  readonly incumbent: Summary
  readonly challenger: Summary
}

/** The rounds after which the evidence is weighed. Each look takes an equal share of the risk. */
const looks = [6, 12, 24, 48, 96, 192, 384]

/**
 * Whether subject 1 is faster than subject 0 by the threshold. The k-th candidate may use 1 / (k (k + 1)) of the risk;
 * those shares sum to less than one, however long the search turns out to be.
 */
export function runChallenge(bench: Bench, options: ChallengeOptions): ChallengeResult {
  const { threshold = defaultThreshold, seed = 0 } = options
  const tried = Math.max(1, options.tried)
  const tail = risk / (tried * (tried + 1)) / looks.length
  const { samplesMs, round } = interleave(bench, 2, seed)
  const [incumbent = [], challenger = []] = samplesMs
  for (let rounds = 1; ; rounds++) {
    round()
    // Running out of time takes the place of the next look.
    const last = rounds === looks.at(-1) || isSpent(bench, rounds, options)
    if (!last && !looks.includes(rounds)) continue
    const speedup = pairedSpeedup(incumbent, challenger, tail)
    const faster = speedup.low > 1 + threshold
    const hopeless = pairedSpeedup(incumbent, challenger, 0.002).high < 1 + threshold
    if (faster || hopeless || last) {
      return { faster, speedup, incumbent: summarize(incumbent), challenger: summarize(challenger) }
    }
  }
}

export interface Standing extends Summary {
  /** Over the first subject. The intervals of all subjects hold together with 95% confidence. */
  readonly speedup: Speedup
  readonly verdict: "faster" | "slower" | "same"
}

/** How each subject stands to the first. It stops by the intervals' width alone, never by what they show. */
export function runComparison(bench: Bench, subjects: number, options: ComparisonOptions = {}): Array<Standing> {
  const { threshold = defaultThreshold, seed = 0 } = options
  const tail = risk / 2 / Math.max(1, subjects - 1)
  const { samplesMs, round } = interleave(bench, subjects, seed)
  const [baseline = []] = samplesMs
  const speedupOf = (samples: ReadonlyArray<number>) =>
    samples === baseline ? { ratio: 1, low: 1, high: 1 } : pairedSpeedup(baseline, samples, tail)
  const narrow = () => samplesMs.map(speedupOf).every(({ ratio, high }) => high <= 1.005 * ratio)
  do round()
  while (!isSpent(bench, baseline.length, options) && !(baseline.length % (2 * minSamples) === 0 && narrow()))

  return samplesMs.map((samples) => {
    const speedup = speedupOf(samples)
    const verdict = speedup.low > 1 + threshold ? "faster" : speedup.high < 1 / (1 + threshold) ? "slower" : "same"
    return { ...summarize(samples), speedup, verdict }
  })
}
