// Real providers' replies, served on loopback through the SDKs.
import { existsSync, readdirSync, readFileSync } from "node:fs"
import { join } from "node:path"
import { describe, expect, test } from "vitest"
import { extractCode } from "../../src/llm/code-block.ts"
import { faultOfBody } from "../../src/llm/providers/fault.ts"
import { connect } from "./connect.ts"

const dir = join(process.env.CUPEL_TEST_DATA ?? "", "llm-replies")
const present = process.env.CUPEL_TEST_DATA !== undefined && existsSync(dir)
const load = (name: string) => JSON.parse(readFileSync(join(dir, `${name}.json`), "utf8"))

const has = (part: string) => expect.stringContaining(part)
const used = (inputTokens: number, outputTokens: number, cachedTokens = 0, reasoningTokens = 0) => ({
  usage: { inputTokens, outputTokens, cachedTokens, reasoningTokens },
})
const called = (name: string, ...inputs: Array<object>) => ({
  finish: "tool-calls",
  toolCalls: inputs.map((input) => ({ name, input, id: expect.stringMatching(/\w{8}/) })),
})
const fails = (kind: string, fatal?: boolean) => ({ _tag: "ModelError", kind, ...(fatal !== undefined && { fatal }) })

const expected: Record<string, object> = {
  anthropic_cached_tokens_tool_call: { ...called("get_weather", { location: "Tokyo" }), ...used(1881, 33, 1857) },
  anthropic_error_400_prompt_too_long: fails("context-length", false),
  anthropic_error_401: fails("authentication", true),
  anthropic_error_404_model: fails("not-found", true),
  anthropic_json_schema: { text: '{"output": 7}', ...used(189, 9) },
  anthropic_parallel_tool_calls: { ...called("dice_roll", {}, {}, {}), ...used(596, 75) },
  anthropic_redacted_thinking: { text: expect.stringMatching(/^I notice/), reasoning: "", ...used(92, 196) },
  anthropic_stream_parallel_tool_calls: {
    ...called("secret_retrieval_tool", { password: "mellon" }, { password: "radiance" }),
    ...used(416, 109),
  },
  anthropic_stream_thinking: {
    text: expect.stringMatching(/^The letter.*"strawberry"\.$/),
    reasoning: has("3 times"),
    usage: { outputTokens: 216 },
  },
  anthropic_text_code_block: { code: has("def add("), ...used(59, 297) },
  anthropic_thinking_tool_call: {
    ...called("compute_fib", { n: 100 }),
    reasoning: has("Fibonacci"),
    ...used(433, 138),
  },
  anthropic_truncated: { finish: "length", text: has("Last Song"), ...used(16, 10) },
  azure_error_429_retry_after: fails("rate-limit"),
  deepseek_reasoning_content_tool_call_cached: {
    ...called("load_capability", { id: "DICE_ROLL" }),
    reasoning: has("dice game"),
    ...used(563, 116, 512, 60),
  },
  "gemini-compat_tool_call_empty_id": { ...called("get_current_time", {}), ...used(35, 74, 0, 62) },
  "gemini-native_error_429_retry_delay_in_body": fails("rate-limit"),
  groq_error_400_tool_use_failed: { ...fails("bad-reply", false), text: "maybe" },
  groq_think_tags: { text: "4", reasoning: has("sum of 2 and 2"), ...used(21, 173) },
  huggingface_think_tag_unclosed_truncated: { text: "", finish: "length", reasoning: has("hello"), ...used(4, 100) },
  "ollama-compat_reasoning_json_schema": { text: has('"city": "Paris"'), reasoning: has("France"), ...used(136, 15) },
  "ollama-native_error_404_model": fails("not-found", true),
  "openai-chat_cached_tokens": { text: "Hello!", ...used(1144, 2, 1024) },
  "openai-chat_error_400_unsupported_role": fails("bad-request"),
  "openai-chat_error_401": fails("authentication", true),
  "openai-chat_error_404_model": fails("not-found", true),
  "openai-chat_json_schema": { text: '{"output":7}', ...used(62, 5) },
  "openai-chat_parallel_tool_calls": {
    ...called("get_current_weather", { location: "San Francisco" }, { location: "Boston" }),
    ...used(70, 46),
  },
  "openai-chat_refusal": { finish: "refusal", text: has("can't assist"), ...used(65, 13) },
  "openai-chat_stream_parallel_tool_calls": {
    ...called("get_current_weather", { location: "San Francisco" }, { location: "Boston" }),
    usage: { estimated: true },
  },
  "openai-chat_stream_text_usage": { text: "Hi!", finish: "stop", ...used(45, 2) },
  "openai-chat_stream_truncated_reasoning_only": { text: "", finish: "length", ...used(13, 50, 0, 50) },
  "openai-chat_text": { text: "4242", ...used(15, 75, 0, 64) },
  "openai-chat_tool_call": { ...called("get_model_name", {}), ...used(38, 11) },
  "openai-chat_truncated": { finish: "length", text: has("Florida"), ...used(14, 50) },
  "openai-responses_error_400_context_length": fails("context-length", false),
  "openai-responses_error_429_insufficient_quota_body_only": fails("quota", true),
  "openai-responses_parallel_tool_calls": called("get_location", { loc_name: "Londos" }, { loc_name: "London" }),
  "openai-responses_reasoning_summary_code_block": {
    code: has("def factorial("),
    reasoning: has("Generating factorial"),
    ...used(34, 226, 0, 59),
  },
  "openai-responses_refusal": { finish: "refusal", text: has("can't assist"), ...used(54, 13) },
  "openai-responses_stream_tool_call": { ...called("get_capital", { country: "France" }), ...used(255, 16) },
  "openai-responses_truncated": { finish: "length", text: has("Florida"), ...used(14, 50) },
  openai_error_500_other_endpoint: fails("server"),
  openrouter_error_429: { ...fails("rate-limit"), message: has("rate-limited upstream") },
  openrouter_stream_error_inside_200: fails("truncated", false),
}

/** Ollama is reached through its OpenAI-compatible route. */
const otherProtocols = ["ollama-native_stream_ndjson", "ollama-native_thinking_tool_call"]

describe.skipIf(!present)("recordings (skipped without CUPEL_TEST_DATA)", () => {
  test("every recording has an expectation", () => {
    const names = readdirSync(dir).map((file) => file.replace(/\.json$/, ""))
    expect(names.sort()).toEqual([...Object.keys(expected), ...otherProtocols].sort())
  })

  test.each(Object.keys(expected))("%s", async (name) => {
    const { endpoint, status, headers, body } = load(name)
    const provider = endpoint.endsWith("/messages") ? "anthropic" : endpoint.endsWith("/responses") ? "openai" : "vllm"
    const { llm } = await connect(provider, [{ status, headers, body }], { maxRetries: 0 })
    const outcome = await llm.complete("Hello").then(
      (reply) => ({
        ...reply,
        code: extractCode(reply.text, { contains: /def / }),
        toolCalls: reply.toolCalls.map((call) => ({ ...call, input: JSON.parse(call.arguments) })),
      }),
      (error) => ({ ...error, _tag: error._tag, message: error.message }),
    )
    expect(outcome).toMatchObject(expected[name]!)
  })

  test.each([
    ["azure_error_429_retry_after", 1000],
    ["gemini-native_error_429_retry_delay_in_body", 48_000],
  ])("%s asks for a wait of %i ms", (name, waitMs) => {
    const { status, headers, body } = load(name)
    expect(faultOfBody(JSON.stringify(body), status, new Headers(headers)).details.retryAfterMs).toBe(waitMs)
  })
})
