import { ScriptedModel } from "cupel/testing"
import { execFile } from "node:child_process"
import { readdirSync, readFileSync } from "node:fs"
import { join } from "node:path"
import { promisify } from "node:util"
import { expect, test, vi } from "vitest"
import { scriptBeside } from "../../src/base/paths.ts"
import { deriveSeed, Random } from "../../src/base/random.ts"
import { modelServer } from "../support/model-server.ts"
import { scratch } from "../support/scratch.ts"
import { apiKey, connect, failure, refusal } from "./connect.ts"
import { runSearch } from "./run-search.ts"

const block = (code: string) => `\`\`\`\n${code}\n\`\`\``

test("with 30% of requests failing, 200 searches end in a valid result or a typed error, and leave nothing open", async () => {
  const faults = [{ status: 429 }, { status: 500 }, { fault: "reset" }, { fault: "stall" }, { fault: "cut" }] as const
  const asked = new Map<string, number>()
  const injected: Array<object> = []
  const server = await modelServer(({ prompt }) => {
    asked.set(prompt, (asked.get(prompt) ?? 0) + 1)
    const random = new Random(deriveSeed(1, prompt, asked.get(prompt)!))
    const code = `answer to ${/Search \d+/.exec(prompt)?.[0]}, in full`
    const text = prompt.includes("You judge") ? '{"reason": "Right.", "pass": true}' : block(code)
    const reply = { text, plain: random.next() < 0.5 }
    if (random.next() >= 0.3) return reply
    injected.push(random.pick(faults))
    return { ...reply, ...injected.at(-1) }
  })
  const { path, execArgv } = scriptBeside(import.meta.url, "faulty-searches")
  // A timer or a socket left open would keep the child alive, and this would not return.
  const { stdout, stderr } = await promisify(execFile)(process.execPath, [...execArgv, path, server.baseURL, "200"], {
    timeout: 170_000,
  })
  const outcomes: Array<any> = JSON.parse(stdout)
  expect(stderr).toBe("")
  expect(outcomes).toHaveLength(200)
  for (const [seed, { code, error, stages }] of outcomes.entries()) {
    if (error) expect(error).toBe("ModelError")
    else if (code) expect(code).toBe(`answer to Search ${seed}, in full`)
    else for (const stage of stages) expect(stage).toMatch(/generate|Criteria/)
  }
  expect(outcomes.filter(({ code }) => code).length).toBeGreaterThan(100)
  expect(outcomes.some(({ error }) => error)).toBe(true)
  expect(new Set(injected).size).toBe(faults.length)
  expect(injected.length / server.requests.length).toBeCloseTo(0.3, 1)
  await vi.waitFor(() => expect(server.load.now).toBe(0), 30_000)
})

test("a search does not grind on when the provider is down", async () => {
  const { llm, requests } = await connect("vllm", [{ status: 503 }], { maxRetries: 2 })
  expect(await failure(runSearch(llm, { numCandidates: 3, maxIterations: 100 }))).toMatchObject({ kind: "server" })
  expect(requests.length).toBeLessThanOrEqual(9)
})

test("a reply that repeats an earlier one is not scored again", async () => {
  const cost = vi.fn(() => 1)
  const { candidates } = await runSearch(new ScriptedModel([block("same")]), { search: "refine", cost })
  expect([candidates.length, cost.mock.calls.length]).toEqual([9, 1])
})

test("dollars add up by call, candidate and run, and an unknown price stops a dollar budget", async () => {
  const script = ({ index }: any) => ({ text: block(`v${index}`), usage: { input: 1e6, output: 0 } })
  const priced = await connect("openai-compatible", script, { price: { input: 2, output: 9 } })
  const { usage, candidates } = await runSearch(priced.llm, { budget: { usd: 100 } })
  expect([usage.usd, candidates.map((candidate) => candidate.usage.usd)]).toEqual([6, [2, 2, 2]])
  const unpriced = await connect("openai-compatible", script)
  expect(await failure(runSearch(unpriced.llm, { budget: { usd: 100 } }))).toMatchObject({ kind: "unknown-price" })
})

test("the key is not in the journal, though the server quotes it", async () => {
  const dir = scratch()
  const { llm } = await connect("anthropic", [`You sent ${apiKey}`, refusal(`Revoked: ${apiKey}`, 401)])
  await failure(runSearch(llm, { numCandidates: 1 }, { dir }))
  const files = readdirSync(dir, { recursive: true, encoding: "utf8" }).filter((file) => file.endsWith(".jsonl"))
  const journal = files.map((file) => readFileSync(join(dir, file), "utf8")).join()
  expect(journal).toMatch(/You sent \[redacted\][^]*Revoked: \[redacted\]/)
  expect(journal).not.toContain(apiKey)
})
