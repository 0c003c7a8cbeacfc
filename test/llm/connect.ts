import { LLM } from "../../src/llm/llm.ts"
import type { LLMOptions } from "../../src/llm/options.ts"
import { modelServer, type Script } from "../support/model-server.ts"

/** One provider for each protocol. */
export const providers = ["openai", "openai-compatible", "anthropic"]
export const apiKey = "dummy-key-0123456789abcdef"

export async function connect(provider: string, script: Script, options: LLMOptions = {}) {
  const server = await modelServer(script)
  const llm = new LLM(`${provider}:scripted`, { baseURL: server.baseURL, apiKey, backoffMs: 1, ...options })
  return { llm, ...server }
}

export const failure = (promise: Promise<unknown>): Promise<any> =>
  promise.then(
    (value) => Promise.reject(new Error(`expected a failure, got ${JSON.stringify(value)}`)),
    (error) => error,
  )

export const refusal = (message: string, status = 400) => ({ status, body: { error: { message } } })

export const sse = (...events: Array<unknown>) => ({
  headers: { "content-type": "text/event-stream" },
  body: events.map((event) => `data: ${typeof event === "string" ? event : JSON.stringify(event)}\n\n`).join(""),
})

export const delta = (fields: object, finish_reason?: string) => ({ choices: [{ delta: fields, finish_reason }] })
