import * as Schema from "effect/Schema"

/** What one call, or the sum of several, consumed. */
export const Usage = Schema.Struct({
  calls: Schema.Finite,
  /** The whole prompt, cached tokens included. */
  inputTokens: Schema.Finite,
  /** The whole reply, reasoning included. */
  outputTokens: Schema.Finite,
  cachedTokens: Schema.Finite,
  reasoningTokens: Schema.Finite,
  /** Absent when the price of any call is unknown. */
  usd: Schema.optional(Schema.Finite),
  /** A server gave no counts, so some were estimated from the length of the text. */
  estimated: Schema.optional(Schema.Boolean),
})
export type Usage = typeof Usage.Type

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
