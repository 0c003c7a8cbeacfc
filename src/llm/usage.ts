import * as Schema from "effect/Schema"

/** What one call, or the sum of several, consumed. */
export type Usage = {
  readonly calls: number
  /** The whole prompt, cached tokens included. */
  readonly inputTokens: number
  /** The whole reply, reasoning included. */
  readonly outputTokens: number
  readonly cachedTokens: number
  readonly reasoningTokens: number
  /** Absent when the price of any call is unknown. */
  readonly usd?: number | undefined
  /** A server gave no counts, so some were estimated from the length of the text. */
  readonly estimated?: boolean | undefined
}

/** @internal As it is stored. */
export const Usage: Schema.Codec<Usage> = Schema.Struct({
  calls: Schema.Finite,
  inputTokens: Schema.Finite,
  outputTokens: Schema.Finite,
  cachedTokens: Schema.Finite,
  reasoningTokens: Schema.Finite,
  usd: Schema.optional(Schema.Finite),
  estimated: Schema.optional(Schema.Boolean),
})

export const noUsage: Usage = { calls: 0, inputTokens: 0, outputTokens: 0, cachedTokens: 0, reasoningTokens: 0, usd: 0 }

export const addUsage = (a: Usage, b: Usage): Usage => ({
  calls: a.calls + b.calls,
  inputTokens: a.inputTokens + b.inputTokens,
  outputTokens: a.outputTokens + b.outputTokens,
  cachedTokens: a.cachedTokens + b.cachedTokens,
  reasoningTokens: a.reasoningTokens + b.reasoningTokens,
  ...(a.usd !== undefined && b.usd !== undefined && { usd: a.usd + b.usd }),
  ...((a.estimated || b.estimated) && { estimated: true }),
})
