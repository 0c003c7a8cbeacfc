import { tool } from "cupel"
import { stream } from "cupel/effect"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { describe, expect, onTestFinished, test, vi } from "vitest"
import { z } from "zod"
import { connect, delta, failure, providers, refusal, sse } from "./connect.ts"

const add = { name: "add", description: "Adds.", input: z.object({ a: z.number(), b: z.number() }) }
const adder = { ...add, execute: ({ a, b }: { a: number; b: number }) => a + b }
const collect = async (pieces: AsyncIterable<string>) => {
  const all = []
  for await (const piece of pieces) all.push(piece)
  return all
}

describe.each(providers)("%s", (provider) => {
  test.each([false, true])("reads text, reasoning, calls and usage (plain JSON: %s)", async (plain) => {
    const toolCalls = [1, 2].map((a) => ({ name: "add", input: { a, b: 'ü"}' } }))
    const usage = { input: 1000, output: 50, cached: 800, reasoning: 30 }
    const { llm } = await connect(provider, [{ text: "Héllo 🙂", reasoning: "Hmm, well.", toolCalls, usage, plain }], {
      price: { input: 2, cachedInput: 0.5, output: 10 },
    })
    const reply = await llm.complete("Hi", { tools: [add] })
    expect(reply).toMatchObject({ text: "Héllo 🙂", reasoning: "Hmm, well.", finish: "tool-calls" })
    expect(reply.toolCalls.map((call) => JSON.parse(call.arguments))).toEqual(toolCalls.map((call) => call.input))
    const counts = { inputTokens: 1000, outputTokens: 50, cachedTokens: 800, reasoningTokens: 30 }
    expect(reply.usage).toEqual({ calls: 1, ...counts, usd: 0.0013 })
    expect(llm.usage).toEqual(reply.usage)
  })

  test("streams, and sends neither temperature nor top_p by default", async () => {
    const { llm, requests } = await connect(provider, ["ok"])
    await llm.generate("Hi", { system: "Be brief." })
    expect(requests[0]!.body.stream).toBe(true)
    expect(requests[0]!.prompt).toBe("Be brief.\n\nHi")
    expect(JSON.stringify(requests[0]!.body)).not.toMatch(/temperature|top_p/)
  })

  test("sends the reasoning effort", async () => {
    const { llm, requests } = await connect(provider, ["ok"], { reasoningEffort: "low" })
    await llm.generate("Hi", { reasoningEffort: "high" })
    const { body } = requests[0]!
    expect(body.reasoning_effort ?? body.reasoning?.effort ?? body.output_config?.effort).toBe("high")
  })

  test("runs tools, and hands the model's reasoning back with the results", async () => {
    const call = { toolCalls: [{ name: "add", input: { a: 40, b: 2 }, id: "call_x" }], reasoning: "I should add." }
    const { llm, requests } = await connect(provider, [call, "It is 42."])
    expect(await llm.generate("40 + 2?", { tools: [adder] })).toBe("It is 42.")
    const sent = JSON.stringify(requests[1]!.body)
    expect(requests[1]!.prompt).toMatch(/42$/)
    expect(sent.match(/call_x/g)).toHaveLength(2)
    expect(sent).toContain("I should add.")
  })

  test("a refusal is an error that holds the model's words", async () => {
    const { llm } = await connect(provider, [{ text: "No.", finish: "refusal" }])
    expect(await failure(llm.generate("Hi"))).toMatchObject({ kind: "refusal", fatal: false, text: "No." })
  })

  test("yields the answer in pieces, without its thinking", async () => {
    const { llm } = await connect(provider, ["<think>Let me see.</think>\nOne, two, three, four, five, six, seven."])
    const pieces = await collect(llm.stream("Count"))
    expect(pieces.length).toBeGreaterThan(1)
    expect(pieces.join("")).toBe("One, two, three, four, five, six, seven.")
  })

  test("cancelling aborts the request", async () => {
    const { llm, requests } = await connect(provider, [{ text: "slow", fault: "stall-midway" }])
    const controller = new AbortController()
    const outcome = failure(llm.generate("Hi", { signal: controller.signal }))
    await vi.waitFor(() => expect(requests).toHaveLength(1), 30_000)
    controller.abort(new Error("enough"))
    expect((await outcome).message).toBe("enough")
    await vi.waitFor(() => expect(requests[0]!.aborted).toBe(true), 30_000)
  })

  test("estimates usage, and says so, when the server gives none", async () => {
    const { llm } = await connect(provider, [{ text: "x".repeat(400), usage: null }])
    expect((await llm.complete("Hi")).usage).toMatchObject({ outputTokens: 100, estimated: true })
  })
})

describe("streaming", () => {
  const long = "word ".repeat(200)

  test("is an Effect Stream too, which ends or fails with the call", async () => {
    const { llm } = await connect("vllm", [long, refusal("no", 401)])
    const run = () => Effect.runPromise(Stream.runCollect(stream(llm, "Hi")))
    expect((await run()).join("")).toBe(long)
    expect(await failure(run())).toMatchObject({ kind: "authentication" })
  })

  test("a reply that comes whole is stripped of all its thinking", async () => {
    const { llm } = await connect("vllm", [{ text: "Let me see.</think>Four.", plain: true }])
    expect(await collect(llm.stream("Hi"))).toEqual(["Four."])
  })

  test("leaving the loop aborts the request", async () => {
    const { llm, requests } = await connect("vllm", [{ text: long, fault: "stall-midway" }])
    for await (const _piece of llm.stream("Hi")) break
    await vi.waitFor(() => expect(requests[0]!.aborted).toBe(true), 30_000)
  })

  test("a stream that breaks after text was handed out fails instead of repeating it", async () => {
    const { llm, requests } = await connect("vllm", [{ text: long, fault: "cut" }, long])
    expect(await failure(collect(llm.stream("Hi")))).toMatchObject({ kind: "connection" })
    expect(requests).toHaveLength(1)
  })
})

test("an older Claude is given a budget to think in, and a setting that a model refuses is warned of once", async () => {
  const warn = vi.spyOn(process, "emitWarning").mockImplementation(() => {})
  onTestFinished(() => warn.mockRestore())
  const settings = { reasoningEffort: "high", maxTokens: 8000 } as const
  const older = await connect("anthropic", [refusal("adaptive thinking is not supported"), "ok"], settings)
  await older.llm.generate("Hi")
  expect(older.requests[1]!.body.thinking).toEqual({ type: "enabled", budget_tokens: 4000 })
  const plain = await connect("vllm", ({ body }) => (body.reasoning_effort ? refusal("no effort") : "ok"), settings)
  await Promise.all([plain.llm.generate("Hi"), plain.llm.generate("Hi")])
  expect(warn.mock.calls).toEqual([["vllm:scripted refuses reasoningEffort, so it is left out.", "Cupel"]])
})

test("a connection is used again, and one that the server holds open after the end is closed", async () => {
  const whole = sse(delta({ content: "ok" }, "stop"), "[DONE]")
  const heldOpen = { ...whole, body: whole.body.padEnd(2 * whole.body.length + 2), fault: "stall-midway" } as const
  const { llm, requests } = await connect("vllm", ["ok", heldOpen])
  await llm.generate("Hi")
  await new Promise((resolve) => setImmediate(resolve))
  expect(await llm.generate("Hi")).toBe("ok")
  expect(requests[1]!.clientPort).toBe(requests[0]!.clientPort)
  await vi.waitFor(() => expect(requests[1]!.aborted).toBe(true), 30_000)
})

describe("prompt caches", () => {
  const ask = (lane: string) => ["The task.", lane].map((content) => ({ role: "user" as const, content }))

  test("Anthropic is asked to cache the instructions, the shared message and the whole", async () => {
    const { llm, requests } = await connect("anthropic", ["ok"])
    await llm.generate(ask("Lane 1"), { system: "Rules." })
    const { system, messages } = requests[0]!.body
    const marked = [...system, ...messages[0].content].filter((block) => block.cache_control)
    expect(marked.map((block) => block.text)).toEqual(["Rules.", "The task.", "Lane 1"])
  })

  test("lanes share OpenAI's cache key", async () => {
    const { llm, requests } = await connect("openai", ["ok"])
    for (const lane of ["Lane 1", "Lane 2"]) await llm.generate(ask(lane))
    await llm.generate("Another task")
    const [first, second, other] = requests.map(({ body }) => body.prompt_cache_key)
    expect(second).toBe(first)
    expect(other).not.toBe(first)
  })
})

describe("servers that imitate OpenAI", () => {
  const replyTo = async (step: object) => (await connect("openai-compatible", [step])).llm.complete("Hi")

  test.each(["reasoning_content", "reasoning", "thinking"])("reasoning arrives as %s", async (field) => {
    const reply = await replyTo(sse(delta({ [field]: "Hmm" }), delta({ content: "4" }, "stop")))
    expect(reply).toMatchObject({ text: "4", reasoning: "Hmm" })
  })

  test.each([
    ["the barest JSON", { body: { choices: [{ message: { content: "ok" } }] } }],
    ["JSON under a stream's content type", { ...sse(), body: '\n {"choices":[{"message":{"content":"ok"}}]}' }],
    ["content in parts", { body: { choices: [{ message: { content: [{ type: "text", text: "ok" }] } }] } }],
    ["a stream with no finish reason", sse(delta({ content: "ok" }), "[DONE]")],
    [
      "a stream with no last blank line",
      { body: `: hi\r\n\r\ndata:${JSON.stringify(delta({ content: "ok" }, "stop"))}` },
    ],
  ])("reads %s", async (_, step) => {
    expect((await replyTo(step)).text).toBe("ok")
  })

  test("tool calls with empty ids and no index are kept apart and named", async () => {
    const call = (a: number) => ({ id: "", function: { name: "add", arguments: JSON.stringify({ a }) } })
    const { toolCalls } = await replyTo(sse(delta({ tool_calls: [call(1), call(2)] }, "stop")))
    expect(toolCalls.map((made) => made.arguments)).toEqual(['{"a":1}', '{"a":2}'])
    expect(new Set(toolCalls.map(({ id }) => id).filter(Boolean)).size).toBe(2)
  })

  test.each([
    ["stream_options", "Unknown parameter: stream_options", (body: any) => body.stream_options],
    ["stream_options, without saying so", "Bad request", (body: any) => body.stream_options],
    ["streaming", "stream is not supported", (body: any) => body.stream],
    ["streaming, without saying so", "Bad request", (body: any) => body.stream],
    ["temperature", "'temperature' does not support 0.2", (body: any) => body.temperature],
    ["reasoning effort", "Unrecognized argument: reasoning_effort", (body: any) => body.reasoning_effort],
    ["max_tokens", "Use 'max_completion_tokens' instead", (body: any) => body.max_tokens],
    ["so large a limit", "max_tokens: 900 > 512, the maximum", (body: any) => body.max_tokens > 512],
    ["a system role", "'messages[0].role' does not support 'system'", (body: any) => body.messages[0].role !== "user"],
  ])("gets past a refusal of %s, and remembers", async (_, message, refuses) => {
    const warn = vi.spyOn(process, "emitWarning").mockImplementation(() => {})
    onTestFinished(() => warn.mockRestore())
    const settings = { temperature: 0.2, reasoningEffort: "low", maxTokens: 900 } as const
    const { llm, requests } = await connect("vllm", ({ body }) => (refuses(body) ? refusal(message) : "ok"), settings)
    expect(await llm.generate("Hi", { system: "Rules." })).toBe("ok")
    const learning = requests.length
    expect(await llm.generate("Hi", { system: "Rules." })).toBe("ok")
    expect(requests).toHaveLength(learning + 1)
    expect(requests.at(-1)!.prompt).toBe("Rules.\n\nHi")
  })

  test("lanes that all meet the same refusal at once all get past it", async () => {
    const { llm } = await connect("vllm", ({ body }) => (body.stream ? refusal("no") : "ok"))
    expect(await Promise.all([1, 2, 3, 4].map(() => llm.generate("Hi")))).toEqual(["ok", "ok", "ok", "ok"])
  })

  test("openai: at an address with no Responses route falls back to Chat Completions", async () => {
    const script = ({ protocol }: any) => (protocol === "responses" ? { status: 404, body: "Not Found" } : "ok")
    const { llm, requests } = await connect("openai", script)
    expect([await llm.generate("Hi"), await llm.generate("Hi")]).toEqual(["ok", "ok"])
    expect(requests.map(({ protocol }) => protocol)).toEqual(["responses", "chat", "chat"])
  })
})

describe("tools", () => {
  test("bad arguments, unknown tools and thrown errors go back to the model", async () => {
    const broken = { ...add, name: "broken", execute: () => Promise.reject(new Error("disk on fire")) }
    const toolCalls = [
      { name: "add", input: { a: "one", b: 2 } },
      { name: "ad", input: {} },
      { name: "broken", input: { a: 1, b: 2 } },
    ]
    const { llm, requests } = await connect("vllm", [{ toolCalls }, "Sorry."])
    await llm.generate("Go", { tools: [adder, broken] })
    expect(requests[1]!.prompt).toMatch(/not valid\.\na: [^]*Did you mean "add"[^]*disk on fire/)
  })

  test("a Tool's input is decoded once", async () => {
    const input = z.object({ words: z.string().transform((text) => text.split(" ")) })
    const count = tool({ name: "count", input, execute: ({ words }) => words.length })
    const { llm, requests } = await connect("vllm", [
      { toolCalls: [{ name: "count", input: { words: "a b c" } }] },
      "3",
    ])
    await llm.generate("Go", { tools: [count] })
    expect(requests[1]!.body.messages.at(-1).content).toBe("3")
  })

  test("a model that never stops calling is stopped", async () => {
    const { llm, requests } = await connect("vllm", [{ toolCalls: [{ name: "add", input: { a: 1, b: 2 } }] }])
    expect((await failure(llm.generate("Go", { tools: [adder], maxTurns: 2 }))).message).toContain("after 2 turns")
    expect(requests).toHaveLength(3)
  })
})

test("Anthropic gets an object as every call's input, and the user hears that it takes no temperature", async () => {
  const warn = vi.spyOn(process, "emitWarning").mockImplementation(() => {})
  onTestFinished(() => warn.mockRestore())
  const { llm, requests } = await connect("anthropic", ["ok"], { temperature: 0.5 })
  await llm.generate([
    { role: "user", content: "Double 4" },
    { role: "assistant", content: "", toolCalls: [{ id: "a", name: "double", arguments: "4" }] },
    { role: "tool", toolCallId: "a", content: "8" },
  ])
  expect(requests[0]!.body.messages[1].content[0].input).toEqual({ value: 4 })
  expect(warn.mock.calls).toEqual([["anthropic:scripted refuses temperature, so it is left out.", "Cupel"]])
})
