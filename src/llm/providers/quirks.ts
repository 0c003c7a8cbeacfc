import type { ModelRequest } from "../messages.ts"
import type { Endpoint } from "./endpoint.ts"
import type { Fault } from "./fault.ts"

/** What a server has turned out not to take. */
export interface Quirks {
  readonly noResponses?: boolean
  readonly noStreamOptions?: boolean
  readonly noStream?: boolean
  readonly noSystemRole?: boolean
  readonly noTemperature?: boolean
  readonly noReasoningEffort?: boolean
  /** An older Claude, which thinks within a budget of tokens. */
  readonly noAdaptiveThinking?: boolean
  readonly noReasoningSummary?: boolean
  /** It wants the other of `max_tokens` and `max_completion_tokens`. */
  readonly otherLimitName?: boolean
  readonly tokenCeiling?: number
}

/** The change that might get past a refusal, if there is one left to try. */
export function remedy(
  fault: Fault,
  request: ModelRequest,
  quirks: Quirks,
  { preset, atHome }: Endpoint,
  hasAnswered: boolean,
): Quirks | undefined {
  const words = `${fault.details.param ?? ""} ${fault.message}`
  const responses = preset.protocol === "responses" && !quirks.noResponses
  const noRoute = fault.details.status === 501 || (fault.kind === "not-found" && !/\bmodel\b/i.test(words))
  if (responses && !atHome && noRoute) return { noResponses: true }
  if (fault.kind !== "bad-request") return undefined

  const ceiling = Number(/max_\w*tokens.*?(?:> |at most )(\d+)/.exec(words)?.[1])
  if (ceiling > 0 && ceiling < (quirks.tokenCeiling ?? Infinity)) return { tokenCeiling: ceiling }

  const chat = preset.protocol !== "anthropic" && !responses
  // A plain server may refuse streaming without saying so.
  const guess = chat && !hasAnswered && !(atHome && preset.seller) && !/schema|response_format|tool/i.test(words)
  const hasSystem = request.messages.some(({ role }) => role === "system")
  const aboutEffort = request.reasoningEffort !== undefined && /effort|reasoning|thinking/i.test(words)
  const signs: ReadonlyArray<readonly [keyof Quirks, boolean]> = [
    ["noStreamOptions", chat && /stream_options|include_usage/.test(words)],
    ["noReasoningSummary", responses && /reasoning\.summary|summaries|encrypted/i.test(words)],
    ["noStream", /\bstream(?:ing)?\b/i.test(words)],
    ["noTemperature", request.temperature !== undefined && /temperature/.test(words)],
    ["noAdaptiveThinking", preset.protocol === "anthropic" && aboutEffort],
    ["noReasoningEffort", aboutEffort],
    ["otherLimitName", chat && request.maxTokens !== undefined && /max_completion_tokens/.test(words)],
    ["noSystemRole", hasSystem && /\bsystem\b|developer instruction/i.test(words)],
    ["noStreamOptions", guess && !quirks.noStream],
    ["noStream", guess],
  ]
  const [quirk] = signs.find(([name, seen]) => seen && !quirks[name]) ?? []
  return quirk && { [quirk]: true }
}

/** The user's settings that these quirks leave out. */
export const settingsDropped = (quirks: Quirks): ReadonlyArray<string> => [
  ...(quirks.noTemperature ? ["temperature"] : []),
  ...(quirks.noReasoningEffort ? ["reasoningEffort"] : []),
]

/** The request without what the server does not take. */
export function accommodate(request: ModelRequest, quirks: Quirks): ModelRequest {
  const { messages, maxTokens, temperature, reasoningEffort } = request
  return {
    ...request,
    messages: quirks.noSystemRole ? systemAsUser(messages) : messages,
    maxTokens: maxTokens && Math.min(maxTokens, quirks.tokenCeiling ?? Infinity),
    temperature: quirks.noTemperature ? undefined : temperature,
    reasoningEffort: quirks.noReasoningEffort ? undefined : reasoningEffort,
  }
}

const systemAsUser = (messages: ModelRequest["messages"]) =>
  messages.map((message) => (message.role === "system" ? { ...message, role: "user" as const } : message))
