import * as Effect from "effect/Effect"
import { describe, expect, test } from "vitest"
import { EnvironmentError } from "../../src/base/errors.ts"
import { byLane, gate, hang, searchToy } from "../support/toy-target.ts"

const codes = (candidates) => candidates.map(({ code }) => code)
const withCode = (result, code) => result.candidates.find((candidate) => candidate.code === code)

describe("lanes", () => {
  test("three lanes of three by default, and the cheapest wins", async () => {
    const result = await searchToy({ generate: ({ lane, iteration }) => `${20 - lane - 3 * iteration}` })
    expect(result.candidates).toHaveLength(9)
    expect(result).toMatchObject({ best: { code: "12", cost: 12, lane: 2, iteration: 2 }, stopped: "completed" })
  })

  test("no lane waits for another", async () => {
    const { open, opened } = gate()
    const generate = async ({ lane, iteration }) => {
      if (lane === 0) await opened
      if (lane === 1 && iteration === 2) open()
      return `${lane}${iteration}`
    }
    const { events } = await searchToy({ numCandidates: 2, generate })
    const order = events.filter(({ type }) => type === "evaluated").map(({ candidate }) => candidate.lane)
    expect(order.slice(0, 2)).toEqual([1, 1])
    expect(order).toHaveLength(6)
  })

  test("a request holds the lane's failures and the incumbent", async () => {
    const requests = []
    const script = byLane(["7", "oops", "5"])
    await searchToy({ numCandidates: 1, generate: (request) => (requests.push(request), script(request)) })
    expect(requests.map(({ action }) => action)).toEqual(["fresh", "improve", "repair"])
    expect(requests[0]).toMatchObject({ task: "a low number", pastAttempts: [], best: undefined })
    expect(requests[2].pastAttempts[1]).toMatchObject({ status: "rejected", reason: "oops is no number" })
    expect(requests[2]).toMatchObject({ best: { code: "7" }, parents: [{ code: "oops" }] })
    expect(new Set(requests.map(({ seed }) => seed)).size).toBe(3)
  })

  test("a generator with nothing more ends its lane, and a bad reply fails only its candidate", async () => {
    const replies = [() => undefined, () => " ", () => Promise.reject(new Error("no block")), () => "4", () => null]
    const result = await searchToy({
      numCandidates: 1,
      maxIterations: 9,
      generate: ({ iteration }) => replies[iteration](),
    })
    expect(result.candidates.map(({ stage }) => stage)).toEqual(["generate", "generate", "generate", undefined])
    expect(result.candidates[2].reason).toBe("no block")
    expect(result.best.code).toBe("4")
  })

  test("a generator that started from other code than it was given can say so", async () => {
    const generate = byLane(["5", { code: "7", from: "9" }, { code: "8", from: "unheard of" }])
    const { candidates, baseline, best } = await searchToy({ numCandidates: 1, generate }, { baseline: { code: "9" } })
    expect(candidates.map(({ parents }) => parents)).toEqual([[baseline.id], [baseline.id], [best.id]])
  })

  test("openings run beside the lanes, as children of the baseline", async () => {
    const result = await searchToy(
      { numCandidates: 1, maxIterations: 1, generate: () => "8" },
      { baseline: { code: "9" }, openings: [{ code: "3", label: "free" }, { code: "6" }] },
    )
    expect(result.best).toMatchObject({ label: "free", action: "opening", parents: [result.baseline.id] })
    expect(codes(result.candidates).sort((a, b) => a - b)).toEqual(["3", "6", "8"])
  })
})

describe("verifying and costing", () => {
  test("hooks may be functions, objects, async or Effects, and get the target's context", async () => {
    class Doubler {
      factor = 2
      cost(code, { digits }) {
        return Effect.succeed({ cost: this.factor * Number(code), figures: { digits }, feedback: "doubled" })
      }
    }
    const generate = {
      label: "mine",
      generate() {
        return Promise.resolve({ code: "21", label: this.label })
      },
    }
    const { best } = await searchToy(
      { generate, cost: new Doubler() },
      { context: (code) => Effect.succeed({ digits: code.length }) },
    )
    expect(best).toMatchObject({ cost: 42, label: "mine", figures: { digits: 2 }, feedback: "doubled" })
  })

  test("verifiers stop at the first failure, the target's first, and only survivors are costed", async () => {
    const seen = []
    class IsEven {
      verify = (code) => (seen.push(`even ${code}`), code % 2 === 0)
    }
    const result = await searchToy({
      numCandidates: 1,
      generate: byLane(["x", "1", "2"]),
      verify: [new IsEven(), (code) => (seen.push(`last ${code}`), true)],
      cost: (code) => (seen.push(`cost ${code}`), 0),
    })
    expect(seen).toEqual(["even 1", "even 2", "last 2", "cost 2"])
    expect(result.candidates.map(({ stage }) => stage)).toEqual(["number", "IsEven", undefined])
    expect(result.candidates[1]).not.toHaveProperty("cost")
  })

  test.each([
    [
      "throws",
      () => {
        throw new Error("boom")
      },
      "rejected",
    ],
    ["dies", () => Effect.die("boom"), "rejected"],
    ["forgets to return", () => {}, "rejected"],
    ["returns a truthy string", () => "fine", "rejected"],
    ["says ok with a string", () => ({ ok: "false" }), "rejected"],
    ["cannot tell", () => ({ ok: false, status: "undecided", reason: "unsupported" }), "undecided"],
  ])("a verifier that %s does not accept", async (_, verify, status) => {
    const result = await searchToy({ maxIterations: 1, verify })
    expect(result.best).toBeUndefined()
    expect(result.candidates[0]).toMatchObject({ status, reason: expect.any(String) })
  })

  test.each([NaN, Infinity, -Infinity, "1", undefined, null, { cost: NaN }, new Error("boom")])(
    "a cost of %s fails its candidate",
    async (bad) => {
      const cost = (code) => (code === "2" ? 2 : bad instanceof Error ? Promise.reject(bad) : bad)
      const result = await searchToy({ generate: byLane(["1"], ["2"]), cost })
      expect(result.best.code).toBe("2")
      expect(withCode(result, "1")).toMatchObject({ status: "rejected", stage: "cost" })
    },
  )

  test("identical candidates are evaluated once, even at the same moment, and the baseline never", async () => {
    const seen = []
    const result = await searchToy(
      { generate: byLane(["5 a", "9 c"], ["5 b"], ["5 a"]), verify: async (code) => (seen.push(code), true) },
      { key: (code) => code.split(" ")[0], baseline: { code: "9" } },
    )
    expect(seen).toEqual(["5 a"])
    const { best, baseline } = result
    expect(result.candidates.map(({ duplicateOf }) => duplicateOf)).toEqual([undefined, best.id, best.id, baseline.id])
  })

  test("rewritten code is verified again, and dropped if it fails", async () => {
    const specialize = (code) => Effect.succeed({ 10: "4", 20: "broken" }[code] ?? code)
    const compact = (code) => ({ 4: "3", 30: "broken" })[code] ?? Promise.reject(new Error("cannot"))
    const result = await searchToy({ generate: byLane(["10"], ["20"], ["30"]), compact }, { specialize })
    expect(result.candidates.map(({ cost }) => cost)).toEqual([3, 20, 30])
  })
})

describe("selecting", () => {
  test("the baseline stands unless it is beaten, and is costed like the rest", async () => {
    const result = await searchToy({ cost: (code) => -code }, { baseline: { code: "5" } })
    expect(result.best).toBe(result.baseline)
    expect(result.best.cost).toBe(-5)
    await expect(searchToy({ cost: () => NaN }, { baseline: { code: "5" } })).rejects.toThrow(/cost the original/)
  })

  test("a policy that reorders its lists in place does not change who wins", async () => {
    const search = ({ ranked, pastAttempts }) => (ranked.reverse(), pastAttempts.reverse(), { action: "fresh" })
    const result = await searchToy({
      numCandidates: 1,
      maxIterations: 5,
      search,
      generate: byLane(["5", "6", "7", "4", "8"]),
    })
    expect(result.best.code).toBe("4")
  })

  test("challenges are heard one at a time, and a loser does not replace the incumbent", async () => {
    let [inside, most] = [0, 0]
    const challenge = (challenger, incumbent, tried) =>
      Effect.promise(async () => {
        most = Math.max(most, ++inside)
        await new Promise(setImmediate)
        inside--
        return tried > 0 && challenger.cost <= incumbent.cost - 10 && challenger.cost !== 1
      })
    const generate = byLane(["95", "1"], ["50"], ["99", "45"])
    const { best } = await searchToy({ generate }, { baseline: { code: "100" }, challenge })
    expect([45, 50]).toContain(best.cost)
    expect(most).toBe(1)
  })

  test("a winner that fails its last check is rejected with its duplicates, and the next best is tried", async () => {
    const confirm = ({ code }) => Effect.succeed(code === "3" || { ok: false, reason: "wrong at full size" })
    const result = await searchToy({ generate: byLane(["1", "1"], ["2"], ["3", "4"]) }, { confirm })
    expect(result.best.code).toBe("3")
    const fallen = result.candidates.filter(({ stage }) => stage === "confirm")
    expect(codes(fallen)).toEqual(["1", "2", "1"])
    expect(fallen.every(({ status, cost }) => status === "rejected" && cost === undefined)).toBe(true)
  })

  test("a failure while running goes back to the generator", async () => {
    const execute = ({ code }) => (code === "9" ? Effect.succeed("ran") : Effect.fail(new Error(`${code} crashed`)))
    const generate = ({ lane, parents }) => (parents[0]?.reason === "0 crashed" ? "9" : `${lane}`)
    const result = await searchToy({ numCandidates: 2, search: "repair", generate }, { execute })
    expect(result).toMatchObject({ best: { code: "9", action: "repair" }, output: "ran" })
    const hopeless = await searchToy({ search: "repair" }, { execute })
    expect(hopeless.best).toBeUndefined()
    expect(hopeless.candidates).toHaveLength(9)
  })
})

describe("stopping", () => {
  const confirming = () => {
    const confirmed = []
    return { confirmed, confirm: ({ code }) => Effect.sync(() => confirmed.push(code) > 0) }
  }

  test("acceptCost stops the other lanes in mid-call", async () => {
    const signals = []
    const generate = async ({ lane, signal }) => (lane === 2 ? "1" : (signals.push(signal), hang(signal)))
    const result = await searchToy({ generate, acceptCost: 1 })
    expect(result).toMatchObject({ best: { code: "1" }, stopped: "acceptCost" })
    expect(signals.map(({ aborted }) => aborted)).toEqual([true, true])
  })

  test("the lanes go on if the candidate that reached acceptCost is overturned", async () => {
    const confirm = ({ code }) => Effect.succeed(code !== "1")
    const result = await searchToy({ numCandidates: 1, generate: byLane(["1", "2"]), acceptCost: 2 }, { confirm })
    expect(result.best.code).toBe("2")
  })

  test("when time runs out in mid-call, the best so far is still confirmed", async () => {
    const { confirm, confirmed } = confirming()
    const verify = (code, { signal }) => code === "5" || hang(signal)
    const generate = ({ lane, iteration, signal }) => (iteration > 0 || lane === 2 ? hang(signal) : ["5", "1"][lane])
    const result = await searchToy({ generate, verify, budget: { seconds: 1 } }, { confirm })
    expect(result).toMatchObject({ best: { code: "5" }, stopped: "seconds" })
    expect(withCode(result, "1")).toMatchObject({ status: "undecided", stage: "stopped" })
    expect(confirmed).toEqual(["5"])
  })

  test("an evaluation budget is met exactly", async () => {
    let calls = 0
    const result = await searchToy({ generate: async () => `${++calls}`, budget: { evaluations: 4 } })
    expect([calls, result.candidates.length, result.stopped]).toEqual([4, 4, "evaluations"])
  })

  test("cancelling aborts the hooks and rejects with the reason", async () => {
    const controller = new AbortController()
    const signals = []
    const generate = ({ signal }) => {
      if (signals.push(signal) === 3) queueMicrotask(() => controller.abort(new Error("enough")))
      return hang(signal)
    }
    await expect(searchToy({ generate }, {}, controller.signal)).rejects.toThrow("enough")
    expect(signals.every(({ aborted }) => aborted)).toBe(true)
  })

  test("a fatal error stops the search, and what was verified is kept", async () => {
    const { confirm, confirmed } = confirming()
    const dead = new EnvironmentError({ message: "no device" })
    const generate = ({ lane, iteration, signal }) =>
      lane > 0 ? hang(signal) : iteration === 0 ? "5" : Promise.reject(dead)
    const result = await searchToy({ generate, maxIterations: 50 }, { confirm })
    expect(result).toMatchObject({ best: { code: "5" }, stopped: "failure", failure: dead })
    expect([result.candidates.length, confirmed]).toEqual([1, ["5"]])
    await expect(searchToy({ generate: () => Promise.reject(dead) }, { baseline: { code: "9" } })).rejects.toBe(dead)
  })

  test.each([
    [() => ({ action: "improve" }), /"improve" takes 1 parent/],
    [() => ({ action: "mutate" }), /"action" must be one of/],
    [() => ({ action: "repair", parents: [undefined] }), /not a candidate/],
    [() => ({ action: "fresh", model: "other" }), /"other" is not among/],
    [() => undefined, /not a move/],
    [() => Promise.reject(new Error("boom")), /policy "mine" failed: boom/],
  ])("a broken policy is named: %#", async (next, message) => {
    await expect(searchToy({ search: { name: "mine", next } })).rejects.toThrow(message)
  })
})
