import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import { attempt } from "../base/attempt.ts"
import { InputError, messageOf } from "../base/errors.ts"
import { callHook, type HookResult } from "../base/hook.ts"
import { suggest } from "../base/suggest.ts"
import { askWhole, type Conversation } from "./conversation.ts"
import { type ModelError, unusableReply } from "./errors.ts"
import { assistant, type Message, type ToolCall, type ToolDeclaration } from "./messages.ts"
import { formatIssues, type SchemaOf, shapeOf } from "./schema.ts"
import { asObjectSchema, readValue } from "./structured/value.ts"

/** What a model is told of a tool. */
export interface ToolSignature {
  readonly name: string
  readonly description: string
  readonly input: SchemaOf
}

/** A tool that a model may call. Its arguments are checked against `input` first. */
export interface ModelTool extends ToolSignature {
  execute(input: never, options: { readonly signal: AbortSignal }): HookResult<unknown>
  /** @internal A Tool's own way from JSON to JSON, which spares its input a second decoding. */
  readonly core?: { readonly call: (json: unknown) => Effect.Effect<unknown, unknown> }
}

export function declareTools(tools: ReadonlyArray<ToolSignature>): ReadonlyArray<ToolDeclaration> {
  return tools.map((tool, index) => {
    if (!Predicate.isObject(tool) || typeof tool.name !== "string" || !/^[\w-]{1,64}$/.test(tool.name)) {
      throw new InputError({ message: `tools[${index}]: needs a name of 1 to 64 letters, digits, "_" and "-".` })
    }
    const { name, description, input } = tool
    if (tools.findIndex((other) => other.name === name) < index) {
      throw new InputError({ message: `tools[${index}]: another tool is already named "${name}".` })
    }
    return { name, description, parameters: asObjectSchema(shapeOf(input, `tool "${name}"`).jsonSchema) }
  })
}

/** Lets the model call tools until it answers. Gives the answer, and the request that led to it. */
export const runTools = Effect.fnUntraced(function* (
  conversation: Conversation,
  tools: ReadonlyArray<ModelTool>,
  maxTurns: number,
) {
  let request = { ...conversation.request, tools: yield* attempt(() => declareTools(tools)) }
  const inert = tools.find((tool) => typeof tool.execute !== "function")
  if (inert) {
    const message = `tool "${inert.name}": has no execute function. To run tool calls yourself, use LLM.complete.`
    return yield* new InputError({ message })
  }
  for (let turn = 0; ; turn++) {
    const reply = yield* askWhole(conversation, request)
    if (reply.toolCalls.length === 0) return { request, answer: reply.text }
    if (turn === maxTurns) {
      const message = `${conversation.model.backend.name} was still calling tools after ${maxTurns} turns. Raise maxTurns.`
      return yield* unusableReply("bad-reply", message, reply.text)
    }
    // In order: nothing here says that two calls are independent.
    const results = yield* Effect.forEach(reply.toolCalls, (call) =>
      Effect.map(runCall(call, tools), (content): Message => ({ role: "tool", toolCallId: call.id, content })),
    )
    request = { ...request, messages: [...request.messages, assistant(reply), ...results] }
  }
})

/** The result of a call, or what went wrong with it, for the model to read. */
function runCall(call: ToolCall, tools: ReadonlyArray<ModelTool>): Effect.Effect<string, ModelError> {
  const tool = tools.find(({ name }) => name === call.name)
  if (tool === undefined) {
    const names = tools.map(({ name }) => name)
    return Effect.succeed(`Error: there is no tool "${call.name}". ${suggest(call.name, names)}`)
  }
  const shape = shapeOf(tool.input, tool.name)
  const decode = (json: unknown) => Effect.map(shape.decode(json), (input) => ({ json, input }))
  return readValue(call.arguments, { ...shape, decode }).pipe(
    Effect.mapError((issues) => `the arguments are not valid.\n${formatIssues(issues)}`),
    Effect.flatMap(
      ({ json, input }) => tool.core?.call(json) ?? callHook((signal) => tool.execute(input as never, { signal })),
    ),
    Effect.flatMap((result) => callHook(() => (typeof result === "string" ? result : JSON.stringify(result ?? null)))),
    Effect.catch((thrown) => {
      // A Tool wraps what its function threw.
      const fatal = [thrown, thrown instanceof Error && thrown.cause].find(isFatal)
      return fatal ? Effect.fail(fatal) : Effect.succeed(`Error: ${messageOf(thrown)}`)
    }),
  )
}

const isFatal = (error: unknown): error is ModelError => Predicate.hasProperty(error, "fatal") && error.fatal === true
