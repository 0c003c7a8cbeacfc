import { expect, test } from "vitest"
import { Random } from "../../../src/base/random.ts"
import { runChallenge, runComparison, sampleBeside, sampleOne } from "../../../src/gpu/timing/procedures.ts"
import { median, pairedSpeedup, studentQuantile } from "../../../src/gpu/timing/statistics.ts"
import { cupelRule, meanOfSeven, rough, simulate, SimulatedGpu } from "../support/simulation.ts"

const quiet = { deviation: 0.001, outliers: 0, drift: 0 }
const seeds = (length: number) => Array.from({ length }, (_, seed) => seed)

test.for([
  [0.025, 1, 12.706],
  [0.025, 2, 4.303],
  [0.05, 5, 2.015],
  [0.005, 10, 3.169],
  [0.0005, 29, 3.659],
  [0.025, 120, 1.98],
] as const)("Student's t at %d with %i degrees of freedom is the table's %d", ([tail, degrees, expected]) => {
  expect(studentQuantile(tail, degrees)).toBeCloseTo(expected, 3)
})

test("the median is the middle value, or between the two", () => {
  expect([median([10, 9, 1]), median([1, 10, 2, 3])]).toEqual([9, 2.5])
})

test("sampling adapts: few for a quiet kernel, a loser or a slow one, and more under noise", () => {
  const sampled = (noise: typeof quiet, timeMs: number, options = {}) => {
    const { samplesMs, stop } = sampleOne(new SimulatedGpu(1, noise).bench(timeMs), options)
    return [samplesMs.length, stop] as const
  }
  expect(sampled(quiet, 1)).toEqual([10, "precise"])
  expect(sampled(rough, 2, { incumbentMs: 1 })).toEqual([3, "loser"])
  expect(sampled(rough, 500)).toEqual([10, "budget"])
  expect(sampled(rough, 30_000)).toEqual([4, "budget"])
  expect(sampled(rough, 1)).toEqual([expect.toSatisfy((count) => count >= 40 && count < 200), "settled"])
})

test("a rival's time is given on the incumbent's scale, whatever the clock has done since", () => {
  expect(sampleBeside(new SimulatedGpu(1, quiet).bench(1.1 * 0.95, 1.1), 1).timeMs).toBeCloseTo(0.95, 2)
  const onSlowCard = (timeMs: number) => sampleBeside(new SimulatedGpu(1, quiet).bench(3 * timeMs, 3), 1)
  expect(onSlowCard(0.9)).toMatchObject({ stop: "precise", timeMs: expect.closeTo(0.9, 1) })
  expect(onSlowCard(2)).toMatchObject({ stop: "loser", timeMs: expect.closeTo(2, 1), samplesMs: { length: 3 } })
})

test("a gain below the threshold does not replace the incumbent, however sure it is", () => {
  const wins = (gain: number, threshold?: number) =>
    runChallenge(new SimulatedGpu(1, quiet).bench(1 + gain, 1), { tried: 1, threshold }).faster
  expect([wins(0.005), wins(0.02), wins(0.02, 0.05), wins(-0.5)]).toEqual([false, true, false, false])
})

test("candidates that sit exactly at the threshold win within the risk, even if all 50 challenge", () => {
  const anyWins = (seed: number) => {
    const gpu = new SimulatedGpu(seed, rough)
    return seeds(50).some((index) => runChallenge(gpu.bench(20.2, 20), { tried: index + 1, seed: index }).faster)
  }
  expect(seeds(100).filter(anyWins).length).toBeLessThanOrEqual(5)
})

test("a coarse timer that always gives the same ratio proves nothing", () => {
  const { ratio, low } = pairedSpeedup(Array(6).fill(0.003), Array(6).fill(0.0025), 0.001)
  expect(ratio).toBeCloseTo(1.2)
  expect(low).toBeLessThan(1)
  expect(pairedSpeedup([0, 0], [0, 0], 0.025).ratio).toBe(1)
})

test("the reported interval holds the truth about 95% of the time, and gives the verdicts", () => {
  const compare = (seed: number, ...timesMs: Array<number>) =>
    runComparison(new SimulatedGpu(new Random(seed).uint32(), rough).bench(...timesMs), timesMs.length)
  const holds = seeds(400).filter((seed) => {
    const { low, high } = compare(seed, 30, 20)[1]!.speedup
    return low <= 1.5 && 1.5 <= high
  })
  expect(holds.length / 400).toBeGreaterThan(0.92)
  expect(holds.length / 400).toBeLessThan(0.99)
  expect(compare(0, 1, 0.9, 1, 1.1).map(({ verdict }) => verdict)).toEqual(["same", "faster", "same", "slower"])
})

test("among 50 identical candidates at most 5% of searches claim a speedup; a true 5% is found in 95%", () => {
  expect(simulate(cupelRule, { searches: 100 }).claimed).toBeLessThanOrEqual(0.05)
  const { found, meanClaim } = simulate(cupelRule, { searches: 100, gain: 0.05 })
  expect(found).toBeGreaterThanOrEqual(0.95)
  expect(meanClaim).toBeCloseTo(1.05, 2)
  expect(simulate(meanOfSeven, { searches: 100 }).claimed).toBeGreaterThan(0.5)
})
