import { describe, expect, it } from "vitest"
import { z } from "zod"
import { CallOrder, Compact, Examples, IsFunction, IsLoop, MeasuredLatency } from "../../src/index.ts"
import { ScriptedModel } from "../../src/testing.ts"
import { agentWith, inTurn, program, reply, sideBySide, spy } from "./fixtures.ts"

async function verdicts(options, verify, ...bodies) {
  const { candidates } = await agentWith(options).search(1, { strategy: { ...sideBySide(...bodies), verify } })
  return candidates.map(({ status, reason }) => reason ?? status)
}
const like = (...patterns) => patterns.map((pattern) => expect.stringMatching(pattern))

describe("IsFunction", () => {
  it("wants one async function, and nothing that runs outside it", async () => {
    const main = program(`const inner = async () => 1; return inner()`)
    const codes = [
      `const twice = (n: number) => n * 2\n${main}`,
      `export default () => 1`,
      `async function other() {}\n${main}`,
      `a(1)\n${main}`,
    ]
    const strategy = {
      numCandidates: 4,
      maxIterations: 1,
      generate: ({ lane }) => codes[lane],
      verify: new IsFunction(),
    }
    const { candidates } = await agentWith({ tools: [spy("a")] }).search(1, { strategy })
    expect(candidates.map(({ status, reason }) => reason ?? status)).toEqual(
      like(/accepted/, /must be an async/, /Line 1: move/, /Line 1: move/),
    )
  })
})

describe("IsLoop", () => {
  it("wants a bounded loop around the model", async () => {
    const loop = (head) => `${head} { if (await llm("next?")) break } return 1`
    const bodies = [
      loop(`for (let i = 0; i < 10; i++)`),
      loop(`for (let i = 0; i < 11; i++)`),
      loop(`while (true)`),
      `await llm("a"); return 1`,
    ]
    expect(await verdicts({ tools: [new ScriptedModel([""])] }, new IsLoop(), ...bodies)).toEqual(
      like(/accepted/, /11 times/, /without a bound/, /no loop/),
    )
    expect(
      await verdicts({ tools: [spy("a")] }, new IsLoop(), `while (await a(1)) {} return 1`, `return a(1)`),
    ).toEqual(like(/accepted/, /no loop/))
  })

  it("compiles to that loop with no model call, and tells the model of its mistakes", async () => {
    const llm = new ScriptedModel([
      {
        toolCalls: [
          { name: "double", input: { value: 4 } },
          { name: "dubble", input: {} },
          { name: "double", input: { value: "x" } },
        ],
      },
      "I am not sure.",
      { toolCalls: [{ name: "finish", input: { value: 8 } }] },
    ])
    const double = spy("double", { execute: (n) => n * 2 })
    const compiled = await agentWith({ tools: [double], llm, strategy: { verify: new IsLoop() } }).aot()
    expect(llm.requests).toHaveLength(0)
    expect(await compiled.execute(4)).toBe(8)
    const results = llm.requests[2].messages.filter(({ role }) => role === "tool").map(({ content }) => content)
    expect(results).toEqual(like(/^8$/, /Did you mean .*double/, /expected number/))
    expect([double.calls, llm.requests[2].messages.at(-1).role]).toEqual([[4], "user"])
  })

  it("writes that loop when the model is among the tools, and adds only the real calls to a context", async () => {
    const llm = new ScriptedModel([{ toolCalls: [{ name: "same", input: { value: 8 } }] }, "8"])
    const agent = agentWith({ tools: [llm, spy("same")], strategy: { verify: new IsLoop() } })
    expect([await agent.jit(4, { context: "chat" }), llm.requests.length]).toEqual([8, 2])
    const messages = await agent.runtime.context("chat").messages()
    expect(messages.flatMap(({ toolCalls = [] }) => toolCalls.map(({ name }) => name))).toEqual(["same"])
  })

  it("gives up after its turns", async () => {
    const llm = new ScriptedModel(["Hmm."])
    const compiled = await agentWith({ llm, strategy: { verify: new IsLoop({ maxTurns: 2 }) } }).aot()
    await expect(compiled.execute(1)).rejects.toThrow("no answer in 2 turns")
    expect(llm.requests).toHaveLength(2)
  })
})

describe("CallOrder", () => {
  const tools = [spy("log-in"), spy("pay")]

  it("holds on every path, and is in the prompt", async () => {
    const llm = new ScriptedModel([
      reply(`if (input) await log_in(1)\nreturn pay(1)`),
      reply(`await log_in(1)\nreturn pay(1)`),
    ])
    const strategy = { numCandidates: 1, verify: new CallOrder(["log-in", "pay"]) }
    const { candidates } = await agentWith({ tools, llm, strategy }).search(1)
    expect(candidates.map(({ status, reason }) => reason ?? status)).toEqual(
      like(/Line 3: pay can be reached before log_in/, /accepted/),
    )
    expect(llm.requests[0].prompt).toContain("`pay` is called only after")
  })

  it("refuses a name that is no tool's before any search", async () => {
    await expect(verdicts({ tools }, new CallOrder(["login", "pay"]), `return 1`)).rejects.toThrow(
      /Did you mean "log_in"/,
    )
  })
})

describe("Examples", () => {
  it("really call only the read-only tools", async () => {
    const rate = spy("rate", { readOnly: true, execute: (n) => n * 0.1 })
    const [pay, mail] = [spy("pay"), spy("mail", { output: z.object({ id: z.int().min(7) }) })]
    const examples = new Examples(
      [
        { input: 3, output: 1.3 },
        { input: 0, output: (n) => n === 1 },
      ],
      { standIns: { pay: (n) => n + 1 } },
    )
    const bodies = [
      `await mail(1); return pay(await rate(input))`,
      `return 1.3`,
      `return (await mail(1)).id`,
      `return pay("x" as any)`,
    ]
    expect(await verdicts({ tools: [rate, pay, mail] }, examples, ...bodies)).toEqual(
      like(
        /accepted/,
        /input 0: it returned 1.3, which fails/,
        /returned 7, not 1.3.*placeholder: mail/,
        /arguments do not fit/,
      ),
    )
    expect([rate.calls, pay.calls, mail.calls]).toEqual([[3, 0], [], []])
  })

  it("must suit the agent", async () => {
    await expect(verdicts({}, new Examples([{ input: "three" }]), `return 1`)).rejects.toThrow(
      /Examples\[0\]: the input/,
    )
    const cost = new MeasuredLatency(new Examples([{ input: 1 }], { standIns: { pai: () => 1 } }))
    await expect(verdicts({ tools: [spy("pay")], strategy: { cost } }, [], `return 1`)).rejects.toThrow(/mean "pay"/)
  })

  it("take no number for infinity, and a list for a typed array", async () => {
    const expecting = (output) => verdicts({ output: z.any() }, new Examples([{ input: 1, output }]), `return [2]`)
    expect([...(await expecting([Infinity])), ...(await expecting(Float32Array.of(2)))]).toEqual(
      like(/not/, /accepted/),
    )
  })

  it("give a measured cost, in which a stand-in counts as its tool's latency", async () => {
    const nap = spy("nap", {
      readOnly: true,
      latencyMs: 0,
      execute: (n) => new Promise((done) => setTimeout(done, 60, n)),
    })
    const strategy = {
      ...sideBySide(`return nap(1)`, `return pay(1)`),
      cost: new MeasuredLatency(new Examples([{ input: 1 }])),
    }
    const { candidates } = await agentWith({ tools: [nap, spy("pay", { latencyMs: 1e6 })], strategy }).search(1)
    expect(candidates[0].cost).toBeGreaterThan(55)
    expect(candidates[1].cost).toBeGreaterThan(1e6)
  })
})

describe("Compact", () => {
  const body = `const a = await look(1)\nconst b = await check(2)\nreturn a + b`
  const tools = ["look", "check"].map((name) => spy(name, { readOnly: true, latencyMs: 50 }))

  it("lowers the cost and keeps the result", async () => {
    const agent = agentWith({ tools, strategy: { ...inTurn(body), compact: new Compact() } })
    expect([(await agent.search(0)).best.cost, await agent.jit(0)]).toEqual([50, 3])
  })

  it("is undone where it would break a verifier", async () => {
    const strategy = { ...inTurn(body), compact: new Compact(), verify: new CallOrder(["look", "check"]) }
    expect((await agentWith({ tools, strategy }).search(0)).best).toMatchObject({ code: program(body), cost: 100 })
  })
})
