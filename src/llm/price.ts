import { checkOptions, rules } from "../base/options.ts"
import type { Pricer } from "./backend.ts"

/** Dollars per million tokens. Cached input costs the same as other input unless it has a price of its own. */
export interface Price {
  readonly input: number
  readonly output: number
  readonly cachedInput?: number
}

export function checkPrice(price: Price): void {
  const dollars = { ...rules.nonNegative, expected: "a number of dollars per million tokens" }
  checkOptions("LLM: price", price, { input: dollars, output: dollars, cachedInput: dollars }, ["input", "output"])
}

export const pricerOf =
  ({ input, output, cachedInput = input }: Price): Pricer =>
  ({ inputTokens, outputTokens, cachedTokens = 0 }) =>
    (Math.max(0, inputTokens - cachedTokens) * input + cachedTokens * cachedInput + outputTokens * output) / 1e6

export const free: Pricer = () => 0

/** A model's price in the table that ships with `@pydantic/genai-prices`. Nothing is fetched. */
export async function listedPrice(
  model: string,
  seller: { readonly providerId: string } | { readonly providerApiUrl: string },
): Promise<Pricer | undefined> {
  const { calcPrice, findProvider } = await import("@pydantic/genai-prices")
  const provider = findProvider(seller)
  if (provider === undefined || calcPrice({}, model, { providerId: provider.id }) === null) return undefined
  return ({ inputTokens, outputTokens, cachedTokens = 0, cacheWriteTokens = 0 }) => {
    const usage = {
      input_tokens: Math.max(inputTokens, cachedTokens + cacheWriteTokens),
      output_tokens: outputTokens,
      cache_read_tokens: cachedTokens,
      cache_write_tokens: cacheWriteTokens,
    }
    return calcPrice(usage, model, { providerId: provider.id })?.total_price ?? 0
  }
}
