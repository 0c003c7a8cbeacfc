import fc from "fast-check"
import { expect, test } from "vitest"
import { InputError } from "../../../src/base/errors.ts"
import { evaluateCount, parseExpression } from "../../../src/kernel/file/expression.ts"

const value = (text, scope = {}) => parseExpression(text).evaluate(scope)

test.each([
  ["7 / 2", 3.5],
  ["-7 // 2", -4],
  ["-7 % 3", 2],
  ["7 % -3", -2],
  ["-2 ** 2", -4],
  ["2 ** 3 ** 2", 512],
  ["1 < 5 < 3", 0],
  ["3 > 2 > 1", 1],
  ["4 in (1, 4) and 5 not in [1, 4]", 1],
  ["0 or 7", 7],
  ["!(1 != 1) && (0 || 2 == 2)", 1],
  ["0 and 1 / 0", 0],
  ["ceil(7 / 2) + floor(0.5) + min(3, 1, 2) + max(1, 2) + abs(-1)", 8],
  ["1_000_000 - 1e6", 0],
  ["0.5f + 2u + 0x1f", 33.5],
  ["1 << 40 | 1", 2 ** 40 + 1],
  ["1 if 0 else 2", 2],
])("%s is %s, as in Python", (text, expected) => expect(value(text)).toBe(expected))

test.each([
  ["10**10**10", "too large"],
  ["1 % 0", "divides by zero"],
  ["2 ^ 20", '"**"'],
  ["ciel(1)", 'Did you mean "ceil"?'],
  ["__import__('os').system('x')", "more than arithmetic"],
  ["constructor", "unknown name"],
  ["N = 4", '"=="'],
  ["-".repeat(100) + "1", "nested more than"],
  ["(".repeat(2000) + "1" + ")".repeat(2000) + "+", "cannot read"],
])("refuses %#", (text, message) => expect(() => value(text)).toThrow(message))

test("a fractional count suggests ceil", () => {
  expect(() => evaluateCount(parseExpression("N / 4"), { N: 6 }, 1)).toThrow(
    '"N / 4" is 1.5 at N = 6, not a whole number. To round up, write ceil(N / 4)',
  )
})

test("floor division and remainder put the dividend together again", () => {
  const divisor = fc.integer().filter((b) => b !== 0)
  fc.assert(
    fc.property(
      fc.integer(),
      divisor,
      (a, b) => value("a // b * b + a % b == a and 0 <= a % b / b < 1", { a, b }) === 1,
    ),
    { seed: 1 },
  )
})

test("any text gives a value or an InputError", () => {
  const token = fc.constantFrom(
    ..."N 1 0 2.5 + - * / // % ** ( ) [ ] , < == in not and ! ' . : min lambda 1j None".split(" "),
  )
  const text = fc.oneof(
    fc.string({ unit: "binary" }),
    fc.array(token).map((tokens) => tokens.join(" ")),
  )
  const property = fc.property(text, (source) => {
    try {
      const result = value(source, { N: 3 })
      return typeof result === "string" || Number.isFinite(result)
    } catch (thrown) {
      return thrown instanceof InputError
    }
  })
  fc.assert(property, { seed: 2, numRuns: 3000 })
})

test("a tuned value that keeps its spelling for C is compared as a number", () =>
  expect(parseExpression("a == 2 and b < 1 and a * b == 1").evaluate({ a: "2.0", b: "0.5f" })).toBe(1))
