// OpenAI's Responses API, used without storage on the server.
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import type { ResponseCreateParams, ResponseInputItem } from "openai/resources/responses/responses"
import { digest } from "../../base/digest.ts"
import type { RawReply } from "../backend.ts"
import type { Message, ModelRequest } from "../messages.ts"
import type { Endpoint } from "./endpoint.ts"
import { faultOfBody } from "./fault.ts"
import type { Quirks } from "./quirks.ts"
import { strictSchema } from "./strict-schema.ts"
import { Count, decoderOf, endedEarly, maybe, type Reader, Text } from "./wire.ts"

export function responsesBody(request: ModelRequest, quirks: Quirks, { id }: Endpoint): ResponseCreateParams {
  const { jsonSchema, tools, forcedTool, reasoningEffort: effort } = request
  const strict = jsonSchema && strictSchema(jsonSchema)
  const shares = !quirks.noReasoningSummary
  return {
    model: id,
    input: request.messages.flatMap(inputItems),
    store: false,
    ...(!quirks.noStream && { stream: true }),
    // Routes the requests that begin alike to the machine that holds their prefix.
    prompt_cache_key: digest(request.messages[0]).slice(0, 32),
    max_output_tokens: request.maxTokens,
    temperature: request.temperature,
    // A summary also keeps bytes flowing during a long think.
    reasoning: effort && { effort, ...(shares && effort !== "none" && { summary: "auto" }) },
    include: tools && shares ? ["reasoning.encrypted_content"] : undefined,
    tools: tools?.map((tool) => ({ type: "function", ...tool, strict: false })),
    tool_choice: forcedTool === undefined ? undefined : { type: "function", name: forcedTool },
    text: jsonSchema && {
      format: { type: "json_schema", name: "answer", schema: strict ?? jsonSchema, strict: strict !== undefined },
    },
  } as ResponseCreateParams
}

function inputItems(message: Message): ReadonlyArray<ResponseInputItem> {
  const { role, content } = message
  if (role === "tool") return [{ type: "function_call_output", call_id: message.toolCallId, output: content }]
  if (role !== "assistant") return [{ role, content }]
  const { toolCalls = [], echo } = message
  return [
    ...(echo?.protocol === "responses" ? (echo.parts as ReadonlyArray<ResponseInputItem>) : []),
    ...(content === "" ? [] : [{ role, content }]),
    ...toolCalls.map(({ id, ...call }) => ({ type: "function_call" as const, call_id: id, ...call })),
  ]
}

const Parts = maybe(Schema.Array(Schema.Struct({ type: Text, text: Text, refusal: Text })))

const Item = Schema.Struct({
  type: Text,
  id: Text,
  content: Parts,
  summary: Parts,
  encrypted_content: Text,
  call_id: Text,
  name: Text,
  arguments: Text,
})

const Response = Schema.Struct({
  status: Text,
  error: maybe(Schema.Unknown),
  incomplete_details: maybe(Schema.Struct({ reason: Text })),
  output: maybe(Schema.Array(Item)),
  usage: maybe(
    Schema.Struct({
      input_tokens: Count,
      output_tokens: Count,
      input_tokens_details: maybe(Schema.Struct({ cached_tokens: Count })),
      output_tokens_details: maybe(Schema.Struct({ reasoning_tokens: Count })),
    }),
  ),
})

const decodeItem = decoderOf(Item)
const decodeResponse = decoderOf(Response)
const lastEvents = new Set<unknown>(["response.completed", "response.incomplete", "response.failed"])

export class ResponsesReader implements Reader {
  private response: typeof Response.Type | undefined
  // Some servers leave the output out of the last event.
  private readonly items: Array<typeof Item.Type> = []
  private streamed = ""

  constructor(private readonly onText: (piece: string) => void) {}

  read(event: unknown): void {
    if (!Predicate.isObject(event)) return
    if (event.type === "error") throw faultOfBody(event)
    if (event.type === "response.output_text.delta" && typeof event.delta === "string") {
      this.streamed += event.delta
      this.onText(event.delta)
    } else if (event.type === "response.output_item.done") this.items.push(decodeItem(event.item))
    else if (lastEvents.has(event.type)) this.response = decodeResponse(event.response)
    else if ("output" in event) this.response = decodeResponse(event)
  }

  finish(): RawReply {
    if (this.response === undefined) throw endedEarly()
    const { status, error, incomplete_details: incomplete, output, usage } = this.response
    if (error || status === "failed") throw faultOfBody(error ?? "the response failed")
    const items = output?.length ? output : this.items
    const ofType = (type: string) => items.filter((item) => item.type === type)
    const parts = ofType("message").flatMap((item) => item.content ?? [])
    const refusal = parts.map((part) => part.refusal ?? "").join("")
    const thoughts = ofType("reasoning").flatMap((item) => [...(item.summary ?? []), ...(item.content ?? [])])
    const refused = refusal !== "" || incomplete?.reason === "content_filter"
    return {
      text: refusal || parts.map((part) => part.text ?? "").join("") || this.streamed,
      reasoning: thoughts.map((part) => part.text).join("\n"),
      toolCalls: ofType("function_call").map((call) => ({
        id: call.call_id ?? "",
        name: call.name ?? "",
        arguments: call.arguments ?? "",
      })),
      finish: refused ? "refusal" : status === "incomplete" ? "length" : "stop",
      tokens: usage
        ? {
            inputTokens: usage.input_tokens ?? 0,
            outputTokens: usage.output_tokens ?? 0,
            cachedTokens: usage.input_tokens_details?.cached_tokens ?? 0,
            reasoningTokens: usage.output_tokens_details?.reasoning_tokens ?? 0,
          }
        : undefined,
      echo: { protocol: "responses", parts: ofType("reasoning").filter((item) => item.encrypted_content) },
    }
  }
}
