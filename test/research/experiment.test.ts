import { parse } from "csv-parse/sync"
import { Agent, policies, runExperiment, writeReport } from "cupel"
import { ScriptedModel } from "cupel/testing"
import * as Schema from "effect/Schema"
import { cpSync, readFileSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { describe, expect, test } from "vitest"
import { toPromise } from "../../src/base/promise.ts"
import { readExperiment } from "../../src/research/experiment/file.ts"
import { readLog } from "../../src/research/experiment/log.ts"
import { resultsOf } from "../../src/research/experiment/results.ts"
import { scratch } from "../support/scratch.ts"
import { always, toyTask } from "../support/toy-experiment.ts"

const budget = { evaluations: 4 }
const csv = (dir, name) => parse(readFileSync(join(dir, name)), { columns: true })
const run = (experiment, options = {}) =>
  runExperiment({ tasks: [toyTask("a"), toyTask("b")], budget, ...experiment }, { dir: scratch(), ...options })

test("every figure, for arms whose results are known", async () => {
  const strategies = { half: always("50"), quarter: always("25"), slower: always("200"), wrong: always("no") }
  const { arms, comparisons, runs, dir } = await run({ strategies, seeds: 4 })
  expect(runs).toHaveLength(2 * 4 * 4)
  expect(runs.every(({ effort }) => effort.evaluations === 4)).toBe(true)
  expect(arms.map(({ speedup }) => speedup.value)).toEqual([2, 4, 1, 1])
  expect(arms.map(({ passAtK }) => passAtK[4].value)).toEqual([1, 1, 1, 0])
  const fast = (p) => arms.map(({ fastP }) => fastP[p].value)
  expect([fast(0), fast(1), fast(2)]).toEqual([
    [1, 1, 1, 0],
    [1, 1, 0, 0],
    [0, 1, 0, 0],
  ])
  // Eight pairs that all agree: 2 / 2^8, times the six comparisons.
  expect(comparisons[0]).toEqual({
    a: "quarter",
    b: "half",
    ratio: { value: 2, interval: [2, 2] },
    wins: 8,
    ties: 0,
    losses: 0,
    p: 6 / 128,
    verdict: "better",
  })
  expect(comparisons.map(({ verdict }) => verdict)).toEqual(["better", "worse", "worse", "worse", "worse", "unclear"])
  expect(csv(dir, "results.csv")[1]).toMatchObject({
    strategy: "quarter",
    speedup: "4",
    "pass@1": "1",
    "fast_1.5": "1",
  })
  expect(csv(dir, "runs.csv")[3]).toMatchObject({ task: "a", strategy: "wrong", correct: "false", speedup: "1" })
  expect(JSON.parse(readFileSync(join(dir, "results.json"), "utf8")).arms).toEqual(arms)
})

test("two pairs are too few for a verdict, however they agree", async () => {
  const { comparisons } = await run({ strategies: { half: always("50"), quarter: always("25") }, seeds: 1 })
  expect(comparisons).toMatchObject([{ ratio: { interval: [2, 2] }, verdict: "unclear" }])
})

test("the best so far is traced against calls, tokens and dollars, for each model", async () => {
  const usage = { inputTokens: 40, outputTokens: 8 }
  const halving = ({ prompt }) => ({ text: `${50 / 2 ** prompt.at(-1)}`, usage })
  const models = [
    { name: "dear", model: new ScriptedModel(halving, { price: { input: 1e6, output: 1e6 } }) },
    { name: "free", model: new ScriptedModel(halving) },
  ]
  const { arms } = await run({ strategies: { one: { numCandidates: 1 } }, models, seeds: 1, budget: { tokens: 100 } })
  const at = (arm, axis, spent) => arms[arm].curves[axis].findLast((point) => point.at <= spent).speedup
  expect(arms.map(({ name }) => name)).toEqual(["one / dear", "one / free"])
  expect(arms[0].curves.calls.map(({ speedup }) => speedup)).toEqual([1, 2, 4, 8].map((x) => expect.closeTo(x)))
  expect([at(0, "tokens", 47), at(0, "tokens", 48), at(0, "usd", 100), at(1, "usd", 0)]).toEqual([
    1,
    2,
    4,
    expect.closeTo(8),
  ])
})

test("a failed run counts as no gain, and is tried again the next time", async () => {
  let down = true
  const llm = new ScriptedModel(({ prompt }) => (down && prompt.startsWith("b 2") ? new Error("down") : "25"))
  const [experiment, dir] = [{ strategies: ["refine"], models: [llm], seeds: 2 }, scratch()]
  const first = await run(experiment, { dir })
  expect(first.arms[0]).toMatchObject({ runs: 4, failed: 1, speedup: { value: expect.closeTo(4 ** 0.75) } })
  expect(first.arms[0].passAtK).toMatchObject({ 1: { value: 0.75 }, 2: { value: 1 } })
  expect(first.runs[3].error).toMatch(/down/)

  down = false
  const asked = llm.requests.length
  expect((await run(experiment, { dir })).arms[0]).toMatchObject({ failed: 0, speedup: { value: 4 } })
  expect(llm.requests.slice(asked).map(({ prompt }) => prompt.slice(0, 3))).toEqual(Array(4).fill("b 2"))
})

test("a stopped experiment resumes in mid-run; a grown one keeps its runs; a changed one does not", async () => {
  const [dir, controller] = [scratch(), new AbortController()]
  const llm = new ScriptedModel(({ index }) => (index === 13 ? new Promise(() => controller.abort()) : "50"))
  const experiment = {
    tasks: [toyTask("a")],
    strategies: { x: { numCandidates: 1 }, y: { search: "beam", numCandidates: 1 } },
    models: [llm],
    seeds: 2,
  }
  await expect(run(experiment, { dir, signal: controller.signal })).rejects.toThrow(/aborted/)
  expect(resultsOf(await toPromise(readLog(dir)))).toMatchObject({ planned: 4, runs: [{ seed: 1 }, { seed: 1 }] })
  expect(readFileSync(await writeReport(dir), "utf8")).toContain("2 of 4 runs count")

  const callsFor = async (changes) => {
    const before = llm.requests.length
    await run({ ...experiment, ...changes }, { dir })
    return llm.requests.length - before
  }
  expect(await callsFor({})).toBe(3)
  expect(await callsFor({ seeds: 3 })).toBe(8)
  expect(await callsFor({ strategies: { x: { numCandidates: 2 } } })).toBe(8)
  expect(await callsFor({})).toBe(0)
})

test("a run is not reused once a pattern or a set within its strategy has changed", async () => {
  class Only {
    constructor(readonly allowed) {}
    verify(code) {
      return this.allowed instanceof Set ? this.allowed.has(code) : this.allowed.test(code)
    }
  }
  const [dir, speedups] = [scratch(), []]
  for (const allowed of [/5/, /6/, new Set(["50"]), new Set(["60"])]) {
    const strategies = { only: { ...always("50"), verify: new Only(allowed) } }
    speedups.push((await run({ strategies, seeds: 1 }, { dir })).arms[0].speedup.value)
  }
  expect(speedups).toEqual([2, 1, 2, 1])
})

test("settings beside an LLM that is already made are refused, not ignored", async () => {
  const models = [{ model: new ScriptedModel(["1"]), temperature: 0 }]
  await expect(run({ strategies: ["refine"], models })).rejects.toThrow(/"temperature" cannot change an LLM/)
})

test("programs are scored by how often they are solved", async () => {
  const right = "```ts\nexport default async function (input: { n: number }) { return input.n * 2 }\n```"
  const llm = new ScriptedModel(["no code", "no code", right])
  const input = Schema.Struct({ n: Schema.Finite })
  const search = ({ llm, ...options }) =>
    new Agent({ name: "double", description: "Doubles n", input, output: Schema.Finite, llm }).search({ n: 1 }, options)
  const experiment = { tasks: [{ name: "double", search }], strategies: ["repair"], models: [llm], seeds: 2 }
  const { arms, runs } = await run({ ...experiment, budget: { evaluations: 2 } })
  expect(runs.map(({ status, correct }) => [status, correct])).toEqual([
    ["done", false],
    ["done", true],
  ])
  expect(arms[0]).toMatchObject({ speedup: undefined, passAtK: { 1: { value: 0.5 } }, fastP: {} })
})

test("names and errors stay text in a spreadsheet and on a terminal", async () => {
  const names = ["=SUM(A1)", "+1", "-1", "@x", " \t=1", 'a,"b"\nc', "\x1b[2Jwipe"]
  const failing = { name: "t", search: () => Promise.reject(new Error("=cmd()")) }
  const { dir } = await run({
    tasks: [failing],
    strategies: Object.fromEntries(names.map((name) => [name, {}])),
    seeds: 1,
  })
  const rows = csv(dir, "runs.csv")
  expect(rows.map(({ strategy }) => strategy)).toEqual([
    "'=SUM(A1)",
    "'+1",
    "'-1",
    "'@x",
    "' \t=1",
    'a,"b"\nc',
    "␛[2Jwipe",
  ])
  expect(rows[0].error).toBe("'=cmd()")
})

describe("the experiment file", () => {
  const read = (text) => {
    const file = join(scratch(), "try.json")
    writeFileSync(
      file,
      typeof text === "string" || Buffer.isBuffer(text)
        ? text
        : JSON.stringify({ tasks: ["k.cu"], strategies: ["beam"], budget, ...text }),
    )
    return toPromise(readExperiment(file))
  }

  test("may have comments and trailing commas, and its paths start from its own folder", async () => {
    const plan = await read(`\uFEFF{ // ours
      "tasks": ["a/k.cu", "b\\\\k.cu",], "budget": { "evaluations": 7 }, "models": [null, "ollama:qwen"],
      "strategies": { "wide": { "search": { "policy": "beam", "width": 5 } } } }`)
    expect(plan).toMatchObject({ name: "try", seeds: [1, 2, 3], models: [{ name: "none" }, { name: "ollama:qwen" }] })
    expect(plan.tasks[1].value).toMatch(/cupel-test-\w+.b.k\.cu$/)
    expect(plan.strategies[0].value).toMatchObject({ maxIterations: 7, search: { name: policies.beam().name } })
  })

  test.each([
    ['{\n"tasks": ["a" "b"]}', /try.json:2: not valid JSON: comma expected/],
    ['{"strategies": {"a": {},\n"a": {}}}', /try.json:2: "a" is given twice/],
    [Buffer.from('{\n"name": "\xc3\xe8"}', "latin1"), /try.json:2: this line is not UTF-8/],
    ["[]", /expected an object with "tasks"/],
    [{ version: 2 }, /"version" is 2/],
    [{ seed: 3 }, /Did you mean "seeds"/],
    [{ budget: undefined }, /"budget" is required/],
    [{ budget: { calls: 3 } }, /budget: unknown option "calls"/],
    [{ tasks: [] }, /"tasks" must be a list/],
    [{ seeds: [1, 1] }, /"seeds" has 1 twice/],
    [{ seeds: 10_000, tasks: "abcdefghijk".split("") }, /110000 runs, and the limit is 100000/],
    [{ strategies: ["greedy"] }, /strategy "greedy": "search" must be/],
    [{ strategies: { rich: { budget: { usd: 9 } } } }, /may not have its own "budget"/],
    [{ strategies: { b: { search: { policy: "beam", widht: 2 } } } }, /Did you mean "width"/],
    [{ models: [{ name: "x" }] }, /"model" is required/],
  ])("%j is refused", async (text, message) => {
    await expect(read(text)).rejects.toMatchObject({ _tag: "InputError", message: expect.stringMatching(message) })
  })
})

test("the stored samples of format 1 still open, and give the same results", async () => {
  const dir = scratch()
  cpSync("test/fixtures/formats/experiment-v1", dir, { recursive: true })
  expect((await toPromise(readExperiment(join(dir, "experiment.json")))).strategies).toHaveLength(2)
  const stored = JSON.parse(readFileSync(join(dir, "results.json"), "utf8"))
  expect(resultsOf(await toPromise(readLog(dir)))).toMatchObject(stored)
  expect(csv(dir, "results.csv").map(({ speedup }) => Number(speedup))).toEqual(
    stored.arms.map(({ speedup }) => speedup.value),
  )
  expect(readFileSync(await writeReport(dir), "utf8")).toContain(stored.arms[0].name)
})
