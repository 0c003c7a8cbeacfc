import fc from "fast-check"
import { expect, test } from "vitest"
import { Random } from "../../../src/base/random.ts"
import { Space } from "../../../src/strategy/parameters/space.ts"

const upTo = (count) => Array.from({ length: count }, (_, i) => i + 1)

test("lists exactly what filtering the whole product leaves", () => {
  const names = ["a", "b", "c", "d"]
  const rule = fc.record({ used: fc.subarray(names, { minLength: 1 }), modulus: fc.integer({ min: 2, max: 4 }) })
  fc.assert(
    fc.property(fc.array(rule, { maxLength: 3 }), fc.nat(), (rules, seed) => {
      const restrictions = rules.map(({ used, modulus }) => ({
        names: used,
        holds: (values) => used.reduce((sum, name) => sum + values[name], 0) % modulus !== 0,
      }))
      const expected = names
        .reduce((all, name) => all.flatMap((rest) => upTo(3).map((value) => ({ ...rest, [name]: value }))), [{}])
        .filter((values) => restrictions.every(({ holds }) => holds(values)))
      fc.pre(expected.length > 0)
      const space = new Space({ parameters: names.map((name) => ({ name, values: upTo(3) })), restrictions })
      const listed = [...space.points()].map((point) => space.configuration(point))
      expect(listed.map((c) => JSON.stringify(c)).sort()).toEqual(expected.map((c) => JSON.stringify(c)).sort())
      expect([space.hasAtMost(expected.length), space.hasAtMost(expected.length - 1)]).toEqual([true, false])
      expect(expected).toContainEqual(space.configuration(space.sample(new Random(seed))))
    }),
  )
})

test("samples a scarce corner of a product of 10^40 with few questions", () => {
  let questions = 0
  const parameters = upTo(20).map((i) => ({ name: `p${i}`, values: upTo(100) }))
  const restrictions = upTo(10).map((i) => ({
    names: [`p${i}`, `p${i + 10}`],
    holds: (values) => ++questions > 0 && values[`p${i}`] + values[`p${i + 10}`] === 101,
  }))
  const space = new Space({ parameters, restrictions })
  const random = new Random(1)
  const points = upTo(20).map(() => space.sample(random))
  expect(points.every((point) => space.allows(point))).toBe(true)
  expect(new Set(points.map(String)).size).toBe(20)
  expect(space.hasAtMost(1000)).toBe(false)
  expect(questions).toBeLessThan(50_000)
})

test("starts from the defaults, or from what is allowed if they are not", () => {
  const parameters = [{ name: "tile", values: [64, 16, 32] }]
  const first = (limit) => {
    const space = new Space({ parameters, restrictions: [{ names: ["tile", "N"], holds: ({ tile }) => tile < limit }] })
    return space.configuration(space.first)
  }
  expect([first(100), first(64)]).toEqual([{ tile: 64 }, { tile: 16 }])
  expect(() => first(1)).toThrow(/no configuration that meets all the restrictions/)
})
