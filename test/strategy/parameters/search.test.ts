import * as Effect from "effect/Effect"
import { expect, test } from "vitest"
import { optimizerNames, searchParameters } from "../../../src/strategy/parameters/search.ts"
import { Space } from "../../../src/strategy/parameters/space.ts"

const powers = [1, 2, 4, 8, 16, 32, 64, 128]
const space = new Space({
  parameters: ["a", "b", "c", "d"].map((name) => ({ name, values: powers })),
  restrictions: [{ names: ["a", "b"], holds: ({ a, b }) => a * b <= 1024 }],
})
const bowl = ({ a, b, c, d }) => 1 + [a / 32, b / 4, c / 16, d / 64].reduce((sum, x) => sum + Math.log2(x) ** 2, 0)
const evaluate = (configuration) => Effect.succeed(bowl(configuration))
const run = (options) => Effect.runPromise(searchParameters({ space, evaluations: 30, seed: 1, evaluate, ...options }))

test.each(optimizerNames)("%s spends its budget on distinct, allowed configurations, defaults first", async (name) => {
  const { trials } = await run({ optimizer: name })
  const configurations = trials.map(({ configuration }) => configuration)
  expect(configurations[0]).toEqual({ a: 1, b: 1, c: 1, d: 1 })
  expect(new Set(configurations.map((c) => JSON.stringify(c))).size).toBe(30)
  expect(configurations.every(({ a, b }) => a * b <= 1024)).toBe(true)
  expect((await run({ optimizer: name })).trials).toEqual(trials)
})

test.each(optimizerNames)("%s stops when a small space is spent", async (optimizer) => {
  const small = new Space({ parameters: [{ name: "a", values: [3, 1, 2] }], restrictions: [] })
  const { ranked } = await run({ optimizer, space: small, evaluate: ({ a }) => Effect.succeed(a) })
  expect(ranked.map(({ cost }) => cost)).toEqual([1, 2, 3])
})

test("the surrogate and evolution beat chance", async () => {
  const mean = async (optimizer) => {
    const results = await Promise.all([1, 2, 3, 4, 5, 6].map((seed) => run({ optimizer, seed, evaluations: 50 })))
    return results.reduce((sum, { ranked }) => sum + ranked[0].cost, 0) / results.length
  }
  const chance = await mean("random")
  expect(await mean("surrogate")).toBeLessThan(1.4)
  expect(await mean("genetic")).toBeLessThan(chance)
  expect(chance).toBeGreaterThan(3)
})

test("a failure or a NaN costs only its configuration, unless it is fatal", async () => {
  const flaky = (c) => (c.c === 1 ? Effect.fail("no such tile") : Effect.succeed(c.d === 2 ? NaN : bowl(c)))
  const { trials, ranked } = await run({ evaluate: flaky })
  expect(trials).toHaveLength(30)
  expect(trials[0].error).toBe("no such tile")
  expect(ranked.length).toBeGreaterThan(15)
  expect(ranked.every(({ configuration: { c, d } }) => c !== 1 && d !== 2)).toBe(true)
  await expect(run({ evaluate: flaky, isFatal: () => true })).rejects.toBe("no such tile")
})

test("prepares side by side, evaluates alone, and is not swayed by which finishes first", async () => {
  const search = async (delay) => {
    const busy = { prepare: 0, evaluate: 0 }
    const most = { ...busy }
    const stage = (name, configuration) =>
      Effect.sync(() => (most[name] = Math.max(most[name], ++busy[name]))).pipe(
        Effect.andThen(Effect.sleep(delay(configuration))),
        Effect.map(() => (busy[name]--, bowl(configuration))),
      )
    const { trials } = await run({
      evaluations: 15,
      concurrency: 3,
      prepare: (configuration) => stage("prepare", configuration),
      evaluate: (configuration) => stage("evaluate", configuration),
    })
    expect(most).toEqual({ prepare: 3, evaluate: 1 })
    return trials
  }
  expect(await search(({ a }) => 1 + Math.log2(a))).toEqual(await search(({ a }) => 8 - Math.log2(a)))
})

test("a prior's favourites are tried first, best first", async () => {
  const guessed = []
  const prior = (configuration) => Effect.sync(() => (guessed.push(bowl(configuration)), bowl(configuration)))
  const { trials } = await run({ evaluations: 12, prior })
  expect(guessed.length).toBeGreaterThan(8)
  expect(trials.slice(1, 4).map(({ cost }) => cost)).toEqual(guessed.sort((a, b) => a - b).slice(0, 3))
})
