import { expect, test } from "vitest"
import { checkOptions, oneOf, rules } from "../../src/base/options.ts"

const known = { numCandidates: rules.positiveInteger, agg: oneOf(["avg", "med"]) }
const check = (options, required?) => () => checkOptions("strategy", options, known, required)

test("a misspelt option is named, with the nearest", () => {
  expect(check({ num_candidate: 2 })).toThrow('strategy: unknown option "num_candidate". Did you mean "numCandidates"?')
  expect(check({ toString: 2 })).toThrow("Expected one of: numCandidates, agg.")
})

test("a value out of range is named, with what would do", () => {
  expect(check({ numCandidates: 0 })).toThrow('"numCandidates" must be a positive integer, got 0.')
  expect(check({ agg: "sum" })).toThrow('"agg" must be one of "avg", "med"')
  expect(check(null)).toThrow("expected an object of options, got null")
})

test("undefined counts as not given", () => {
  expect(check({ numCandidates: undefined, agg: "avg" })).not.toThrow()
  expect(check({ numCandidates: undefined }, ["numCandidates"])).toThrow('"numCandidates" is required')
})
