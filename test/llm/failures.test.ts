import * as Effect from "effect/Effect"
import { execFileSync } from "node:child_process"
import { readFileSync } from "node:fs"
import { globalAgent } from "node:https"
import { join } from "node:path"
import { inspect } from "node:util"
import { describe, expect, onTestFinished, test, vi } from "vitest"
import { generateCode } from "../../src/llm/generate.ts"
import { LLM } from "../../src/llm/llm.ts"
import { faultOfBody } from "../../src/llm/providers/fault.ts"
import { ScriptedModel } from "../../src/llm/scripted.ts"
import { modelTool } from "../../src/program/tools/model-tool.ts"
import { backoffMs } from "../../src/workflow/backoff.ts"
import { modelServer } from "../support/model-server.ts"
import { scratch } from "../support/scratch.ts"
import { apiKey, connect, delta, failure, providers, refusal, sse } from "./connect.ts"

describe.each(providers)("%s", (provider) => {
  test("tries again after each kind of passing fault", async () => {
    const text = "the whole answer"
    const faults = [408, 429, 500, 503, 529].map((status) => ({ status }))
    const breaks = [
      { fault: "reset" },
      { text, fault: "cut" },
      { text, fault: "cut", plain: true },
      { body: "" },
    ] as const
    const { llm, requests } = await connect(provider, [...faults, ...breaks, text], { maxRetries: 9, backoffMs: 0 })
    expect(await llm.generate("Hi")).toBe(text)
    expect(requests).toHaveLength(10)
  })

  test.each(["stall", "stall-midway"] as const)("gives up on a %s", async (fault) => {
    const { llm } = await connect(provider, [{ text: "slow", fault }], { timeoutMs: 50, maxRetries: 1 })
    expect(await failure(llm.generate("Hi"))).toMatchObject({
      kind: "timeout",
      message: expect.stringContaining("2 attempts"),
    })
  })

  test.each([
    [refusal("bad key", 401), "authentication", "Check the key in apiKey"],
    [refusal("no such model", 404), "not-found", "Check the model's name"],
    [{ status: 429, body: { error: { message: "Pay up", code: "insufficient_quota" } } }, "quota", "no credit"],
    [refusal("Your credit balance is too low"), "quota", "no credit"],
    [refusal("Payment required", 402), "quota", "no credit"],
    [{ body: "<!doctype html><p>Welcome" }, "not-found", "base URL"],
  ])("fails at once on %j", async (step, kind, advice) => {
    const { llm, requests } = await connect(provider, [step])
    const error = await failure(llm.generate("Hi"))
    expect(error).toMatchObject({ _tag: "ModelError", kind, fatal: true })
    expect(error.message).toContain(advice)
    expect(requests.filter(({ protocol }) => protocol === requests[0]!.protocol)).toHaveLength(1)
  })

  test("an error inside a stream that began with 200 is an error", async () => {
    const event = { type: "error", error: { type: "overloaded_error", message: "Overloaded" } }
    const { llm, requests } = await connect(provider, [{ body: `event: error\ndata: ${JSON.stringify(event)}\n\n` }], {
      maxRetries: 1,
    })
    const error = await failure(llm.generate("Hi"))
    expect([error.kind, requests.length]).toEqual(["server", 2])
    expect(error.message).toContain("Overloaded")
  })

  test("the key is in no error, reply or inspection", async () => {
    const { llm } = await connect(provider, [refusal(`Incorrect key: ${apiKey}\u001b[31m`, 401), `You sent ${apiKey}`])
    const seen = [await failure(llm.generate("Hi")), await llm.complete("Hi"), llm]
    const shown = inspect(seen, { depth: 20, showHidden: true }) + JSON.stringify(seen)
    expect(shown).toContain("Incorrect key: [redacted].")
    expect(shown).not.toContain(apiKey)
  })

  test("a redirect is reported, and the key does not follow it", async () => {
    const elsewhere = await modelServer(["ok"])
    const { llm } = await connect(provider, [{ status: 307, headers: { location: `${elsewhere.baseURL}/messages` } }])
    expect((await failure(llm.generate("Hi"))).message).toContain(`redirects to ${elsewhere.baseURL}`)
    expect(elsewhere.requests).toEqual([])
  })
})

test("text before an error in a stream is not taken for the answer", async () => {
  const broken = sse(delta({ content: "half" }), { error: { code: 502, message: "upstream died" } }, "[DONE]")
  const { llm } = await connect("openrouter", [broken, "whole"])
  expect(await llm.generate("Hi")).toBe("whole")
})

test.each([
  [{ "retry-after": "2" }, 2000],
  [{ "retry-after": "0.5" }, 500],
  [{ "retry-after-ms": "250", "retry-after": "1" }, 250],
  [{ "retry-after": "Mon, 05 Jan 2026 10:00:07 GMT", date: "Mon, 05 Jan 2026 10:00:00 GMT" }, 7000],
  [{ "retry-after": "soon" }, undefined],
  [{ "retry-after": "-3" }, undefined],
])("reads the wait in %j", (headers, waitMs) => {
  expect(faultOfBody("", 429, new Headers(headers)).details.retryAfterMs).toBe(waitMs)
})

test("Retry-After holds back every lane, of every model at the address", async () => {
  const limited = { status: 429, headers: { "retry-after-ms": "300" } }
  const { llm, requests, baseURL } = await connect("vllm", [limited, "ok"], { concurrency: 1 })
  const other = new LLM("vllm:other", { baseURL })
  await Promise.all([llm.generate("a"), llm.generate("b"), other.generate("c")])
  expect(requests).toHaveLength(4)
  for (const { at } of requests.slice(1)) expect(at - requests[0]!.at).toBeGreaterThanOrEqual(299)
})

test("a wait of hours is reported, not sat out", async () => {
  const { llm } = await connect("vllm", [{ status: 429, headers: { "retry-after": "7200" } }])
  expect((await failure(llm.generate("Hi"))).message).toContain("in 7200 s")
})

test("back-off doubles, is capped, and has jitter", () => {
  const waits = [0, 1, 2, 9].map((retry) => backoffMs({ initialMs: 100, maxMs: 1000, jitter: false }, retry))
  expect(waits).toEqual([100, 200, 400, 1000])
  const jittered = Array.from({ length: 50 }, () => backoffMs({ initialMs: 100 }, 0))
  expect(jittered.every((wait) => wait >= 50 && wait <= 100)).toBe(true)
  expect(new Set(jittered).size).toBeGreaterThan(1)
})

test("the concurrency limit holds", async () => {
  let release = () => {}
  const held = new Promise<void>((resolve) => (release = resolve))
  const { llm, load } = await connect("vllm", () => held.then(() => "ok"), { concurrency: 3 })
  const all = Promise.all(Array.from({ length: 10 }, () => llm.generate("Hi")))
  await vi.waitFor(() => expect(load.now).toBe(3), 30_000)
  release()
  await all
  expect(load.peak).toBe(3)
})

describe("a provider that is down", () => {
  test("is fatal once the retries are spent", async () => {
    const { llm, requests } = await connect("vllm", [{ status: 503 }])
    expect(await failure(llm.generate("Hi"))).toMatchObject({ kind: "server", status: 503, fatal: true })
    expect(requests).toHaveLength(6)
  })

  test("is not down if another call got through meanwhile", async () => {
    let lucky: Promise<string> | undefined
    const { llm } = await connect("vllm", async ({ prompt }) => {
      if (prompt === "lucky") return "ok"
      await (lucky ??= llm.generate("lucky"))
      return { status: 503 }
    })
    expect(await failure(llm.generate("unlucky"))).toMatchObject({ kind: "server", fatal: false })
  })

  test("is named when nothing listens", async () => {
    const { llm, close, baseURL } = await connect("ollama", ["ok"])
    await close()
    const error = await failure(llm.generate("Hi"))
    expect(error).toMatchObject({ kind: "connection", fatal: true })
    expect(error.message).toMatch(new RegExp(`${baseURL}.*ECONNREFUSED.*3 attempts.*server is running`))
  })
})

describe("size", () => {
  test("more than 2 MiB of text is refused", async () => {
    const { llm } = await connect("vllm", [{ text: "x".repeat(2 ** 21 + 1), plain: true }])
    expect(await failure(llm.generate("Hi"))).toMatchObject({ kind: "too-large", fatal: false })
  })

  test.each(providers)("%s is stopped at that limit, not at the end of its stream", async (provider) => {
    const { llm, requests } = await connect(provider, [{ text: "x".repeat(9 * 2 ** 20), fault: "stall-midway" }])
    expect(await failure(llm.generate("Hi"))).toMatchObject({ kind: "too-large", fatal: false })
    await vi.waitFor(() => expect(requests.map(({ aborted }) => aborted)).toEqual([true]), 30_000)
  })

  test("reading stops at 64 MiB", async () => {
    const { llm, requests } = await connect("vllm", [{ body: `{"choices":"${"x".repeat(2 ** 26)}"}` }])
    expect((await failure(llm.generate("Hi"))).message).toContain("64 MiB")
    expect(requests).toHaveLength(1)
  })
})

describe("truncation", () => {
  const code = (llm: LLM) => Effect.runPromise(generateCode(llm, "Write it", { contains: /__global__/ }))
  const half = "```cuda\n__global__ void k() {"

  test("a reply that was all reasoning is asked for again with a larger limit", async () => {
    const spent = { reasoning: "Hmm", finish: "length", usage: { input: 9, output: 6000 } } as const
    const { llm, requests } = await connect("vllm", [spent, `${half}}\n\`\`\``])
    expect((await code(llm)).code).toBe("__global__ void k() {}")
    expect(requests.map(({ body }) => body.max_tokens)).toEqual([undefined, 12_000])
  })

  test.each([
    ["length", "truncated"],
    ["stop", "bad-reply"],
  ] as const)("half a code block that ends with %s is never a candidate", async (finish, kind) => {
    const { llm } = await connect("vllm", [{ text: `${half}}\n\`\`\`\nBetter:\n${half}`, finish }])
    expect(await failure(code(llm))).toMatchObject({ kind, fatal: false })
  })

  test("thinking that never ends is not an empty answer", async () => {
    const { llm } = await connect("vllm", ["<think>Let me see"])
    expect(await failure(llm.generate("Hi"))).toMatchObject({ kind: "bad-reply", fatal: false })
    expect(await failure(llm.stream("Hi")[Symbol.asyncIterator]().next())).toMatchObject({ kind: "bad-reply" })
  })

  test("a limit that the user set is kept for text", async () => {
    const { llm, requests } = await connect("vllm", [{ text: "Once upon", finish: "length" }], { maxTokens: 2 })
    expect(await failure(llm.generate("Hi"))).toMatchObject({ kind: "truncated", text: "Once upon" })
    expect(requests).toHaveLength(1)
  })

  test("a refusal of the larger limit is reported as the truncation that it is", async () => {
    const { llm } = await connect("vllm", [{ text: "Once", finish: "length" }, refusal("maximum context length is 8")])
    expect(await failure(llm.generate("Hi"))).toMatchObject({ kind: "truncated" })
  })
})

describe("HTTPS", () => {
  function selfSigned(address: string) {
    const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    const [key, cert] = [join(scratch(), "key.pem"), join(scratch(), "cert.pem")]
    const files = ["-addext", `subjectAltName=IP:${address}`, "-keyout", key, "-out", cert]
    execFileSync("openssl", [...request.split(" "), ...files], { stdio: "ignore" })
    return { key: readFileSync(key), cert: readFileSync(cert) }
  }

  function trust(cert: Buffer) {
    globalAgent.options.ca = cert
    onTestFinished(() => void Reflect.deleteProperty(globalAgent.options, "ca"))
  }

  const at = (provider: string, baseURL: string) => new LLM(`${provider}:scripted`, { baseURL, apiKey })

  test("carries every protocol, and keeps its connection", async () => {
    const tls = selfSigned("127.0.0.1")
    const { baseURL, requests } = await modelServer(["secure"], tls)
    trust(tls.cert)
    for (const provider of providers) expect(await at(provider, baseURL).generate("Hi")).toBe("secure")
    expect(new Set(requests.map(({ clientPort }) => clientPort)).size).toBeLessThan(providers.length)
  })

  test.each([
    ["127.0.0.1", false, /self.signed certificate\. .*NODE_EXTRA_CA_CERTS/],
    ["127.0.0.2", true, /not in the cert's list: 127.0.0.2\. Check the address/],
  ])("a certificate for %s (trusted: %s) is refused at once, with no key sent", async (address, trusted, message) => {
    const tls = selfSigned(address)
    const { baseURL, requests } = await modelServer(["secure"], tls)
    if (trusted) trust(tls.cert)
    const error = await failure(at("anthropic", baseURL).generate("Hi"))
    expect(error).toMatchObject({ kind: "connection", fatal: true, message: expect.stringMatching(message) })
    expect(requests).toEqual([])
  })

  test("to a plain server is named at once", async () => {
    const { baseURL } = await modelServer(["plain"])
    const error = await failure(at("vllm", baseURL.replace("http:", "https:")).generate("Hi"))
    expect(error.message).toContain("it does not speak TLS. Begin the base URL with http://.")
  })
})

describe("bad options", () => {
  const llm = new ScriptedModel(["ok"])

  test.each([
    [() => llm.generate("Hi", { signal: new AbortController() }), /"signal" must be an AbortSignal/],
    [() => llm.generate("Hi", null), /expected an object of options/],
    [() => llm.complete("Hi", { structuredOutput: "json-schema" }), /unknown option "structuredOutput"/],
    [() => new LLM("vllm:m", { price: { input: 1, output: 2, cachedinput: 0 } }), /Did you mean "cachedInput"/],
    [() => new LLM("vllm:m", { headers: new Headers({ "x-key": "k" }) }), /must be a plain object/],
    [() => new ScriptedModel([{ usage: { input: 1, output: 1 } }]).generate("Hi"), /unknown option "input"/],
  ])("%s", async (act, message) => expect((await failure((async () => act())())).message).toMatch(message))
})

test("a fatal error inside a tool ends the call, and is not shown to the model", async () => {
  const broken = modelTool({ llm: new ScriptedModel([new Error("down")]) })
  const llm = new ScriptedModel([{ toolCalls: [{ name: "llm", input: { value: "Hi" } }] }, "ok"])
  expect(await failure(llm.generate("Hi", { tools: [broken] }))).toMatchObject({ _tag: "ModelError", fatal: true })
})
