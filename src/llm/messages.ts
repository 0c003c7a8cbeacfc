import * as Schema from "effect/Schema"
import type { JsonSchema } from "./schema.ts"
import { Usage } from "./usage.ts"

export type ToolCall = {
  readonly id: string
  readonly name: string
  /** JSON text, as the model wrote it. */
  readonly arguments: string
}

/** Parts of a reply, such as signed thinking, that its provider wants back unchanged. Pass it on; do not read it. */
export type Echo = {
  /** @internal */
  readonly protocol: string
  /** @internal */
  readonly parts: ReadonlyArray<unknown>
}

export type Message =
  | { readonly role: "system" | "user"; readonly content: string }
  | {
      readonly role: "assistant"
      readonly content: string
      readonly toolCalls?: ReadonlyArray<ToolCall> | undefined
      readonly echo?: Echo | undefined
    }
  | { readonly role: "tool"; readonly content: string; readonly toolCallId: string }

/** One user message, or a conversation. Put what many calls share first: providers cache prompts by prefix. */
export type Prompt = string | ReadonlyArray<Message>

export type Reply = {
  /** The answer, without thinking. For a refusal, the model's words. */
  readonly text: string
  readonly reasoning: string
  readonly toolCalls: ReadonlyArray<ToolCall>
  readonly finish: "stop" | "tool-calls" | "length" | "refusal"
  readonly usage: Usage
  readonly echo?: Echo | undefined
}

const toolCalls = Schema.Array(Schema.Struct({ id: Schema.String, name: Schema.String, arguments: Schema.String }))
const echo = Schema.optional(Schema.Struct({ protocol: Schema.String, parts: Schema.Array(Schema.Unknown) }))

/** @internal As it is stored. */
export const Message: Schema.Codec<Message> = Schema.Union([
  Schema.Struct({ role: Schema.Literals(["system", "user"]), content: Schema.String }),
  Schema.Struct({
    role: Schema.Literal("assistant"),
    content: Schema.String,
    toolCalls: Schema.optional(toolCalls),
    echo,
  }),
  Schema.Struct({ role: Schema.Literal("tool"), content: Schema.String, toolCallId: Schema.String }),
])

/** @internal As it is stored. */
export const Reply: Schema.Codec<Reply> = Schema.Struct({
  text: Schema.String,
  reasoning: Schema.String,
  toolCalls,
  finish: Schema.Literals(["stop", "tool-calls", "length", "refusal"]),
  usage: Usage,
  echo,
})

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
