import { describe, expect, test } from "vitest"
import { Random } from "../../src/base/random.ts"
import { policies } from "../../src/strategy/policies/index.ts"
import { Arm } from "../../src/strategy/policies/thompson.ts"
import { byLane, searchToy } from "../support/toy-target.ts"

const seeds = [1, 2, 3, 4, 5, 6, 7, 8]
const share = (items, test) => items.filter(test).length / items.length
const mean = (values) => values.reduce((a, b) => a + b) / values.length

/** Searches a landscape: `step` gives a child's code from its request and a seeded source of chance. */
const explore = (search, step, { target, ...strategy } = {}) =>
  searchToy({ search, generate: (request) => step(request, new Random(request.seed)), ...strategy }, target)

/** Every child is a little cheaper than its parent, and a fresh start is dear. */
const slope = ({ parents: [parent] }, random) => `${(parent?.cost ?? 100) - random.next()}`

test("best-of-n never builds on a candidate, even where that pays", async () => {
  const { candidates, best } = await explore("best-of-n", slope, { maxIterations: 10 })
  expect(candidates).toHaveLength(30)
  expect(candidates.every(({ parents }) => parents.length === 0)).toBe(true)
  expect(best.cost).toBeGreaterThan(99)
})

test("repair mends its own failure and stops at its first success", async () => {
  const generate = byLane(["a", "b", "3", "1"], ["5", "1"])
  const { candidates } = await searchToy({ search: "repair", maxIterations: 9, generate })
  const ofLane = (lane) => candidates.filter((candidate) => candidate.lane === lane)
  expect(ofLane(0).map(({ action }) => action)).toEqual(["fresh", "repair", "repair"])
  expect(ofLane(0)[2].parents).toEqual([ofLane(0)[1].id])
  expect(ofLane(1)).toHaveLength(1)
})

describe("refine", () => {
  test("walks down a slope, building on the best of all lanes", async () => {
    const { best, candidates } = await explore("refine", slope, { maxIterations: 10 })
    expect(best.cost).toBeLessThan(95)
    const laneOf = new Map(candidates.map(({ id, lane }) => [id, lane]))
    expect(candidates.some(({ lane, parents }) => parents.some((id) => laneOf.get(id) !== lane))).toBe(true)
  })

  test("gives up an idea that two repairs did not mend", async () => {
    const { candidates } = await searchToy({ numCandidates: 1, maxIterations: 5, generate: ({ seed }) => `x${seed}` })
    expect(candidates.map(({ action }) => action)).toEqual(["fresh", "repair", "repair", "fresh", "repair"])
  })
})

test("beam follows a runner-up out of the trap that holds refine", async () => {
  const trap = ({ lane, parents: [parent], seed }) => {
    if (parent === undefined) return ["10 dead-end", "11 open", "50 poor"][lane]
    return parent.code.includes("open") ? `${parent.cost - 2} open ${seed}` : `60 poor ${seed}`
  }
  expect((await explore("refine", trap, { maxIterations: 4 })).best.cost).toBe(10)
  const { best, candidates } = await explore(policies.beam({ width: 2 }), trap, { maxIterations: 4 })
  expect(best.cost).toBeLessThan(9)
  const outsider = candidates.find(({ cost }) => cost === 50)
  expect(candidates.some(({ parents }) => parents.includes(outsider.id))).toBe(false)
})

describe("evolutionary", () => {
  test("joins by crossover two traits that no mutation can", async () => {
    const twoTraits = ({ lane, parents }, random) => {
      const traits = new Set(parents.flatMap(({ code }) => code.split(" ").slice(1)))
      if (traits.size === 0) traits.add(lane % 2 === 0 ? "tiled" : "vectorised")
      return [100 - 40 * traits.size + random.next(), ...traits].join(" ")
    }
    const options = { numCandidates: 4, maxIterations: 12 }
    expect((await explore("refine", twoTraits, options)).best.cost).toBeGreaterThan(59)
    const { best, candidates } = await explore("evolutionary", twoTraits, options)
    expect(best.cost).toBeLessThan(22)
    expect(candidates.find(({ action }) => action === "crossover").instruction).toMatch(/strengths of both/)
  })

  test.each([
    [1000, false],
    [3, true],
  ])("with migration every %i candidates, islands mix: %s", async (migrationInterval, mixed) => {
    const policy = policies.evolutionary({ migrationInterval })
    const { candidates } = await explore(policy, slope, { numCandidates: 4, maxIterations: 10 })
    const islandOf = new Map(candidates.map(({ id, lane }) => [id, lane % 2]))
    expect(candidates.some(({ id, parents }) => parents.some((p) => islandOf.get(p) !== islandOf.get(id)))).toBe(mixed)
  })

  test("near copies share one place, so a dearer but different idea survives them", async () => {
    const body = Array.from({ length: 60 }, (_, i) => `w${i}`).join(" ")
    const clones = ({ lane, iteration }) =>
      lane + iteration === 0 ? "90 another idea" : `${50 - iteration}${lane} ${body}`.replace(/^(\d\d)/, "$1.")
    const survives = async (nicheSimilarity) => {
      const policy = policies.evolutionary({ islands: 1, population: 3, nicheSimilarity })
      const { candidates } = await explore(policy, clones, { maxIterations: 15 })
      return candidates.slice(-20).some(({ parents }) => parents.includes(candidates[0].id))
    }
    expect([await survives(0.85), await survives(1)]).toEqual([true, false])
  })
})

test("tree goes deeper where refining pays, and wider where it does not", async () => {
  const lottery = ({ parents: [parent] }, random) => `${parent ? 200 + random.next() : 100 * random.next()}`
  const freshShare = async (step) => {
    const runs = await Promise.all(seeds.map((seed) => explore("tree", step, { maxIterations: 20, seed })))
    return mean(runs.map(({ candidates }) => share(candidates, ({ action }) => action === "fresh")))
  }
  expect(await freshShare(slope)).toBeLessThan(0.25)
  expect(await freshShare(lottery)).toBeGreaterThan(0.75)
})

test("a bandit tries every model and settles on the better", async () => {
  const models = [{ name: "weak" }, { name: "strong" }, { name: "broken" }]
  const step = ({ llm }, random) => (llm === models[2] ? "no" : `${(llm === models[1] ? 10 : 20) + random.next()}`)
  const { candidates } = await explore(policies.bandit("best-of-n", { models }), step, { maxIterations: 40 })
  expect(new Set(candidates.map(({ model }) => model)).size).toBe(3)
  expect(share(candidates.slice(60), ({ model }) => model === "strong")).toBeGreaterThan(0.75)
})

test("an arm's draws have the mean and variance of its Beta distribution", () => {
  const [arm, random] = [new Arm(), new Random(5)]
  for (const reward of [1, 0, 0, 0, 0]) arm.learn(reward)
  const draws = Array.from({ length: 20_000 }, () => arm.draw(() => random.next()))
  expect(mean(draws)).toBeCloseTo(2 / 7, 2)
  expect(mean(draws.map((draw) => (draw - 2 / 7) ** 2))).toBeCloseTo(10 / (49 * 8), 3)
})

describe("stopping rules", () => {
  const long = { numCandidates: 1, maxIterations: 50 }

  test("a plateau ends the search after `patience` candidates with too little gain", async () => {
    const flattens = ({ iteration }) => `${iteration < 4 ? 100 - 10 * iteration : 70 - iteration / 100}`
    const { candidates } = await explore(policies.stopOnPlateau("refine", { patience: 5 }), flattens, long)
    expect(candidates).toHaveLength(4 + 5)
  })

  test("failures before the first success are no plateau", async () => {
    const late = ({ iteration }) => (iteration < 10 ? `x${iteration}` : "1")
    expect((await explore(policies.stopOnPlateau("refine", { patience: 2 }), late, long)).best.cost).toBe(1)
  })

  test("nearing the roofline ends the search", async () => {
    const cost = (code) => ({ cost: Number(code), figures: { rooflineShare: 8 / code } })
    const step = ({ iteration }) => `${20 - iteration}`
    const { best } = await explore(policies.stopNearRoofline("refine", { share: 0.8 }), step, { ...long, cost })
    expect(best.cost).toBe(10)
  })
})

test("bad options are refused by name", () => {
  expect(() => policies.beam({ widht: 2 })).toThrow(/Did you mean "width"/)
  expect(() => policies.evolutionary({ crossoverRate: 2 })).toThrow(/"crossoverRate" must be a number from 0 to 1/)
  expect(() => policies.bandit("refine", { models: [] })).toThrow(/"models" must be/)
  expect(() => policies.stopOnPlateau("refin")).toThrow(/"policy" must be a policy or one of/)
})
