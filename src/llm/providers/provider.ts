import * as Effect from "effect/Effect"
import * as Result from "effect/Result"
import { backoffMs } from "../../workflow/backoff.ts"
import type { Backend, Pricer, RawReply, TextSink } from "../backend.ts"
import type { ModelError } from "../errors.ts"
import type { ModelRequest } from "../messages.ts"
import type { LLMOptions } from "../options.ts"
import { free, listedPrice } from "../price.ts"
import { redact } from "../secrets.ts"
import { type Endpoint, resolveEndpoint } from "./endpoint.ts"
import { explain } from "./explain.ts"
import type { Fault } from "./fault.ts"
import { gateOf } from "./gate.ts"
import { exchange } from "./http.ts"
import { accommodate, type Quirks, remedy, settingsDropped } from "./quirks.ts"
import type { Client } from "./wire.ts"

/** A server that asks for a longer wait is reported instead. */
const maxRetryAfterMs = 300_000
/** Where nothing has ever answered, these mean a wrong address sooner than a passing fault. */
const nobodyThere = new Set<unknown>(["ECONNREFUSED", "ENOTFOUND"])
const alwaysFatal = new Set(["authentication", "not-found", "quota"])

/** A model behind HTTP. The credentials stay in this closure, out of reach of inspection. */
export function providerBackend(name: string, options: LLMOptions): Backend {
  const endpoint = resolveEndpoint(name, options, process.env)
  const { preset } = endpoint
  const { maxRetries = 5, backoffMs: initialMs = 500, timeoutMs = 300_000 } = options
  const gate = gateOf(endpoint.baseURL, preset.concurrency ?? 64, options.concurrency)
  let client: Promise<Client> | undefined
  let learned: Quirks = {}
  let answers = 0

  const attempt = (request: ModelRequest, quirks: Quirks, sink: TextSink | undefined) =>
    Effect.flatMap(
      Effect.promise(() => (client ??= connect(endpoint))),
      (client) =>
        exchange({
          client,
          request: accommodate(request, quirks),
          quirks,
          timeoutMs,
          onText: sink?.begin() ?? (() => {}),
        }),
    )

  const learn = (quirks: Quirks) => {
    const known = settingsDropped(learned)
    for (const setting of settingsDropped(quirks).filter((dropped) => !known.includes(dropped))) {
      process.emitWarning(`${name} refuses ${setting}, so it is left out.`, "Cupel")
    }
    learned = { ...learned, ...quirks }
  }

  const delayAfter = (retry: number) => backoffMs({ initialMs }, retry)

  /** Runs before the slot is given up, so that no waiting request slips past the pause. */
  const slowEveryone = ({ kind, transient, details: { retryAfterMs = 0 } }: Fault, retry: number) =>
    transient && retryAfterMs <= maxRetryAfterMs
      ? gate.pause(retryAfterMs || (kind === "rate-limit" ? delayAfter(retry) : 0))
      : Effect.void

  const send = Effect.fnUntraced(function* (
    request: ModelRequest,
    sink?: TextSink,
  ): Effect.fn.Return<RawReply, ModelError> {
    const answersBefore = answers
    // Anthropic's API has no temperature, which the user hears of as of any other setting that is left out.
    let trying: Quirks =
      preset.protocol === "anthropic" && request.temperature !== undefined ? { noTemperature: true } : {}
    for (let retry = 0; ;) {
      let quirks: Quirks = {}
      const result = yield* Effect.suspend(() => attempt(request, (quirks = { ...learned, ...trying }), sink)).pipe(
        Effect.tapError((fault) => slowEveryone(fault, retry)),
        (guarded) => gate.pass(guarded),
        Effect.result,
      )
      if (Result.isSuccess(result)) {
        answers++
        learn(trying)
        return withoutKey(result.success, endpoint)
      }
      const fault = result.failure
      const change = remedy(fault, request, quirks, endpoint, answersBefore > 0)
      if (change !== undefined && !sink?.committed) {
        trying = { ...trying, ...change }
        continue
      }
      const { code, cure, retryAfterMs = 0 } = fault.details
      const limit = answers === 0 && nobodyThere.has(code) ? Math.min(maxRetries, 2) : maxRetries
      if (!fault.transient || retry >= limit || retryAfterMs > maxRetryAfterMs || sink?.committed) {
        // The provider counts as down only if no other call got through in the meantime.
        const down = fault.transient ? answers === answersBefore : fault.kind === "bad-request" && answers === 0
        return yield* explain(fault, endpoint, retry + 1, alwaysFatal.has(fault.kind) || cure !== undefined || down)
      }
      yield* Effect.sleep(delayAfter(retry++))
    }
  })

  return {
    name: `${endpoint.provider}:${endpoint.id}`,
    methods: preset.methods ?? ["json-schema", "tool-calling", "prompted"],
    listedPrice: priceAt(endpoint),
    send,
  }
}

const connect = async (endpoint: Endpoint): Promise<Client> =>
  (endpoint.preset.protocol === "anthropic" ? await import("./anthropic.ts") : await import("./openai.ts")).connect(
    endpoint,
  )

function priceAt({ preset, id, baseURL }: Endpoint): Effect.Effect<Pricer | undefined> {
  if (preset.baseURL !== undefined && preset.seller === undefined) return Effect.succeed(free)
  if (preset.seller === undefined && !baseURL.startsWith("https:")) return Effect.undefined
  let found: Promise<Pricer | undefined> | undefined
  const seller = preset.seller === undefined ? { providerApiUrl: baseURL } : { providerId: preset.seller }
  return Effect.promise(() => (found ??= listedPrice(id, seller)))
}

/** A server that echoes its request would otherwise put the key into the journal. A short key may well be a word. */
function withoutKey(reply: RawReply, { apiKey = "" }: Endpoint): RawReply {
  if (apiKey.length < 16) return reply
  const clean = (text: string) => redact(text, [apiKey])
  return {
    ...reply,
    text: clean(reply.text),
    reasoning: clean(reply.reasoning),
    toolCalls: reply.toolCalls.map((call) => ({ ...call, arguments: clean(call.arguments) })),
  }
}
