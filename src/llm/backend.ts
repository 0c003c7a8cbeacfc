import type * as Effect from "effect/Effect"
import type { ModelError } from "./errors.ts"
import type { Echo, ModelRequest, Reply, ToolCall } from "./messages.ts"

export interface TokenCounts {
  readonly inputTokens: number
  readonly outputTokens: number
  readonly cachedTokens?: number
  readonly cacheWriteTokens?: number
  readonly reasoningTokens?: number
  /** What the provider says that it charged. */
  readonly usd?: number
}

/** A reply as it came: thinking may still be in the text, ids may be empty, and nothing is priced. */
export interface RawReply {
  readonly text: string
  readonly reasoning: string
  readonly toolCalls: ReadonlyArray<ToolCall>
  readonly finish: Exclude<Reply["finish"], "tool-calls">
  readonly tokens?: TokenCounts
  readonly echo?: Echo
}

/** Of text, reasoning and tool calls together. Several times what any model can write in one reply. */
export const maxReplyCharacters = 2 * 2 ** 20
export const tooMuchText = `the reply is above the limit of ${maxReplyCharacters / 2 ** 20} MiB of text`

/** Takes a reply's text as it arrives. */
export interface TextSink {
  /** Text has been passed on, so the request cannot be tried again unnoticed. */
  readonly committed: boolean
  /** Begins one attempt, and gives the function that takes its pieces. */
  begin(): (piece: string) => void
}

export type Pricer = (tokens: TokenCounts) => number

/** A way of holding a model to a schema: by the server, by a forced tool call, or by the prompt alone. */
export type Method = "json-schema" | "tool-calling" | "prompted"

/** What stands behind an LLM: a provider, or a script. */
export interface Backend {
  /** As `provider:id`. */
  readonly name: string
  /** Best first. */
  readonly methods: ReadonlyArray<Method>
  readonly listedPrice: Effect.Effect<Pricer | undefined>
  send(request: ModelRequest, sink?: TextSink): Effect.Effect<RawReply, ModelError>
}
