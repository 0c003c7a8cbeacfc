import * as Effect from "effect/Effect"
import { readdirSync } from "node:fs"
import { describe, expect, test, vi } from "vitest"
import { generate } from "../../src/llm/generate.ts"
import { LLM } from "../../src/llm/llm.ts"
import { ScriptedModel } from "../../src/llm/scripted.ts"
import { resolveStrategy, Runtime } from "../../src/runtime/runtime.ts"
import { modelServer } from "../support/model-server.ts"
import { scratch } from "../support/scratch.ts"
import { journalOf, runToy } from "../support/toy-run.ts"
import { gate, toyTarget } from "../support/toy-target.ts"

const usage = { inputTokens: 70, outputTokens: 30 }
const asking = (llm) => (request) => llm.generate(`lane ${request.lane}, iteration ${request.iteration}`)

describe("levels", () => {
  test("merge field by field, the budget too", () => {
    const runtime = new Runtime({ strategy: { numCandidates: 2, maxIterations: 7, budget: { usd: 1, seconds: 9 } } })
    const agent = { numCandidates: 5, seed: 4, budget: { tokens: 100 } }
    const call = { numCandidates: 10, seed: undefined, budget: { seconds: 3, usd: undefined } }
    expect(resolveStrategy({ runtime, agent, call })).toEqual({
      numCandidates: 10,
      maxIterations: 7,
      seed: 4,
      budget: { usd: 1, seconds: 3, tokens: 100 },
    })
  })

  test.each([
    [{ num_candidates: 2 }, /Did you mean "numCandidates"/],
    [{ maxIterations: 0 }, /"maxIterations" must be a positive integer, got 0/],
    [{ numCandidates: 1e9 }, /"numCandidates" must be a positive integer up to 10000/],
    [{ budget: { dollars: 1 } }, /budget: unknown option "dollars"/],
    [{ budget: { seconds: -1 } }, /"seconds" must be a positive number/],
    [{ verify: [() => true, "strict"] }, /"verify" must be a function/],
    [{ cost: { compute: () => 1 } }, /with a method "cost"/],
    [{ search: "greedy" }, /one of "best-of-n", "repair"/],
    [{ acceptCost: NaN }, /"acceptCost" must be a finite number/],
    [null, /an object/],
  ])("%j is refused at any level", (strategy, message) => {
    expect(() => new Runtime({ strategy })).toThrow(message)
    expect(() => resolveStrategy({ runtime: new Runtime(), call: strategy })).toThrow(message)
  })
})

describe("usage and budgets", () => {
  test("a model call in a user's async hook is charged to its candidate and the run", async () => {
    const llm = new ScriptedModel(({ index }) => ({ text: `${index + 1}`, usage }), {
      price: { input: 1e3, output: 1e3 },
    })
    const verify = async (code) => (await llm.generate(`judge ${code}`)) !== ""
    const result = await runToy({ strategy: { numCandidates: 2, maxIterations: 1, generate: asking(llm), verify } })
    expect(result.usage).toMatchObject({ calls: 4, inputTokens: 280, usd: expect.closeTo(0.4) })
    expect(result.candidates.map((candidate) => candidate.usage.calls)).toEqual([2, 2])
  })

  test.each([
    ["tokens", 250],
    ["usd", 0.25],
  ])("a budget in %s cuts off calls in flight, and the reply that spent it still counts", async (unit, limit) => {
    const server = await modelServer(({ prompt }) =>
      prompt.startsWith("lane 0")
        ? { text: `${9 - prompt.at(-1)}`, usage: { input: 70, output: 30 } }
        : { fault: "stall" },
    )
    const llm = new LLM("openai-compatible:scripted", { baseURL: server.baseURL, price: { input: 1e3, output: 1e3 } })
    const result = await runToy({ strategy: { maxIterations: 9, generate: asking(llm), budget: { [unit]: limit } } })
    expect(result).toMatchObject({ best: { code: "7" }, stopped: unit, failure: undefined, usage: { calls: 3 } })
    expect(result.candidates).toHaveLength(3)
  })

  test("a dollar budget needs a price", async () => {
    const server = await modelServer(["1"])
    const llm = new LLM("openai-compatible:unpriced", { baseURL: server.baseURL })
    await expect(runToy({ strategy: { generate: asking(llm), budget: { usd: 1 } } })).rejects.toThrow(
      /price is unknown/,
    )
    expect(server.requests).toHaveLength(0)
  })

  test("a provider that dies stops the search, and the verified candidate is returned", async () => {
    const { open, opened } = gate()
    const server = await modelServer(({ index }) => (index === 0 ? "4" : opened.then(() => ({ status: 401 }))))
    const llm = new LLM("openai-compatible:scripted", { baseURL: server.baseURL })
    const onEvent = ({ type }) => type === "evaluated" && open()
    const result = await runToy({ strategy: { maxIterations: 100, generate: asking(llm) }, onEvent })
    expect(result).toMatchObject({ best: { code: "4" }, stopped: "failure", failure: { kind: "authentication" } })
    expect(server.requests.length).toBeLessThanOrEqual(4)
  })

  test("the winner may call a model although the budget is spent", async () => {
    const llm = new ScriptedModel([{ text: "1", usage }])
    const execute = () => generate(llm, "at run time")
    const strategy = { numCandidates: 1, generate: asking(llm), budget: { tokens: 50 } }
    expect(await runToy({ strategy, target: { execute } })).toMatchObject({ output: "1", usage: { calls: 2 } })
  })
})

test("rounds share one journal and budget, and each starts from the last one's winner", async () => {
  const runDir = scratch()
  const strategy = { numCandidates: 2, maxIterations: 1, generate: ({ best, lane }) => `${best.cost - 1 - lane}` }
  const body = Effect.fnUntraced(function* (run) {
    const rounds = []
    for (let code = "100"; run.stopped === undefined; code = rounds.at(-1).best.code) {
      rounds.push(yield* run.search(toyTarget({ baseline: { code } }), strategy))
    }
    return rounds
  })
  const options = { strategy: { budget: { evaluations: 5 } }, body }
  const rounds = await runToy({ ...options, runDir })
  expect(rounds.map(({ best }) => best.cost)).toEqual([98, 96, 95])
  expect(rounds[1].best.parents).toEqual([rounds[0].best.id])
  expect((await runToy({ ...options, resume: runDir })).map(({ best }) => best)).toEqual(rounds.map(({ best }) => best))
  expect((await runToy({ ...options, replay: runDir })).map(({ best }) => best)).toEqual(rounds.map(({ best }) => best))
  const outOfTime = { ...options, strategy: { budget: { seconds: 1e-9 } }, resume: runDir }
  expect((await runToy(outOfTime)).map(({ best }) => best.cost)).toEqual([98, 96, 95])
  expect(journalOf(runDir).filter(({ type }) => type === "evaluated")).toHaveLength(5)
})

test.each([
  ["throws", () => JSON.parse("{")],
  ["rejects", async () => JSON.parse("{")],
])("an onEvent that %s is reported once, and the search goes on", async (_, onEvent) => {
  const warning = vi.spyOn(process, "emitWarning").mockImplementation(() => {})
  expect((await runToy({ onEvent })).best.code).toBe("1")
  expect(warning.mock.calls).toEqual([[expect.stringMatching(/onEvent failed/), "Cupel"]])
  warning.mockRestore()
})

test("each run gets a folder of its own under the runtime's, unless journals are off", async () => {
  const dir = scratch()
  expect((await runToy({ runtime: new Runtime({ dir, journal: false }) })).runDir).toBeUndefined()
  expect(readdirSync(dir)).toEqual([])
  const runs = await Promise.all([1, 2].map(() => runToy({ runtime: new Runtime({ dir }), name: "../odd имя" })))
  expect(readdirSync(`${dir}/runs`)).toHaveLength(2)
  expect(runs[0].runDir).toMatch(/runs.\d{8}-\d{6}--odd-имя-\w+$/)
  expect(readdirSync(runs[0].runDir)).toEqual(["journal.jsonl"])
})
