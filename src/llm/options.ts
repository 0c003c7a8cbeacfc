import * as Schema from "effect/Schema"
import { checkOptions, oneOf, rule, rules, satisfying } from "../base/options.ts"
import { type ReasoningEffort, reasoningEfforts } from "./messages.ts"
import { checkPrice, type Price } from "./price.ts"
import { secretRule } from "./secrets.ts"

const structuredOutputModes = ["default", "tool-calling", "json-schema", "separate-request", "hybrid-jsonify"] as const
export type StructuredOutputMode = (typeof structuredOutputModes)[number]

/** What follows a reply that does not fit its schema. */
export interface RetryStrategy {
  /** Chains of retries that run side by side. Default 3. */
  readonly numCandidates?: number
  /** Calls in each chain. Default 3; 0 turns retries off. */
  readonly maxIterations?: number
}

/** Settings that a model holds for all its calls, and that one call may override. */
export interface Settings {
  /** The limit on a reply, reasoning included. Default: the server's own. */
  readonly maxTokens?: number
  /** Not sent unless given. */
  readonly temperature?: number
  readonly reasoningEffort?: ReasoningEffort
}

/** The same, for calls with a schema. */
export interface SchemaSettings {
  readonly structuredOutput?: StructuredOutputMode
  readonly retryStrategy?: RetryStrategy
}

export interface LLMOptions extends Settings, SchemaSettings {
  readonly baseURL?: string
  readonly apiKey?: string
  /** Sent with every request. */
  readonly headers?: Readonly<Record<string, string>>
  readonly price?: Price
  /** What to strip from replies as thinking, in place of the usual tags; `false` strips nothing. */
  readonly thinkingPattern?: RegExp | false
  /** Requests in flight at once. All models at one address share the limit. */
  readonly concurrency?: number
  /** Retries after a rate limit, a server error, a dropped connection or a timeout. Default 5. */
  readonly maxRetries?: number
  /** The first wait between those retries, which then doubles. Default 500. */
  readonly backoffMs?: number
  /** The longest that the server may stay silent. Default 300,000. */
  readonly timeoutMs?: number
}

export const settingRules = {
  maxTokens: rules.positiveInteger,
  temperature: rules.nonNegative,
  reasoningEffort: oneOf(reasoningEfforts),
}

export const schemaSettingRules = {
  structuredOutput: oneOf(structuredOutputModes),
  retryStrategy: rules.object,
}

export function checkRetryStrategy(owner: string, { retryStrategy = {} }: SchemaSettings): void {
  checkOptions(`${owner}: retryStrategy`, retryStrategy, {
    numCandidates: rules.positiveInteger,
    maxIterations: rules.naturalNumber,
  })
}

export function checkLLMOptions(options: LLMOptions): void {
  checkOptions("LLM", options, {
    ...settingRules,
    ...schemaSettingRules,
    baseURL: secretRule,
    apiKey: secretRule,
    headers: secretRule,
    price: rules.object,
    thinkingPattern: satisfying((value) => value === false || value instanceof RegExp, "a RegExp or false"),
    concurrency: rules.positiveInteger,
    maxRetries: rules.naturalNumber,
    backoffMs: rules.nonNegative,
    timeoutMs: rule(Schema.Finite.check(Schema.isBetween({ minimum: 1, maximum: 2 ** 31 - 1 })), "from 1 to 2^31 - 1"),
  })
  checkRetryStrategy("LLM", options)
  if (options.price) checkPrice(options.price)
}
