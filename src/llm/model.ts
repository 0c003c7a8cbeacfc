import * as Effect from "effect/Effect"
import { digest } from "../base/digest.ts"
import type { Backend, Pricer, RawReply, TextSink, TokenCounts } from "./backend.ts"
import { maxReplyCharacters, tooMuchText } from "./backend.ts"
import { ModelError, unusableReply } from "./errors.ts"
import type { ModelRequest, Reply } from "./messages.ts"
import { CallObserver, PriceRequired } from "./observer.ts"
import type { LLMOptions } from "./options.ts"
import { pricerOf } from "./price.ts"
import { separateThinking, type ThinkingPattern } from "./thinking.ts"
import { addUsage, noUsage, type Usage } from "./usage.ts"

export interface CallContext {
  readonly purpose: string
  readonly sample: number
  readonly sink?: TextSink
}

const charactersPerToken = 4

/** The path that every request takes: the observers, the backend, then the tidying and pricing of its reply. */
export class Model {
  usage: Usage = noUsage
  /** The methods of structured output that the server has refused: alone, or followed by the one schema at fault. */
  readonly refused = new Set<string>()

  constructor(
    readonly backend: Backend,
    readonly options: Omit<LLMOptions, "apiKey" | "headers" | "baseURL">,
  ) {}

  call(request: ModelRequest, { purpose, sample, sink }: CallContext): Effect.Effect<Reply, ModelError> {
    const call = { model: this.backend.name, purpose, sample, request }
    // A Halt is caught by whoever set the observer, so callers in between need not know of it.
    return CallObserver.use((observe) => observe(call, this.send(request, sink))) as Effect.Effect<Reply, ModelError>
  }

  private send(request: ModelRequest, sink: TextSink | undefined): Effect.Effect<Reply, ModelError> {
    const { name } = this.backend
    const colon = name.indexOf(":")
    const attributes = {
      "gen_ai.operation.name": "chat",
      "gen_ai.provider.name": name.slice(0, colon),
      "gen_ai.request.model": name.slice(colon + 1),
    }
    return Effect.gen({ self: this }, function* () {
      const { price, thinkingPattern } = this.options
      const pricer = price ? pricerOf(price) : yield* this.backend.listedPrice
      if (pricer === undefined && (yield* PriceRequired)) return yield* unknownPrice(name)
      const raw = yield* this.backend.send(request, sink)
      const usage = usageOf(request, raw, pricer, price !== undefined)
      this.usage = addUsage(this.usage, usage)
      yield* Effect.annotateCurrentSpan({
        "gen_ai.usage.input_tokens": usage.inputTokens,
        "gen_ai.usage.output_tokens": usage.outputTokens,
        "gen_ai.response.finish_reasons": [raw.finish],
      })
      if (lengthOf(raw) > maxReplyCharacters) {
        return yield* unusableReply("too-large", `${name}: ${tooMuchText}.`, "")
      }
      return tidy(request, raw, usage, thinkingPattern)
    }).pipe(
      Effect.withSpan(`chat ${name.slice(colon + 1)}`, { kind: "client", attributes }, { captureStackTrace: false }),
    )
  }
}

function tidy(request: ModelRequest, raw: RawReply, usage: Usage, pattern: ThinkingPattern): Reply {
  const { text, reasoning } = separateThinking(raw.text, pattern)
  const toolCalls = raw.toolCalls.map((call, index) => ({
    id: call.id || `call_${digest(request.messages, index).slice(0, 16)}`,
    name: call.name,
    arguments: call.arguments.trim() || "{}",
  }))
  return {
    text,
    reasoning: [raw.reasoning, reasoning].filter(Boolean).join("\n"),
    toolCalls,
    finish: raw.finish === "stop" && toolCalls.length > 0 ? "tool-calls" : raw.finish,
    usage,
    ...(raw.echo && toolCalls.length > 0 && { echo: raw.echo }),
  }
}

const unknownPrice = (name: string) =>
  new ModelError({
    kind: "unknown-price",
    fatal: true,
    message:
      `${name}: its price is unknown, so a budget in dollars cannot be kept. Give the model a ` +
      "price: { input, output } in dollars per million tokens, or set the budget in tokens.",
  })

const lengthOf = ({ text, reasoning, toolCalls }: RawReply) =>
  toolCalls.reduce((sum, call) => sum + call.arguments.length, text.length + reasoning.length)

function usageOf(request: ModelRequest, raw: RawReply, pricer: Pricer | undefined, priceIsUsers: boolean): Usage {
  const tokens: TokenCounts = raw.tokens ?? {
    inputTokens: Math.ceil(JSON.stringify([request.messages, request.tools]).length / charactersPerToken),
    outputTokens: Math.ceil(lengthOf(raw) / charactersPerToken),
  }
  const usd = (priceIsUsers ? undefined : tokens.usd) ?? pricer?.(tokens)
  return {
    calls: 1,
    inputTokens: tokens.inputTokens,
    outputTokens: tokens.outputTokens,
    cachedTokens: tokens.cachedTokens ?? 0,
    reasoningTokens: tokens.reasoningTokens ?? 0,
    ...(usd !== undefined && { usd }),
    ...(raw.tokens === undefined && { estimated: true }),
  }
}
