// Anthropic's Messages API.
import Anthropic from "@anthropic-ai/sdk"
import { Stream } from "@anthropic-ai/sdk/core/streaming"
import type { ContentBlockParam, MessageCreateParams, MessageParam } from "@anthropic-ai/sdk/resources/messages"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import type { RawReply } from "../backend.ts"
import type { Message, ModelRequest } from "../messages.ts"
import { parseJson } from "../structured/extract-json.ts"
import type { Endpoint } from "./endpoint.ts"
import { sdkOptions } from "./http.ts"
import type { Quirks } from "./quirks.ts"
import { strictSchema } from "./strict-schema.ts"
import { type Client, Count, decoderOf, endedEarly, maybe, type Reader, Text } from "./wire.ts"

/** The API has no default. */
const defaultMaxTokens = 16_384
/** The share of the limit that a model with no adaptive thinking may think for. */
const thinkingShare = { low: 0.125, medium: 0.25, high: 0.5, xhigh: 0.625, max: 0.75 }
const cached = { cache_control: { type: "ephemeral" } } as const

export function connect(endpoint: Endpoint): Client {
  const { apiKey } = endpoint
  const sdk = new Anthropic(sdkOptions(endpoint, apiKey === undefined ? {} : { "x-api-key": apiKey }))
  return {
    post: (request, quirks, signal) =>
      sdk.messages.create(messagesBody(request, quirks, endpoint), { signal }).asResponse(),
    events: (response, controller) => Stream.fromSSEResponse(response, controller, sdk),
    reader: (_first, onText) => new MessagesReader(onText),
  }
}

function messagesBody(request: ModelRequest, quirks: Quirks, { id }: Endpoint): MessageCreateParams {
  const { messages, tools, forcedTool, jsonSchema, reasoningEffort } = request
  const system = messages.flatMap(({ role, content }) => (role === "system" ? [content] : [])).join("\n\n")
  const effort = reasoningEffort === "none" ? undefined : reasoningEffort === "minimal" ? "low" : reasoningEffort
  const format = jsonSchema && { type: "json_schema" as const, schema: strictSchema(jsonSchema) ?? jsonSchema }
  const maxTokens = Math.min(request.maxTokens ?? defaultMaxTokens, quirks.tokenCeiling ?? Infinity)
  const adaptive = quirks.noAdaptiveThinking ? undefined : effort
  const budgeted = effort && {
    type: "enabled",
    budget_tokens: Math.max(1024, Math.floor(maxTokens * thinkingShare[effort])),
  }
  return {
    model: id,
    max_tokens: maxTokens,
    ...(!quirks.noStream && { stream: true }),
    system: system === "" ? undefined : [{ type: "text", text: system, ...cached }],
    messages: turns(messages.filter(({ role }) => role !== "system")),
    // A model that is forced to call a tool cannot think first.
    thinking: forcedTool !== undefined ? undefined : adaptive ? { type: "adaptive" } : budgeted,
    output_config: adaptive || format ? { effort: adaptive, format } : undefined,
    tools: tools?.map(({ parameters, ...tool }) => ({ ...tool, input_schema: { ...parameters, type: "object" } })),
    tool_choice: forcedTool === undefined ? undefined : { type: "tool", name: forcedTool },
  } as MessageCreateParams
}

/** Caching is asked for after the first message, which lanes share, and after the last, which the next turn extends. */
function turns(messages: ReadonlyArray<Message>): Array<MessageParam> {
  const result: Array<{ role: "user" | "assistant"; content: Array<ContentBlockParam> }> = []
  for (const [index, message] of messages.entries()) {
    const role = message.role === "assistant" ? "assistant" : "user"
    const blocks = blocksOf(message)
    const last = blocks.at(-1)
    if (last === undefined) continue
    if (role === "user" && (index === 0 || index === messages.length - 1)) Object.assign(last, cached)
    if (result.at(-1)?.role !== role) result.push({ role, content: [] })
    result.at(-1)?.content.push(...blocks)
  }
  return result
}

function blocksOf(message: Message): Array<ContentBlockParam> {
  const { role, content } = message
  if (role === "tool") return [{ type: "tool_result", tool_use_id: message.toolCallId, content }]
  const text = content.trim() === "" ? [] : [{ type: "text" as const, text: content }]
  if (role !== "assistant") return text
  const { toolCalls = [], echo } = message
  return [
    ...(echo?.protocol === "anthropic" ? (echo.parts as ReadonlyArray<ContentBlockParam>) : []),
    ...text,
    ...toolCalls.map(({ id, name, arguments: json }) => ({
      type: "tool_use" as const,
      id,
      name,
      input: inputOf(json),
    })),
  ]
}

/** The API takes only an object. Any other value travels as `{ value }`, as in the tool's declaration. */
function inputOf(json: string): unknown {
  const value = parseJson(json) ?? {}
  return Predicate.isObject(value) ? value : { value }
}

const Block = Schema.Struct({
  type: Text,
  text: Text,
  thinking: Text,
  signature: Text,
  data: Text,
  id: Text,
  name: Text,
  input: maybe(Schema.Unknown),
  partial_json: Text,
  stop_reason: Text,
})
type Block = { -readonly [Key in keyof typeof Block.Type]: (typeof Block.Type)[Key] }

const MessagesUsage = Schema.Struct({
  input_tokens: Count,
  output_tokens: Count,
  cache_read_input_tokens: Count,
  cache_creation_input_tokens: Count,
  output_tokens_details: maybe(Schema.Struct({ thinking_tokens: Count })),
})

const whole = { content: maybe(Schema.Array(Block)), stop_reason: Text, usage: maybe(MessagesUsage) }

const decodeEvent = decoderOf(
  Schema.Struct({
    ...whole,
    type: Text,
    index: Count,
    message: maybe(Schema.Struct(whole)),
    content_block: maybe(Block),
    delta: maybe(Block),
  }),
)

class MessagesReader implements Reader {
  private readonly blocks = new Map<number, Block>()
  private reason: string | undefined
  private usage: typeof MessagesUsage.Type | undefined

  constructor(private readonly onText: (piece: string) => void) {}

  read(data: unknown): void {
    const event = decodeEvent(data)
    const { content, stop_reason: reason, usage } = event.message ?? event
    const index = event.index ?? 0
    for (const [position, block] of (content ?? []).entries()) this.start(position, block)
    if (event.content_block) this.start(index, event.content_block)
    if (event.type === "content_block_delta" && event.delta) this.extend(index, event.delta)
    const ends = event.type === "message_stop" || Predicate.isNotNullish(event.content)
    this.reason = reason ?? event.delta?.stop_reason ?? this.reason ?? (ends ? "end_turn" : undefined)
    // Counts are cumulative, and a later event may leave some out.
    const counted = Object.entries(usage ?? {}).filter(([, count]) => Predicate.isNotNullish(count))
    if (counted.length > 0) this.usage = { ...this.usage, ...Object.fromEntries(counted) }
  }

  private start(index: number, block: Block): void {
    this.blocks.set(index, { ...block })
    this.onText(block.text ?? "")
  }

  private extend(index: number, delta: Block): void {
    const block = this.blocks.get(index) ?? { type: "text" }
    this.blocks.set(index, block)
    for (const key of ["text", "thinking", "signature", "partial_json"] as const) {
      if (delta[key]) block[key] = (block[key] ?? "") + delta[key]
    }
    this.onText(delta.text ?? "")
  }

  finish(): RawReply {
    if (this.reason === undefined) throw endedEarly()
    const blocks = [...this.blocks.values()]
    const cutShort = this.reason === "max_tokens" || this.reason === "model_context_window_exceeded"
    const cachedTokens = this.usage?.cache_read_input_tokens ?? 0
    const cacheWriteTokens = this.usage?.cache_creation_input_tokens ?? 0
    return {
      text: blocks.map((block) => block.text ?? "").join(""),
      reasoning: blocks.flatMap((block) => block.thinking || []).join("\n"),
      toolCalls: blocks
        .filter(({ type }) => type === "tool_use")
        .map((block) => ({
          id: block.id ?? "",
          name: block.name ?? "",
          arguments: block.partial_json || JSON.stringify(block.input ?? {}),
        })),
      finish: this.reason === "refusal" ? "refusal" : cutShort ? "length" : "stop",
      tokens: this.usage && {
        inputTokens: (this.usage.input_tokens ?? 0) + cachedTokens + cacheWriteTokens,
        outputTokens: this.usage.output_tokens ?? 0,
        cachedTokens,
        cacheWriteTokens,
        reasoningTokens: this.usage.output_tokens_details?.thinking_tokens ?? 0,
      },
      echo: { protocol: "anthropic", parts: blocks.filter(({ type }) => type?.endsWith("thinking")) },
    }
  }
}
