import { describe, expect, test } from "vitest"
import { Random } from "../../src/base/random.ts"
import * as statistics from "../../src/research/statistics.ts"

const { bootstrap, fastP, geometricMean, holm, mean, passAtK, quantile, signFlipTest } = statistics

describe("pass@k", () => {
  test.each([
    [10, 3, 1, 0.3],
    [10, 3, 5, 1 - 21 / 252],
    [5, 2, 2, 1 - 3 / 10],
    [5, 0, 5, 0],
    [5, 1, 5, 1],
    [2000, 1, 1000, 0.5],
  ])("%i samples, %i correct, k = %i", (n, correct, k, expected) => {
    expect(passAtK(n, correct, k)).toBeCloseTo(expected, 12)
  })

  test("is unbiased: its expectation is 1 - (1 - p)^k", () => {
    const [p, ways] = [0.2, [1, 6, 15, 20, 15, 6, 1]]
    const expectation = ways.reduce(
      (total, count, c) => total + count * p ** c * (1 - p) ** (6 - c) * passAtK(6, c, 3),
      0,
    )
    expect(expectation).toBeCloseTo(1 - 0.8 ** 3, 12)
  })
})

test("fast_p counts what is correct and strictly faster, over all samples", () => {
  const samples = [
    [true, 0.5],
    [true, 1],
    [true, 2],
    [true, 3],
    [false, 9],
  ].map(([correct, speedup]) => ({ correct, speedup }))
  expect([0, 1, 2].map((p) => fastP(samples, p))).toEqual([0.8, 0.4, 0.2])
})

test("the geometric mean and quantiles", () => {
  expect(geometricMean([1, 2, 32])).toBeCloseTo(4, 12)
  expect(geometricMean([0.25, 4])).toBeCloseTo(1, 12)
  expect([0, 0.25, 0.5, 1].map((q) => quantile([1, 2, 4, 8], q))).toEqual([1, 1.75, 3, 8])
})

describe("the bootstrap", () => {
  test("of a share gives the binomial distribution's quantiles", () => {
    const [low, high] = bootstrap([Array.from({ length: 100 }, (_, i) => i % 2)], mean)
    expect([low, high]).toEqual([expect.closeTo(0.4, 1.8), expect.closeTo(0.6, 1.8)])
  })

  test("of a mean is as wide as the normal interval", () => {
    const random = new Random(3)
    const values = Array.from({ length: 200 }, () => random.normal())
    const error = Math.sqrt(mean(values.map((value) => (value - mean(values)) ** 2)) / values.length)
    const [low, high] = bootstrap([values], mean)
    expect((high - low) / (2 * 1.96 * error)).toBeCloseTo(1, 1)
  })

  test("is not narrowed by seeds that all agree, and one observation has none", () => {
    expect(bootstrap([Array(50).fill(0), Array(50).fill(1)], mean)).toEqual([0, 1])
    expect(bootstrap([[2]], mean)).toBeUndefined()
  })
})

describe("the permutation test", () => {
  test("is exact for few pairs, and ignores ties", () => {
    expect(signFlipTest([1, 2, 3, 4, 5, 0, 0])).toBe(2 / 32)
    expect(signFlipTest([1, 2, -3])).toBe(1)
    expect(signFlipTest([3, 4, -1])).toBe(4 / 8)
    expect(signFlipTest([0, 0])).toBe(1)
  })

  test("gives Fisher's 5.27% for Darwin's maize, by sampling", () => {
    expect(signFlipTest([49, -67, 8, 16, 6, 23, 28, 41, 14, 29, 56, 24, 75, 60, -48])).toBeCloseTo(1726 / 32768, 2)
  })

  test("is never 0", () => expect(signFlipTest(Array(40).fill(1))).toBe(2 ** -14))
})

test("Holm's adjustment keeps the order", () => {
  expect(holm([0.01, 0.04, 0.03, 0.005])).toEqual([0.03, 0.06, 0.06, 0.02])
  expect(holm([0.7, 0.6])).toEqual([1, 1])
})
