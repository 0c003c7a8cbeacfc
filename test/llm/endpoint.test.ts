import { ScriptedModel } from "cupel/testing"
import * as Effect from "effect/Effect"
import { afterEach, describe, expect, test, vi } from "vitest"
import { InputError } from "../../src/base/errors.ts"
import { callHook } from "../../src/base/hook.ts"
import { generate } from "../../src/llm/generate.ts"
import { LLM, modelFromEnv } from "../../src/llm/llm.ts"
import { observeCalls, PriceRequired } from "../../src/llm/observer.ts"
import { resolveEndpoint } from "../../src/llm/providers/endpoint.ts"
import { modelServer } from "../support/model-server.ts"
import { apiKey, connect, failure } from "./connect.ts"

afterEach(() => vi.unstubAllEnvs())

// Resolving an address contacts nothing.
describe("addresses and keys", () => {
  const keys = { OPENAI_API_KEY: "openai", ANTHROPIC_API_KEY: "anthropic", GEMINI_API_KEY: "gemini" }
  const far = "https://models.example/v1"

  test.each([
    ["openai:gpt-5", undefined, {}, "https://api.openai.com/v1", "openai"],
    ["gpt-4.1", undefined, {}, "https://api.openai.com/v1", "openai"],
    ["claude-sonnet-4-6", undefined, {}, "https://api.anthropic.com", "anthropic"],
    ["gemini:x", undefined, {}, "https://generativelanguage.googleapis.com/v1beta/openai", "gemini"],
    ["ollama:qwen3:4b", undefined, {}, "http://localhost:11434/v1", undefined],
    ["ollama:x", "http://box:11434/", {}, "http://box:11434/v1", undefined],
    ["openai-compatible:x", `${far}/chat/completions`, {}, far, undefined],
    ["openai:x", far, {}, far, undefined],
    ["openai:x", "http://127.0.0.1:11434/v1", {}, "http://127.0.0.1:11434/v1", undefined],
    ["openai:x", "http://127.0.0.1:4000/v1", {}, "http://127.0.0.1:4000/v1", "openai"],
    ["openai:x", undefined, { OPENAI_BASE_URL: far }, far, "openai"],
    ["anthropic:x", far, {}, "https://models.example", undefined],
    ["openai-compatible:x", undefined, { CUPEL_BASE_URL: far, CUPEL_API_KEY: "mine" }, far, "mine"],
    ["vllm:x", "http://box/v1", { CUPEL_BASE_URL: far, CUPEL_API_KEY: "mine" }, "http://box/v1", undefined],
    ["openai:x", undefined, { CUPEL_BASE_URL: far, CUPEL_API_KEY: "mine" }, "https://api.openai.com/v1", "openai"],
  ])("%s at %s with %j", (name, baseURL, env, address, key) => {
    const endpoint = resolveEndpoint(name, { baseURL }, { ...keys, ...env })
    expect([endpoint.baseURL, endpoint.apiKey]).toEqual([address, key])
  })

  test.each(["openai-compatible", "ollama", "anthropic"])("%s sends no other provider's secrets", async (provider) => {
    for (const name of ["OPENAI_API_KEY", "OPENAI_ORG_ID", "OPENAI_ADMIN_KEY", "ANTHROPIC_AUTH_TOKEN"]) {
      vi.stubEnv(name, "dummy-secret")
    }
    for (const name of ["OPENAI", "ANTHROPIC"]) vi.stubEnv(`${name}_CUSTOM_HEADERS`, "x-token: dummy-secret")
    const { llm, requests } = await connect(provider, ["ok"], { apiKey: undefined, headers: { "X-Team": "kernels" } })
    expect(await llm.generate("Hi")).toBe("ok")
    expect(requests[0]!.headers["x-team"]).toBe("kernels")
    expect(JSON.stringify(requests[0]!.headers)).not.toMatch(/secret|authorization|api-key|placeholder/)
  })

  test.each([
    ["openai", "authorization", `Bearer ${apiKey}`, "/v1/responses"],
    ["openai-chat", "authorization", `Bearer ${apiKey}`, "/v1/chat/completions"],
    ["anthropic", "x-api-key", apiKey, "/v1/messages"],
  ])("%s sends its key as %s", async (provider, header, value, path) => {
    const { llm, requests } = await connect(provider, ["ok"], { apiKey: `${apiKey}\n` })
    await llm.generate("Hi")
    expect([requests[0]!.headers[header], requests[0]!.path]).toEqual([value, path])
  })

  test("a key alone names no model", async () => {
    vi.stubEnv("OPENAI_API_KEY", "dummy")
    expect(modelFromEnv()).toBeUndefined()
    expect(() => LLM.fromEnv()).toThrow("CUPEL_MODEL is not set")
    const { env } = await modelServer(["ok"])
    for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value)
    expect(await LLM.fromEnv().generate("Hi")).toBe("ok")
  })
})

test.each([
  ["opnai:x", {}, 'Did you mean "openai"'],
  ["qwen3", {}, "provider:qwen3"],
  ["openai:", {}, "names no model"],
  ["openai:x", {}, "set OPENAI_API_KEY"],
  ["openai-compatible:x", {}, "needs the server's address"],
  ["vllm:x", { baseURL: "localhost:8000" }, "must begin with http"],
  ["vllm:x", { baseUrl: "x" }, 'Did you mean "baseURL"'],
  ["vllm:x", { apiKey: "two\nlines" }, "one line"],
  ["vllm:x", { retryStrategy: { numCandidates: 0 } }, '"numCandidates" must be a positive integer'],
  ["vllm:x", { price: { input: 1 } }, "dollars per million"],
])("new LLM(%j, %j) is refused", (name, options, message) => {
  expect(() => new LLM(name, options as never)).toThrow(message)
  expect(() => new LLM(name, options as never)).toThrow(InputError)
})

test.each([
  ["", {}, "the prompt must be"],
  [[{ role: "robot", content: "x" }], {}, "the prompt must be"],
  ["Hi", { shema: {} }, 'Did you mean "schema"'],
  ["Hi", { schema: { type: "object" } }, "an Effect Schema or a Standard Schema"],
  ["Hi", { tools: [{ name: "no spaces" }] }, "tools[0]"],
])("generate(%j, %j) is refused before any request", async (prompt, options, message) => {
  const llm = new ScriptedModel(["ok"])
  expect((await failure(llm.generate(prompt as never, options as never))).message).toContain(message)
  expect(llm.requests).toEqual([])
})

describe("prices", () => {
  const usdOf = async (
    name: string,
    step: object = { text: "ok", usage: { input: 1e4, output: 1e3, cached: 4e3 } },
  ) => {
    const { baseURL } = await modelServer([step])
    return (await new LLM(name, { baseURL }).complete("Hi")).usage.usd
  }

  test("come from the table, the provider's own bill, or nowhere", async () => {
    // GPT-4.1 lists at $2 for input, $0.50 for cached input and $8 for output.
    expect(await usdOf("openai:gpt-4.1")).toBeCloseTo(0.012 + 0.002 + 0.008, 9)
    expect(await usdOf("ollama:anything")).toBe(0)
    expect(await usdOf("openai:no-such-model")).toBeUndefined()
    expect(await usdOf("openai-compatible:gpt-4.1")).toBeUndefined()
    const billed = { choices: [{ message: { content: "ok" } }], usage: { prompt_tokens: 1, cost: 0.25 } }
    expect(await usdOf("openrouter:x/y", { body: billed })).toBe(0.25)
  })

  test("under a dollar budget, an unknown one is an error before anything is sent", async () => {
    const { llm, requests } = await connect("openai-compatible", ["ok"])
    const error = await failure(Effect.runPromise(Effect.provideService(generate(llm, "Hi"), PriceRequired, true)))
    expect([error.kind, error.fatal, requests.length]).toEqual(["unknown-price", true, 0])
  })
})

describe("a call from a user's async hook", () => {
  test("is seen by the observer, which may answer it", async () => {
    const llm = new ScriptedModel(["live"])
    const hook = callHook(async () => {
      await new Promise((resolve) => setImmediate(resolve))
      return llm.generate("Hi", { purpose: "mine" })
    })
    const observed = observeCalls((call, send) => Effect.map(send, (reply) => ({ ...reply, text: call.purpose })))
    expect(await Effect.runPromise(observed(hook))).toBe("mine")
    expect(await llm.generate("Hi")).toBe("live")
  })

  test("still obeys a signal of its own", async () => {
    const llm = new ScriptedModel([{ text: "late", delayMs: 3_600_000 }])
    const hook = callHook(() => llm.generate("Hi", { signal: AbortSignal.timeout(5) }))
    expect(await failure(Effect.runPromise(hook))).toMatchObject({ name: "TimeoutError" })
  })

  test("is cancelled with the hook, even if it was not given the signal", async () => {
    const { llm, requests } = await connect("vllm", [{ fault: "stall" }])
    const controller = new AbortController()
    const running = Effect.runPromiseExit(
      callHook(() => llm.generate("Hi")),
      controller,
    )
    await vi.waitFor(() => expect(requests).toHaveLength(1), 30_000)
    controller.abort()
    await running
    await vi.waitFor(() => expect(requests[0]!.aborted).toBe(true), 30_000)
  })
})
