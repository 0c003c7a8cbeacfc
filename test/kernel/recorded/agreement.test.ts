import { expect, test } from "vitest"
import { agreementOf } from "../../../src/kernel/recorded/agreement.ts"

const of = (recorded, estimated) =>
  agreementOf(recorded.map((recordedMs, i) => ({ recordedMs, estimatedMs: estimated[i] })))

test("ranks, with ties sharing theirs", () => {
  expect(of([1, 2, 3, 4, 5], [1, 10, 100, 1e3, 1e4]).spearman).toBeCloseTo(1)
  expect(of([1, 2, 3, 4, 5], [5, 4, 3, 2, 1]).spearman).toBeCloseTo(-1)
  expect(of([1, 2, 3, 4, 5], [5, 6, 7, 8, 7]).spearman).toBeCloseTo(8 / Math.sqrt(95))
  expect(of([1, 2], [3, 3]).spearman).toBeUndefined()
})

test("a tie for first choice counts as its worst member", () => {
  expect(of([2, 3, 8, 10], [1, 1, 8, 30])).toMatchObject({ firstChoice: 1.5, medianRatio: 0.75, withinTwice: 0.5 })
})
