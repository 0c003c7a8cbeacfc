// OpenAI's Chat Completions, as OpenAI and the many servers that imitate it speak it.
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import type { ChatCompletionCreateParams, ChatCompletionMessageParam } from "openai/resources/chat/completions"
import type { RawReply, TokenCounts } from "../backend.ts"
import type { Message, ModelRequest } from "../messages.ts"
import type { Endpoint } from "./endpoint.ts"
import { Fault, faultOfBody } from "./fault.ts"
import type { Quirks } from "./quirks.ts"
import { strictSchema } from "./strict-schema.ts"
import { Count, decoderOf, endedEarly, maybe, type Reader, Text } from "./wire.ts"

export function chatBody(request: ModelRequest, quirks: Quirks, { id, preset }: Endpoint): ChatCompletionCreateParams {
  const { jsonSchema, tools, forcedTool, maxTokens } = request
  const strict = jsonSchema && strictSchema(jsonSchema)
  const modernLimit = (preset.seller === "openai") !== Boolean(quirks.otherLimitName)
  return {
    model: id,
    messages: joinUserTurns(request.messages).map(chatMessage),
    ...(!quirks.noStream && { stream: true }),
    ...(!quirks.noStream && !quirks.noStreamOptions && { stream_options: { include_usage: true } }),
    ...(modernLimit ? { max_completion_tokens: maxTokens } : { max_tokens: maxTokens }),
    temperature: request.temperature,
    reasoning_effort: request.reasoningEffort,
    tools: tools?.map((tool) => ({ type: "function", function: tool })),
    tool_choice: forcedTool === undefined ? undefined : { type: "function", function: { name: forcedTool } },
    response_format: jsonSchema && {
      type: "json_schema",
      json_schema: { name: "answer", schema: strict ?? jsonSchema, strict: strict !== undefined },
    },
  } as ChatCompletionCreateParams
}

/** Many chat templates insist that roles alternate. */
function joinUserTurns(messages: ReadonlyArray<Message>): ReadonlyArray<Message> {
  const joined: Array<Message> = []
  for (const message of messages) {
    const last = joined.at(-1)
    if ((last?.role === "user" || last?.role === "system") && last.role === message.role) {
      joined[joined.length - 1] = { role: last.role, content: `${last.content}\n\n${message.content}` }
    } else joined.push(message)
  }
  return joined
}

/** The echo is the message's extra fields, then each call's: DeepSeek wants its reasoning back, Gemini its signatures. */
function chatMessage(message: Message): ChatCompletionMessageParam {
  if (message.role === "tool") return { role: "tool", tool_call_id: message.toolCallId, content: message.content }
  if (message.role !== "assistant" || !message.toolCalls?.length)
    return { role: message.role, content: message.content }
  const extras = message.echo?.protocol === "chat" ? message.echo.parts.filter(Predicate.isObject) : []
  return {
    ...extras[0],
    role: "assistant",
    content: message.content,
    tool_calls: message.toolCalls.map(({ id, name, arguments: input }, index) => ({
      ...extras[index + 1],
      id,
      type: "function",
      function: { name, arguments: input },
    })),
  }
}

const CallDelta = Schema.Struct({
  index: Count,
  id: Text,
  function: maybe(Schema.Struct({ name: Text, arguments: maybe(Schema.Unknown) })),
  extra_content: maybe(Schema.Unknown),
})

const Part = Schema.Struct({ type: Text, text: Text })

const Delta = Schema.Struct({
  content: maybe(Schema.Union([Schema.String, Schema.Array(Part)])),
  refusal: Text,
  reasoning_content: Text,
  reasoning: Text,
  thinking: Text,
  reasoning_details: maybe(Schema.Array(Schema.Unknown)),
  extra_content: maybe(Schema.Unknown),
  tool_calls: maybe(Schema.Array(CallDelta)),
})

const ChatUsage = Schema.Struct({
  prompt_tokens: Count,
  completion_tokens: Count,
  total_tokens: Count,
  prompt_cache_hit_tokens: Count,
  cost: maybe(Schema.Unknown),
  prompt_tokens_details: maybe(Schema.Struct({ cached_tokens: Count })),
  completion_tokens_details: maybe(Schema.Struct({ reasoning_tokens: Count })),
})

const decodeChunk = decoderOf(
  Schema.Struct({
    choices: maybe(
      Schema.Array(
        Schema.Struct({
          delta: maybe(Delta),
          message: maybe(Delta),
          finish_reason: Text,
          error: maybe(Schema.Unknown),
        }),
      ),
    ),
    usage: maybe(ChatUsage),
  }),
)

interface PendingCall {
  index?: number | null
  id: string
  name: string
  arguments: string
  extra_content?: unknown
}

export class ChatReader implements Reader {
  private text = ""
  private reasoning = ""
  private refusal = ""
  private reason: string | undefined
  private tokens: TokenCounts | undefined
  private sawChoice = false
  private readonly calls: Array<PendingCall> = []
  private readonly extras: { reasoning_content?: string; reasoning_details?: Array<unknown>; extra_content?: unknown } =
    {}

  constructor(private readonly onText: (piece: string) => void) {}

  read(event: unknown): void {
    const { choices, usage } = decodeChunk(event)
    if (usage) this.tokens = tokensOf(usage) ?? this.tokens
    const choice = choices?.[0]
    if (choice === undefined) return
    if (choice.error) throw faultOfBody(choice.error)
    this.sawChoice = true
    this.reason = choice.finish_reason || this.reason
    const delta = choice.delta ?? choice.message
    if (delta) this.add(delta, !choice.delta)
  }

  private add(delta: typeof Delta.Type, whole: boolean): void {
    const { content } = delta
    const piece = typeof content === "string" ? content : (content ?? []).map((part) => part.text ?? "").join("")
    this.text += piece
    this.onText(piece)
    this.refusal += delta.refusal ?? ""
    this.reasoning += delta.reasoning_content || delta.reasoning || delta.thinking || ""
    if (delta.reasoning_content) this.extras.reasoning_content = this.reasoning
    if (delta.reasoning_details?.length) (this.extras.reasoning_details ??= []).push(...delta.reasoning_details)
    if (delta.extra_content) this.extras.extra_content = delta.extra_content
    for (const part of delta.tool_calls ?? []) this.addCall(part, whole)
  }

  /** Some servers give every call the same index, or none. A new id, or a name after whole arguments, starts a call. */
  private addCall(part: typeof CallDelta.Type, whole: boolean): void {
    const { name, arguments: input } = part.function ?? {}
    const open = whole ? undefined : this.calls.findLast((call) => (part.index ?? call.index) === call.index)
    const isNew = part.id && open?.id ? part.id !== open.id : Boolean(name && open?.arguments.trimEnd().endsWith("}"))
    const call = open && !isNew ? open : { index: part.index, id: "", name: "", arguments: "" }
    if (call !== open) this.calls.push(call)
    call.id ||= part.id ?? ""
    call.name ||= name ?? ""
    call.arguments += typeof input === "string" ? input : Predicate.isNullish(input) ? "" : JSON.stringify(input)
    if (part.extra_content) Object.assign(call, { extra_content: part.extra_content })
  }

  finish(whole: boolean): RawReply {
    if (!whole && this.reason === undefined) throw endedEarly()
    if (!this.sawChoice) throw new Fault("server", "the reply holds no choices")
    if (this.reason === "error" || this.reason === "insufficient_system_resource") {
      throw new Fault("server", `the reply stopped with "${this.reason}"`)
    }
    const refused = this.refusal !== "" || this.reason === "content_filter"
    return {
      text: this.refusal || this.text,
      reasoning: this.reasoning,
      toolCalls: this.calls,
      finish: refused ? "refusal" : /length|max_tokens/i.test(this.reason ?? "") ? "length" : "stop",
      tokens: this.tokens,
      echo: {
        protocol: "chat",
        parts: [this.extras, ...this.calls.map(({ extra_content }) => (extra_content ? { extra_content } : {}))],
      },
    }
  }
}

function tokensOf(usage: typeof ChatUsage.Type): TokenCounts | undefined {
  if (Predicate.isNullish(usage.prompt_tokens ?? usage.completion_tokens)) return undefined
  const inputTokens = usage.prompt_tokens ?? 0
  const visible = usage.completion_tokens ?? 0
  // Gemini bills thinking as output, and counts it only in the total.
  const hidden = Math.max(0, (usage.total_tokens ?? 0) - inputTokens - visible)
  return {
    inputTokens,
    outputTokens: visible + hidden,
    cachedTokens: usage.prompt_tokens_details?.cached_tokens ?? usage.prompt_cache_hit_tokens ?? 0,
    reasoningTokens: usage.completion_tokens_details?.reasoning_tokens || hidden,
    usd: typeof usage.cost === "number" ? usage.cost : undefined,
  }
}
