import * as Schema from "effect/Schema"
import type { JsonSchema } from "./schema.ts"
import { Usage } from "./usage.ts"

export const ToolCall = Schema.Struct({
  id: Schema.String,
  name: Schema.String,
  /** JSON text, as the model wrote it. */
  arguments: Schema.String,
})
export type ToolCall = typeof ToolCall.Type

/** Parts of a reply, such as signed thinking, that its protocol wants back unchanged beside the tool results. */
export const Echo = Schema.Struct({ protocol: Schema.String, parts: Schema.Array(Schema.Unknown) })
export type Echo = typeof Echo.Type

export const Message = Schema.Union([
  Schema.Struct({ role: Schema.Literals(["system", "user"]), content: Schema.String }),
  Schema.Struct({
    role: Schema.Literal("assistant"),
    content: Schema.String,
    toolCalls: Schema.optional(Schema.Array(ToolCall)),
    echo: Schema.optional(Echo),
  }),
  Schema.Struct({ role: Schema.Literal("tool"), content: Schema.String, toolCallId: Schema.String }),
])
export type Message = typeof Message.Type

/** One user message, or a conversation. Put what many calls share first: providers cache prompts by prefix. */
export type Prompt = string | ReadonlyArray<Message>

export const Reply = Schema.Struct({
  /** The answer, without thinking. For a refusal, the model's words. */
  text: Schema.String,
  reasoning: Schema.String,
  toolCalls: Schema.Array(ToolCall),
  finish: Schema.Literals(["stop", "tool-calls", "length", "refusal"]),
  usage: Usage,
  echo: Schema.optional(Echo),
})
export type Reply = typeof Reply.Type

export const reasoningEfforts = ["none", "minimal", "low", "medium", "high", "xhigh", "max"] as const
export type ReasoningEffort = (typeof reasoningEfforts)[number]

export interface ToolDeclaration {
  readonly name: string
  readonly description: string
  readonly parameters: JsonSchema
}

/** One request to a model: plain data, the same for every provider. */
export interface ModelRequest {
  readonly messages: ReadonlyArray<Message>
  readonly tools?: ReadonlyArray<ToolDeclaration>
  /** The one tool that the model must call. */
  readonly forcedTool?: string
  /** The object schema that the server should hold the reply to. */
  readonly jsonSchema?: JsonSchema
  readonly maxTokens?: number
  readonly temperature?: number
  readonly reasoningEffort?: ReasoningEffort
}

export const user = (content: string): Message => ({ role: "user", content })

/** A reply as the next message of its conversation. */
export const assistant = ({ text, toolCalls, echo }: Reply): Message =>
  toolCalls.length === 0 ? { role: "assistant", content: text } : { role: "assistant", content: text, toolCalls, echo }

/** Adds to the standing instructions, which stay one leading message: many chat templates allow no other. */
export function withInstructions(messages: ReadonlyArray<Message>, text: string): ReadonlyArray<Message> {
  const [first, ...rest] = messages
  return first?.role === "system"
    ? [{ role: "system", content: `${first.content}\n\n${text}` }, ...rest]
    : [{ role: "system", content: text }, ...messages]
}
