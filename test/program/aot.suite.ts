import { readdirSync, readFileSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { describe, expect, it } from "vitest"
import { z } from "zod"
import { CallOrder, Examples, LLM, ProgramError, QualitativeCriteria, Runtime, weightedCost } from "../../src/index.ts"
import { ScriptedModel } from "../../src/testing.ts"
import { scratch } from "../support/scratch.ts"
import { agentWith, inTurn, reply, spy } from "./fixtures.ts"

function setUp() {
  const dir = scratch()
  const llm = new ScriptedModel(({ prompt, jsonSchema }) =>
    jsonSchema ? { json: { reason: "Fine.", pass: !prompt.includes("* 3") } } : reply(`return input * 2`),
  )
  const compile = (options = {}, call = {}) => agentWith({ llm, runtime: new Runtime({ dir }), ...options }).aot(call)
  const file = () => join(dir, "aot", readdirSync(join(dir, "aot"))[0])
  const edit = (change) => writeFileSync(file(), change(readFileSync(file(), "utf8")))
  return { llm, compile, file, edit }
}

describe("the aot cache", () => {
  it("holds readable TypeScript, and a hit calls no model, not even a judge", async () => {
    const { llm, compile, file } = setUp()
    const judged = () => ({ strategy: { verify: new QualitativeCriteria({ expression: "It is fine", llm }) } })
    const first = await compile(judged())
    const calls = llm.requests.length
    const second = await compile(judged())
    expect([first.cached, second.cached, await second.execute(4), llm.requests.length]).toEqual([false, true, 8, calls])
    expect(readFileSync(file(), "utf8")).toMatch(/return input \* 2[^]*type Input = number/)
    expect((await compile(judged(), { cache: false })).cached).toBe(false)
  })

  it("is keyed on everything that matters", async () => {
    const { compile } = setUp()
    const strategy = { ...inTurn(`return input`), verify: (code) => code.length > 0 }
    const base = { tools: [spy("a"), spy("b")], strategy }
    const changes = [
      {},
      { description: "Other" },
      { input: z.number().min(0) },
      { output: z.int() },
      { skills: [{ name: "s", content: "text" }] },
      { tools: [spy("a"), spy("b", { input: z.int() })] },
      { tools: [spy("a"), spy("b", { readOnly: true })] },
      { llm: new LLM("openai-compatible:other", { baseURL: "http://127.0.0.1:9/v1", apiKey: "dummy" }) },
      { strategy: { ...strategy, verify: (code) => code.length > 1 } },
      { strategy: { ...strategy, verify: new CallOrder(["a", "b"]) } },
      { strategy: { ...strategy, verify: new CallOrder(["b", "a"]) } },
      { strategy: { ...strategy, verify: new Examples([{ input: 1, output: 1 }]) } },
      { strategy: { ...strategy, verify: new Examples([{ input: 2, output: 2 }]) } },
      { strategy: { ...strategy, cost: () => 1 } },
      ...[1, -1].map((weight) => ({ strategy: { ...strategy, cost: weightedCost([{ cost: () => 1, weight }]) } })),
    ]
    const cached = []
    for (const change of [...changes, {}]) cached.push((await compile({ ...base, ...change })).cached)
    expect(cached).toEqual([...changes.map(() => false), true])
  })

  it("gives way to a replay", async () => {
    const [{ compile }, runDir] = [setUp(), scratch()]
    await compile({}, { runDir })
    expect((await compile({}, { replay: runDir })).cached).toBe(false)
  })

  it("verifies a hit again", async () => {
    const { compile } = setUp()
    let isStrict = false
    const options = { strategy: { verify: () => !isStrict } }
    await compile(options)
    isStrict = true
    await expect(compile(options)).rejects.toBeInstanceOf(ProgramError)
  })

  it.each([
    ["a type error", (text) => text.replace("input * 2", '"two"')],
    ["an edit that the judge refuses", (text) => text.replace("* 2", "* 3")],
    ["a cut", (text) => text.slice(0, 120)],
    ["bytes", () => "\0\0\0"],
  ])("writes a new program in place of %s", async (_, change) => {
    const { llm, compile, edit } = setUp()
    const options = { strategy: { verify: new QualitativeCriteria({ expression: "It is fine", llm }) } }
    await compile(options)
    edit(change)
    const again = await compile(options)
    expect([again.cached, await again.execute(5), (await compile(options)).cached]).toEqual([false, 10, true])
  })
})

describe("a compiled agent", () => {
  it("checks its input, says what it had done when it fails, and keeps no state", async () => {
    const pay = spy("pay")
    const generate = () =>
      `let runs = 0\nexport default async (input) => {\nawait pay(input)\nif (input < 0) throw new RangeError("negative")\nreturn ++runs }`
    const compiled = await agentWith({ tools: [pay], strategy: { generate } }).aot()
    await expect(compiled.execute("one")).rejects.toThrow(/input does not fit/)
    await expect(compiled.execute(-1)).rejects.toMatchObject({
      message: expect.stringMatching(/line 4: RangeError/),
      callsMade: [{ tool: "pay" }],
    })
    expect(await Promise.all([1, 1].map((n) => compiled.execute(n)))).toEqual([1, 1])
    expect(pay.calls).toEqual([-1, 1, 1])
  })
})
