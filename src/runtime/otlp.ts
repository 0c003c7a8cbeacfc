import * as Cause from "effect/Cause"
import * as ConfigProvider from "effect/ConfigProvider"
import * as Effect from "effect/Effect"
import * as FetchHttpClient from "effect/http/FetchHttpClient"
import * as Layer from "effect/Layer"
import * as OtlpSerialization from "effect/observability/OtlpSerialization"
import * as OtlpTracer from "effect/observability/OtlpTracer"
import { messageOf } from "../base/errors.ts"

/** The tracer that the `OTEL_*` variables describe. Bad settings or a dead collector cost the spans, not the run. */
export function otlpTracer(env: NodeJS.ProcessEnv): Layer.Layer<never> {
  const given = Object.entries(env).filter((entry): entry is [string, string] => Boolean(entry[1]))
  const named = env.OTEL_RESOURCE_ATTRIBUTES?.includes("service.name=") === true
  // The specification's defaults, which Effect's exporter does not assume.
  const defaults = { OTEL_TRACES_EXPORTER: "otlp", ...(named ? {} : { OTEL_SERVICE_NAME: "cupel" }) }
  const protocol = env.OTEL_EXPORTER_OTLP_TRACES_PROTOCOL || env.OTEL_EXPORTER_OTLP_PROTOCOL || "http/protobuf"
  if (protocol !== "http/protobuf" && protocol !== "http/json") {
    return giveUp(`the protocol "${protocol}" is not supported. Use http/protobuf or http/json.`)
  }
  return OtlpTracer.layerFromConfig().pipe(
    Layer.provide([
      protocol === "http/json" ? OtlpSerialization.layerJson : OtlpSerialization.layerProtobuf,
      Layer.provide(FetchHttpClient.layer, Layer.succeed(FetchHttpClient.Fetch, sendOrPause)),
      ConfigProvider.layer(ConfigProvider.fromEnv({ env: { ...defaults, ...Object.fromEntries(given) } })),
    ]),
    Layer.catchCause((cause) => giveUp(messageOf(Cause.squash(cause)))),
  )
}

const pauseMs = 60_000
const pausedUntil = new Map<string, number>()

/** Each call waits for its spans to be sent, so a collector that fails is left alone for a while and not retried. */
const sendOrPause: typeof fetch = async (url, init) => {
  const target = new Request(url).url
  if (performance.now() < (pausedUntil.get(target) ?? 0)) return new Response()
  const answer = await fetch(url, init).catch((thrown: unknown) => messageOf(thrown))
  if (typeof answer !== "string" && answer.ok) return answer
  pausedUntil.set(target, performance.now() + pauseMs)
  const problem = typeof answer === "string" ? answer : `HTTP ${answer.status}`
  if (typeof answer !== "string") await answer.body?.cancel()
  process.emitWarning(`Cupel exports no spans for ${pauseMs / 1000} s: ${new URL(target).origin}: ${problem}`)
  return new Response()
}

const giveUp = (problem: string): Layer.Layer<never> =>
  Layer.effectDiscard(Effect.sync(() => process.emitWarning(`Cupel exports no spans: ${problem}`)))
