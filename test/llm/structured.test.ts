import { ScriptedModel } from "cupel/testing"
import * as Schema from "effect/Schema"
import { describe, expect, test, vi } from "vitest"
import { z } from "zod"
import { StructuredOutputError } from "../../src/llm/errors.ts"
import { connect, failure, providers, refusal } from "./connect.ts"

const Person = Schema.Struct({ name: Schema.String, age: Schema.Int, email: Schema.optionalKey(Schema.String) })
const ada = { name: "Ada", age: 36 }

const schemaIn = (body: any) =>
  (body.response_format?.json_schema ?? body.text?.format ?? body.output_config?.format)?.schema
const methodOf = ({ body }: any) => (schemaIn(body) ? "json-schema" : body.tool_choice ? "tool-calling" : "text")
const obliging = (request: any) =>
  methodOf(request) === "tool-calling" ? { toolCalls: [{ name: "answer", input: ada }] } : { json: ada }

describe.each(providers)("%s", (provider) => {
  test.each([
    ["default", ["json-schema"]],
    ["json-schema", ["json-schema"]],
    ["tool-calling", ["tool-calling"]],
    ["separate-request", ["text", "text"]],
    ["hybrid-jsonify", ["text", "json-schema"]],
  ] as const)("mode %s", async (structuredOutput, methods) => {
    const script = (request: any) => (methods.length - request.index > 1 ? "She is Ada, 36." : obliging(request))
    const { llm, requests } = await connect(provider, script, { structuredOutput })
    expect(await llm.generate("Who?", { schema: Person })).toEqual(ada)
    expect(requests.map(methodOf)).toEqual(methods)
    expect(requests.at(-1)!.prompt.includes("She is Ada, 36.")).toBe(methods.length > 1)
  })

  test("the default steps down when the server refuses, and remembers", async () => {
    const script = (request: any) => (methodOf(request) === "text" ? obliging(request) : refusal("not supported"))
    const { llm, requests } = await connect(provider, script)
    expect(await llm.generate("Who?", { schema: Person })).toEqual(ada)
    expect([...new Set(requests.map(methodOf))]).toEqual(["json-schema", "tool-calling", "text"])
    const learning = requests.length
    await llm.generate("Who?", { schema: z.object({ name: z.string() }) })
    expect(requests.slice(learning).map(methodOf)).toEqual(["text"])
  })

  test.each([
    ["Effect", Person],
    ["Zod", z.object({ name: z.string().min(1), age: z.int(), email: z.string().optional() })],
  ])("an optional field of %s is sent as strict modes want it, and its null is dropped", async (_, schema) => {
    const { llm, requests } = await connect(provider, [{ json: { ...ada, email: null } }])
    expect(await llm.generate("Who?", { schema })).toStrictEqual(ada)
    expect(schemaIn(requests[0]!.body)).toEqual({
      type: "object",
      properties: {
        name: { type: "string" },
        age: { type: "integer" },
        email: { anyOf: [{ type: "string" }, { type: "null" }] },
      },
      required: ["name", "age", "email"],
      additionalProperties: false,
    })
  })

  test("tools and a schema in one call", async () => {
    const lookUp = { name: "lookUp", description: "", input: Schema.Struct({}), execute: () => "born 36 years ago" }
    const script = [{ toolCalls: [{ name: "lookUp", input: {} }] }, "Ada is 36.", { json: ada }]
    const { llm, requests } = await connect(provider, script)
    expect(await llm.generate("Who?", { schema: Person, tools: [lookUp] })).toEqual(ada)
    expect(requests[2]!.prompt).toMatch(/born 36 years ago[^]*Ada is 36/)
    expect(JSON.stringify(requests[2]!.body)).not.toContain("call_0")
  })
})

describe("stepping down", () => {
  test("a mode that was asked for by name does not", async () => {
    const { llm, requests } = await connect("vllm", [refusal("no response_format")], {
      structuredOutput: "json-schema",
    })
    expect(await failure(llm.generate("Who?", { schema: Person }))).toMatchObject({ kind: "bad-request" })
    expect(requests).toHaveLength(1)
  })

  test("a refusal of one schema is not held against the others", async () => {
    const script = (request: any) =>
      schemaIn(request.body)?.properties.age ? refusal("Invalid schema") : obliging(request)
    const { llm, requests } = await connect("vllm", script)
    for (const schema of [Person, Person, Schema.Struct({ name: Schema.String })])
      await llm.generate("Who?", { schema })
    expect(requests.map(methodOf)).toEqual(["json-schema", "tool-calling", "tool-calling", "json-schema"])
  })

  test("DeepSeek starts at tool calling", async () => {
    const { llm, requests } = await connect("deepseek", obliging)
    await llm.generate("Who?", { schema: Person })
    expect(requests.map(methodOf)).toEqual(["tool-calling"])
  })

  test("a record is not forced into a strict schema", async () => {
    const { llm, requests } = await connect("vllm", [{ json: { a: 1 } }])
    expect(await llm.generate("Count", { schema: z.record(z.string(), z.int()) })).toEqual({ a: 1 })
    expect(requests[0]!.body.response_format.json_schema.strict).toBe(false)
  })
})

describe("values", () => {
  const Tree: any = z.object({ kids: z.array(z.lazy(() => Tree)) })
  const Either = z.union([z.object({ a: z.int(), b: z.int().optional() }), z.object({ c: z.int() })])

  test.each([
    [Schema.Array(Schema.Int), '{"value": [1, 2]}', [1, 2]],
    [Schema.Array(Schema.Int), "They are [1, 2].", [1, 2]],
    [Schema.Boolean, "false", false],
    [z.null(), '{"value": null}', null],
    [z.enum(["red", "green"]), "green", "green"],
    [z.string(), "See item [1].", "See item [1]."],
    [Schema.Struct({ at: Schema.Date }), '{"at": "2020-01-02T00:00:00Z"}', { at: new Date("2020-01-02") }],
    [z.object({ a: z.int().nullable(), b: z.int().default(7) }), '{"a": null, "b": null}', { a: null, b: 7 }],
    [Either, '{"value": {"a": 1, "b": null}}', { a: 1 }],
    [Tree, '{"kids": [{"kids": []}]}', { kids: [{ kids: [] }] }],
    [Person, '<think>{"name": "Draft", "age": 1}</think>{"name": "Ada", "age": 36} [1]', ada],
  ])("case %#", async (schema, reply, value) => {
    const llm = new ScriptedModel([reply], { retryStrategy: { maxIterations: 0 } })
    expect(await llm.generate("Go", { schema })).toEqual(value)
  })

  test("a reply nested beyond reason is a typed error", async () => {
    const llm = new ScriptedModel([`${'{"a":'.repeat(50_000)}null${"}".repeat(50_000)}`])
    const options = { schema: Person, retryStrategy: { maxIterations: 0 } }
    expect(await failure(llm.generate("Go", options))).toBeInstanceOf(StructuredOutputError)
  })
})

describe("retries", () => {
  const wrong = '{"name": 7, "age": "old"}'

  test("show the model its reply and each field's error, after the same prefix", async () => {
    const llm = new ScriptedModel([wrong, { json: ada }])
    await llm.generate("Who?", { schema: Person, retryStrategy: { numCandidates: 1 } })
    const [first, second] = llm.requests
    expect(second!.messages.slice(0, -2)).toEqual(first!.messages)
    expect(second!.messages.at(-2)).toEqual({ role: "assistant", content: wrong })
    expect(second!.messages.at(-1)!.content).toMatch(/name: Expected string.*\nage: Expected/)
  })

  test("by default are one call and then three chains of three, ending in an error with the raw text", async () => {
    const llm = new ScriptedModel([wrong])
    const error = await failure(llm.generate("Who?", { schema: Person }))
    expect(error).toMatchObject({
      _tag: "StructuredOutputError",
      text: wrong,
      issues: [{ path: "name" }, { path: "age" }],
    })
    expect(error.message).toContain("10 attempts")
    expect(llm.requests.map(({ messages }) => messages.length).sort((a, b) => a - b)).toEqual([
      2, 4, 4, 4, 6, 6, 6, 8, 8, 8,
    ])
  })

  test("run side by side, and the first valid one cancels the rest", async () => {
    const { llm, requests } = await connect("vllm", [wrong, { fault: "stall" }, { fault: "stall" }, { json: ada }])
    expect(await llm.generate("Who?", { schema: Person })).toEqual(ada)
    await vi.waitFor(() => expect(requests.map(({ aborted }) => aborted)).toEqual([false, true, true, false]), 30_000)
  })

  test("double the limit after truncation, and never take what was cut short", async () => {
    const cut = { json: { name: "Cut", age: 1 }, finish: "length" } as const
    const llm = new ScriptedModel([cut, cut, { json: ada }], { maxTokens: 100, retryStrategy: { numCandidates: 1 } })
    expect(await llm.generate("Who?", { schema: Person })).toEqual(ada)
    expect(llm.requests.map(({ maxTokens }) => maxTokens)).toEqual([100, 200, 400])
  })

  test("take up a reply that the server itself found faulty", async () => {
    const error = { code: "tool_use_failed", message: "no call", failed_generation: "maybe" }
    const { llm, requests } = await connect("deepseek", [{ status: 400, body: { error } }, { json: ada }])
    expect(await llm.generate("Who?", { schema: Person })).toEqual(ada)
    expect(requests[1]!.prompt).toContain("maybe")
  })

  test("end at a fatal error, without waiting for the other chains", async () => {
    const { llm } = await connect("vllm", [wrong, refusal("revoked", 401), { fault: "stall" }])
    expect(await failure(llm.generate("Who?", { schema: Person }))).toMatchObject({ kind: "authentication" })
  })
})
