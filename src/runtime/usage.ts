import * as Schema from "effect/Schema"

/** What some model calls cost. */
export const Spend = Schema.Struct({
  calls: Schema.Int,
  /** Cached tokens included. */
  inputTokens: Schema.Finite,
  /** Reasoning tokens included. */
  outputTokens: Schema.Finite,
  cachedTokens: Schema.Finite,
  reasoningTokens: Schema.Finite,
  /** Absent if the price of any call is unknown. */
  usd: Schema.optional(Schema.Finite),
})
export type Spend = typeof Spend.Type

export const noSpend: Spend = { calls: 0, inputTokens: 0, outputTokens: 0, cachedTokens: 0, reasoningTokens: 0, usd: 0 }

export const addSpend = (a: Spend, b: Spend): Spend => ({
  calls: a.calls + b.calls,
  inputTokens: a.inputTokens + b.inputTokens,
  outputTokens: a.outputTokens + b.outputTokens,
  cachedTokens: a.cachedTokens + b.cachedTokens,
  reasoningTokens: a.reasoningTokens + b.reasoningTokens,
  usd: a.usd === undefined || b.usd === undefined ? undefined : a.usd + b.usd,
})

export const tokensOf = (spend: Spend): number => spend.inputTokens + spend.outputTokens
