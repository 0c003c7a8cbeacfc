import * as Context from "effect/Context"
import * as Effect from "effect/Effect"

const Exporting = Context.Reference("cupel/Exporting", { defaultValue: () => false })

const isWanted = ({ env } = process): boolean =>
  Boolean(env.OTEL_EXPORTER_OTLP_TRACES_ENDPOINT || env.OTEL_EXPORTER_OTLP_ENDPOINT)

/**
 * Exports the spans of `effect` over OTLP when the standard variables name a collector. They are flushed when the
 * outermost such effect ends, so a script loses none and still exits by itself.
 */
export const withTelemetry = <A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> =>
  Effect.gen(function* () {
    if (!isWanted() || (yield* Exporting)) return yield* effect
    const { otlpTracer } = yield* Effect.promise(() => import("./otlp.ts"))
    return yield* effect.pipe(Effect.provideService(Exporting, true), Effect.provide(otlpTracer(process.env)))
  })
