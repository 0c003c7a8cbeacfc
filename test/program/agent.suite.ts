import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { readFileSync } from "node:fs"
import { join } from "node:path"
import { describe, expect, it } from "vitest"
import { z } from "zod"
import * as Effects from "../../src/effect.ts"
import {
  Agent,
  InputError,
  KernelAgent,
  ModelError,
  modelTool,
  ProgramError,
  Runtime,
  SandboxExecutor,
  tool,
  ToolError,
} from "../../src/index.ts"
import { ScriptedModel } from "../../src/testing.ts"
import { scratch } from "../support/scratch.ts"
import { agentWith, inTurn, program, reply, sideBySide, spy } from "./fixtures.ts"

describe("jit", () => {
  it("shows the model the declarations, skills and input, and feeds a type error back", async () => {
    const llm = new ScriptedModel([reply(`return double("2")`), reply(`return double(input)`)])
    const double = spy("double", { description: "Twice as much", execute: (n) => n * 2 })
    const skills = [{ name: "Doubling", content: "Prefer the tool." }]
    const agent = agentWith({ description: "Doubles", tools: [double], skills, llm, strategy: { numCandidates: 1 } })
    expect(await agent.jit(4321)).toBe(8642)
    const [first, second] = llm.requests.map(({ prompt }) => prompt)
    expect(first).toContain("/** Twice as much */\ndeclare function double(input: number): Promise<number>")
    expect(first).toMatch(/Doubles[^]*Prefer the tool[^]*4321/)
    expect(second).toMatch(/double\("2"\)[^]*Line 2: Argument of type 'string'/)
  })

  it("runs only the cheapest program, and search runs none", async () => {
    const [slow, fast] = [spy("slow", { latencyMs: 500 }), spy("fast", { latencyMs: 20 })]
    const strategy = sideBySide(`return slow(input)`, `return fast(await fast(input))`, `return "no"`)
    const agent = agentWith({ tools: [slow, fast], strategy })
    const { best, candidates } = await agent.search(1)
    expect(candidates.map(({ status, cost }) => [status, cost])).toEqual([
      ["accepted", 500],
      ["accepted", 40],
      ["rejected", undefined],
    ])
    expect([best.lane, slow.calls, fast.calls]).toEqual([1, [], []])
    await agent.jit(1)
    expect([slow.calls, fast.calls]).toEqual([[], [1, 1]])
  })

  it("costs a tool without a declared latency by its past calls", async () => {
    const agent = agentWith({ tools: [spy("used"), spy("unused")], strategy: inTurn(`return used(input)`) })
    await agent.jit(1)
    const { candidates } = await agent.search(1, { strategy: sideBySide(`return used(1)`, `return unused(1)`) })
    const stored = JSON.parse(readFileSync(join(agent.runtime.dir, "latencies.json"), "utf8"))
    expect(candidates.map(({ cost }) => cost)).toEqual([Object.values(stored.tools)[0].meanMs, 1000])
  })

  it("keeps a hidden input out of every prompt, the failures included", async () => {
    const llm = new ScriptedModel([
      reply(`await send(input)\nthrow new Error("no " + input * 2)`),
      reply(`return send(input)`),
    ])
    const send = spy("send")
    expect(await agentWith({ tools: [send], llm }).jit(4321, { hideInput: true, strategy: { numCandidates: 1 } })).toBe(
      4321,
    )
    expect(llm.requests[1].prompt).toContain("failed at line 3")
    expect(llm.requests.map(({ prompt }) => prompt).join()).not.toMatch(/4321|8642/)
    expect(send.calls).toEqual([4321])
  })

  it("carries values that are not JSON through their schemas", async () => {
    const later = tool({ name: "later", input: Schema.Date, output: Schema.Date, execute: (day) => new Date(+day + 1) })
    const length = tool({
      name: "length",
      input: z.string().transform((text) => text.length),
      output: z.number(),
      execute: (n) => n,
    })
    const agent = agentWith({
      input: Schema.Struct({ day: Schema.Date, n: Schema.Number }),
      output: Schema.Struct({ day: Schema.Date, n: Schema.Number }),
      tools: [later, length],
      strategy: inTurn(`return { day: await later(input.day), n: input.n * (await length("abc")) }`),
    })
    expect(await agent.jit({ day: new Date(5), n: 2 })).toEqual({ day: new Date(6), n: 6 })
  })

  it("takes tools that have no input, no output, no schemas or an awkward name", async () => {
    const seen = []
    const tools = [
      tool({ name: "now", input: Schema.Struct({}), output: Schema.Finite, execute: () => 7 }),
      tool({ name: "beep", input: Schema.Void, output: Schema.Void, execute: () => void seen.push("beep") }),
      tool({
        name: "log-it",
        input: z.string().default("x"),
        output: z.void(),
        execute: (text) => void seen.push(text),
      }),
      tool({ name: "delete", execute: (value) => Effect.succeed({ value }) }),
    ]
    const strategy = inTurn(`await beep(); await log_it("a"); return (await delete_(await now())).value`)
    expect(await new Agent({ tools, strategy, runtime: new Runtime({ dir: scratch() }) }).jit(undefined)).toBe(7)
    expect(seen).toEqual(["beep", "a"])
  })

  it("takes a model, another agent, a compiled agent and anything with asTool as tools", async () => {
    const llm = new ScriptedModel(({ prompt }) => (prompt.includes("count") ? { json: { n: 100 } } : "four"))
    const inner = agentWith({ name: "inner", strategy: inTurn(`return input + 10`) })
    const compiled = await agentWith({ name: "compiled", strategy: inTurn(`return input * 2`) }).aot()
    const values = Schema.Array(Schema.Finite)
    const kernel = {
      asTool: () => ({ name: "kernel", input: values, output: values, execute: (x) => Float32Array.from(x) }),
    }
    const counter = modelTool({ llm, name: "count", output: z.object({ n: z.number() }) })
    const body = `const word = await llm("a word")
      return (await kernel([await compiled(await inner(word.length))]))[0] + (await count("count")).n`
    const agent = agentWith({ tools: [llm, inner, [compiled, kernel], counter], strategy: inTurn(body) })
    expect(await agent.jit(0)).toBe(128)
  })

  it("takes a tuned kernel as a tool, and repairs a program that breaks its contract", async () => {
    const source = `// cupel: size N = 64
      // cupel: in x[N]
      // cupel: out y[N]
      // cupel: block 32
      // cupel: grid ceil(N / block_size_x)
      __global__ void twice(const float* x, float* y, int N) {
        int i = blockIdx.x * blockDim.x + threadIdx.x;
        if (i < N) y[i] = 2 * x[i];
      }`
    const tuner = new KernelAgent({ device: "emulator", runtime: new Runtime({ journal: false }) })
    const kernel = await tuner.jit({ source }, { strategy: { numCandidates: 1, generate: () => null } })
    const llm = new ScriptedModel([3, 2].map((N) => reply(`return (await twice({ x: [1, input], N: ${N} })).y[1]`)))
    expect(await agentWith({ tools: [kernel], llm, strategy: { numCandidates: 1 } }).jit(0.25)).toBe(0.5)
    expect(llm.requests[1].prompt).toMatch(/declare function twice[^]*x: number\[\][^]*x must have 3 elements/)
  })

  it("runs the user's executor, and still checks what it gives", async () => {
    const executor = async (_code, { input, tools, javascript }) =>
      javascript.includes("export") ? tools.same(input) : 0
    const agent = agentWith({ tools: [spy("same")], strategy: { ...inTurn(`return 1`), executor } })
    expect(await agent.jit(9)).toBe(9)
    await expect(agent.jit(9, { strategy: { executor: () => "nine" } })).rejects.toThrow(/output does not fit/)
  })

  it("aborts a running tool when its signal does", async () => {
    const controller = new AbortController()
    const aborted = {}
    const stopped = new Promise((resolve) => (aborted.resolve = resolve))
    const execute = (_, { signal }) =>
      new Promise(() => (signal.addEventListener("abort", aborted.resolve), controller.abort(new Error("enough"))))
    const agent = agentWith({ tools: [spy("wait", { execute })], strategy: inTurn(`return wait(1)`) })
    await expect(agent.jit(1, { signal: controller.signal })).rejects.toThrow("enough")
    await stopped
  })

  it("is there as Effects", async () => {
    const agent = agentWith({ strategy: inTurn(`return input + 1`) })
    const all = Effect.all([
      Effects.jit(agent, 1),
      Effect.flatMap(Effects.aot(agent), (compiled) => Effects.executeTool(compiled, 2)),
      Effect.map(Effects.search(agent, 3), ({ best }) => best.status),
      Effect.map(Effect.flip(Effects.jit(agent, "one")), ({ _tag }) => _tag),
    ])
    expect(await Effect.runPromise(all)).toEqual([2, 3, "accepted", "InputError"])
  })
})

describe("a failure while running", () => {
  it("goes back to the generator, and no effect is made twice", async () => {
    const [pay, look] = [spy("pay", { execute: (n) => n + 100 }), spy("look", { readOnly: true })]
    const start = `await look(1); await pay(5); const id = await pay(5)`
    const llm = new ScriptedModel([
      reply(`${start}\nthrow new Error("oops")`),
      reply(`${start}; await pay(5); await pay(6); return id`),
    ])
    expect(await agentWith({ tools: [pay, look], llm, strategy: { numCandidates: 1 } }).jit(0)).toBe(105)
    expect([pay.calls, look.calls]).toEqual([
      [5, 5, 5, 6],
      [1, 1],
    ])
    expect(llm.requests[1].prompt).toMatch(/pay\(5\): gave 105[^]*failed at line 3: Error: oops/)
  })

  it("is met once, however many lanes wrote that program", async () => {
    const look = spy("look", { readOnly: true })
    const strategy = { ...inTurn(`await look(1); throw 1`, `return 2`), numCandidates: 3 }
    expect([await agentWith({ tools: [look], strategy }).jit(0), look.calls]).toEqual([2, [1]])
  })

  it("does not let an older program redo the effect in other words", async () => {
    const pay = spy("pay")
    const strategy = sideBySide(
      `await pay(5); throw 1`,
      `try { await pay(5.5) } catch {} return pay(0)`,
      `await pay(5); await pay(1); return pay(2)`,
    )
    expect(await agentWith({ tools: [pay], strategy }).jit(0)).toBe(2)
    expect(pay.calls).toEqual([5, 1, 2])
  })

  it("retries a call that threw, but not one whose result was lost", async () => {
    const flaky = spy("flaky", { execute: (n) => (flaky.calls.length === 1 ? Promise.reject(new Error("busy")) : n) })
    expect(
      await agentWith({ tools: [flaky], strategy: inTurn(`return flaky(1)`, `return await flaky(1)`) }).jit(0),
    ).toBe(1)
    const garbled = spy("garbled", { execute: () => "text" })
    const agent = agentWith({ tools: [garbled], strategy: inTurn(`return garbled(1)`, `return await garbled(1)`) })
    await expect(agent.jit(0)).rejects.toMatchObject({ callsMade: [{ tool: "garbled", input: 1, outcome: "unknown" }] })
    expect(garbled.calls).toEqual([1])
  })

  it("does not repeat an effect when a run is resumed", async () => {
    const [pay, runDir] = [spy("pay"), scratch()]
    const controller = new AbortController()
    const stop = spy("stop", { readOnly: true, execute: (n) => (controller.abort(), n) })
    const agent = agentWith({ tools: [pay, stop], strategy: inTurn(`return stop(await pay(input))`) })
    await expect(agent.jit(3, { runDir, signal: controller.signal })).rejects.toThrow()
    expect(await agent.jit(3, { resume: runDir })).toBe(3)
    expect(pay.calls).toEqual([3])
  })

  it("tells the generator after a resume what was done before it, and holds older programs to that", async () => {
    const [pay, runDir] = [spy("pay"), scratch()]
    const controller = new AbortController()
    const shown = []
    const generate = ({ lane, iteration, task }) => {
      if (iteration === 0) return program([`await pay(5); throw 1`, `await stop(1); return pay(5.5)`][lane])
      shown.push(task.callsMade)
      return program(`return pay(6)`)
    }
    const stop = spy("stop", { readOnly: true, execute: (n) => (controller.abort(), n) })
    const agent = agentWith({ tools: [pay, stop], strategy: { numCandidates: 2, maxIterations: 2, generate } })
    await expect(agent.jit(0, { runDir, signal: controller.signal })).rejects.toThrow()
    expect([await agent.jit(0, { resume: runDir }), await agent.jit(0, { resume: runDir })]).toEqual([6, 6])
    expect([pay.calls, shown[0]]).toEqual([[5, 6], [{ tool: "pay", input: 5, outcome: "done", result: 5 }]])
  })

  it("does not make a call again that was under way when the run stopped", async () => {
    const [runDir, controller] = [scratch(), new AbortController()]
    const pay = spy("pay", { execute: (n) => (controller.signal.aborted ? n : new Promise(() => controller.abort())) })
    const agent = agentWith({ tools: [pay], strategy: inTurn(`return pay(input)`) })
    await expect(agent.jit(3, { runDir, signal: controller.signal })).rejects.toThrow()
    await expect(agent.jit(3, { resume: runDir })).rejects.toMatchObject({ callsMade: [{ outcome: "unknown" }] })
    expect(pay.calls).toEqual([3])
  })

  it("includes arguments and output that break their schemas", async () => {
    const whole = spy("whole", { input: z.int() })
    const agent = agentWith({
      output: z.number().max(10),
      tools: [whole],
      strategy: inTurn(`return whole(0.5)`, `return 11`),
    })
    const error = await agent.jit(0).catch((thrown) => thrown)
    expect(error).toBeInstanceOf(ProgramError)
    expect(error.candidates.map(({ reason }) => reason)).toEqual([
      expect.stringMatching(/line 2: .*whole: the arguments do not fit/),
      expect.stringMatching(/output does not fit the schema:\nToo big/),
    ])
    expect(whole.calls).toEqual([])
  })

  it("ends the search when the model behind a tool is down", async () => {
    const llm = new ScriptedModel([new Error("down")])
    const agent = agentWith({ tools: [llm], strategy: inTurn(`return (await llm("hi")).length`, `return 1`) })
    await expect(agent.jit(0)).rejects.toBeInstanceOf(ModelError)
  })

  it("is what becomes of hostile candidates, and the next one runs", async () => {
    const hostile = [
      `for (;;) {}`,
      `await same(1); while (true) {}`,
      `const all: Uint8Array[] = []; for (;;) all.push(new Uint8Array(1e7))`,
      `const f = (n: number): number => f(n + 1) + 1; return f(0)`,
      `for (;;) await same(1)`,
      `return (globalThis as any).process.pid`,
      `return (globalThis as any).fetch.length`,
      `return (await import("node:os")).uptime()`,
      `return (same as any).constructor.constructor("return process.pid")()`,
    ]
    const reasons = []
    const { generate, ...lanes } = inTurn(...hostile, `return 42`)
    const strategy = {
      ...lanes,
      executor: {
        execute: (code, context) =>
          new SandboxExecutor({ toolCalls: 5, computeMs: /\{\}/.test(code) ? 100 : 60_000 }).execute(code, context),
      },
      generate: (request) => (reasons.push(request.pastAttempts.at(-1)?.reason), generate(request)),
    }
    expect(await agentWith({ tools: [spy("same", { readOnly: true })], strategy }).jit(0)).toBe(42)
    const expected = [
      /time limit/,
      /time limit/,
      /memory limit/,
      /stack overflow/,
      /5 tool calls/,
      /TypeError/,
      /TypeError/,
      /imports/,
      /from strings/,
    ]
    expect(reasons.slice(1)).toEqual(expected.map((pattern) => expect.stringMatching(pattern)))
  })
})

describe("bad input", () => {
  it.each([
    [() => tool({ name: "a" }), /"execute" is required/],
    [() => tool({ name: "a", input: { x: z.number() }, execute: () => 1 }), /"input" must be a schema/],
    [() => tool({ name: "a", readonly: true, execute: () => 1 }), /Did you mean "readOnly"/],
    [() => agentWith({ tools: [spy("a-b"), spy("a_b")] }), /two tools are named "a_b"/],
    [() => agentWith({ tools: [Promise.resolve([])] }), /Await it first/],
    [() => agentWith({ strategy: { numCandidate: 2 } }), /Did you mean "numCandidates"/],
    [() => agentWith({ skills: ["text"] }), /skills\[0\]/],
    [() => agentWith().jit(1), /no model to write the program/],
    [() => agentWith().jit("one"), /input does not fit the schema/],
    [() => agentWith().jit(1, { signal: true }), /"signal" must be an AbortSignal/],
    [() => Effect.runPromise(Effects.jit(agentWith(), 1, { signal: AbortSignal.abort() })), /unknown option "signal"/],
    [() => agentWith().jit(1, { hideInput: true, context: "chat" }), /not both/],
  ])("%s", async (act, message) => {
    const error = await (async () => act())().catch((thrown) => thrown)
    expect(error).toBeInstanceOf(InputError)
    expect(error.message).toMatch(message)
  })

  it("is refused by a tool that is called directly", async () => {
    await expect(spy("same").execute("one")).rejects.toBeInstanceOf(ToolError)
  })
})
