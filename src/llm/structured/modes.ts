import * as Effect from "effect/Effect"
import * as Result from "effect/Result"
import { prompt } from "../../base/prompt.ts"
import type { Method } from "../backend.ts"
import { askWhole, type Conversation } from "../conversation.ts"
import type { ModelError, StructuredOutputError } from "../errors.ts"
import { type ModelRequest, type Reply, user, withInstructions } from "../messages.ts"
import type { JsonSchema, Shape } from "../schema.ts"
import { type Ask, askUntilValid } from "./retry.ts"
import { asObjectSchema, readValue } from "./value.ts"

const answerTool = "answer"

/** A value that fits the shape. `draft` is an answer in free text that the model has already given to this request. */
export const generateStructured = Effect.fnUntraced(function* <A>(
  conversation: Conversation,
  shape: Shape<A>,
  draft?: string,
): Effect.fn.Return<A, ModelError | StructuredOutputError> {
  const { mode, request } = conversation
  const ask = asker(conversation, shape.jsonSchema)
  const twoStep = mode === "separate-request" || mode === "hybrid-jsonify"
  if (draft === undefined && !twoStep) return yield* askUntilValid(conversation, request, shape, ask)
  if (draft !== undefined && /^\s*[{[]/.test(draft)) {
    const ready = yield* Effect.result(readValue(draft, shape))
    if (Result.isSuccess(ready)) return ready.success
  }
  const schema = JSON.stringify(shape.jsonSchema)
  const freely = { ...request, messages: withInstructions(request.messages, prompt("llm/answer-freely", { schema })) }
  const answer = draft ?? (yield* askWhole(conversation, freely)).text
  const messages = [
    ...withoutToolTurns(request),
    { role: "assistant", content: answer } as const,
    user(prompt("llm/jsonify")),
  ]
  // The thinking is done, and some servers refuse it beside a schema.
  const formatting = { messages, maxTokens: request.maxTokens, temperature: request.temperature }
  return yield* askUntilValid(conversation, formatting, shape, ask)
})

/** Tool calls and results as plain text, since servers refuse them in a request that declares no such tools. */
const withoutToolTurns = ({ messages }: ModelRequest) =>
  messages.map((message) => {
    if (message.role === "tool") return user(prompt("llm/tool-result", { result: message.content }))
    if (message.role !== "assistant") return message
    const calls = (message.toolCalls ?? []).map((call) => `${call.name}(${call.arguments})`)
    return { role: message.role, content: [message.content, ...calls].join("\n").trim() }
  })

function methodsOf({ mode, model }: Conversation): ReadonlyArray<Method> {
  if (mode === "json-schema" || mode === "tool-calling") return [mode]
  if (mode === "separate-request") return ["prompted"]
  return model.backend.methods
}

/**
 * Asks by the best method that the server takes. A refusal is remembered only once a lesser method has worked, which
 * shows that the method was at fault and not the prompt; and for every schema only if it does not blame this one.
 */
function asker(conversation: Conversation, schema: JsonSchema): Ask {
  const { model } = conversation
  const methods = methodsOf(conversation)
  const schemaKey = JSON.stringify(schema)
  return Effect.fnUntraced(function* (request, sample): Effect.fn.Return<Reply, ModelError> {
    const open = methods.filter((method) => !model.refused.has(method) && !model.refused.has(method + schemaKey))
    const refusals: Array<string> = []
    const send = (method: Method) => model.call(holdTo(method, request, schema), { ...conversation, sample })
    for (const method of open.slice(0, -1)) {
      const result = yield* Effect.result(send(method))
      if (Result.isSuccess(result)) return remember(result.success)
      if (!refusesMethod(result.failure)) return yield* result.failure
      refusals.push(blamesSchema.test(result.failure.message) ? method + schemaKey : method)
    }
    return remember(yield* send(open.at(-1) ?? methods[0] ?? "prompted"))

    function remember(reply: Reply) {
      for (const refusal of refusals) model.refused.add(refusal)
      return reply
    }
  })
}

const blamesSchema = /invalid schema|schema is too|too many|recursi/i

/** A router answers 404 when none of its providers has the feature, and then names it. */
const refusesMethod = ({ kind, message }: ModelError) =>
  kind === "bad-request" || (kind === "not-found" && /tool|response_format|schema|parameters/i.test(message))

/** The schema is always in the prompt as well: some servers ignore it silently, and others never show it to the model. */
function holdTo(method: Method, request: ModelRequest, schema: JsonSchema): ModelRequest {
  const object = asObjectSchema(schema)
  const instruct = (name: string) =>
    withInstructions(request.messages, prompt(name, { schema: JSON.stringify(object), tool: answerTool }))
  if (method === "prompted") return { ...request, messages: instruct("llm/answer-in-json") }
  if (method === "json-schema") return { ...request, messages: instruct("llm/answer-in-json"), jsonSchema: object }
  const tool = { name: answerTool, description: prompt("llm/answer-tool"), parameters: object }
  return { ...request, messages: instruct("llm/answer-by-tool"), tools: [tool], forcedTool: answerTool }
}
