import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import { resolve } from "node:path"
import { attempt } from "../base/attempt.ts"
import { InputError } from "../base/errors.ts"
import { isProfilePath } from "../gpu/estimate/gpus.ts"
import type { KernelStrategy } from "../kernel/hooks.ts"
import { judgeLayer } from "../kernel/judge/layer.ts"
import type { TaskSource } from "../kernel/task-source.ts"
import { tune } from "../kernel/tune.ts"
import { LLM } from "../llm/llm.ts"
import { writeReportOf } from "../research/report/write.ts"
import { checkDestination, writeDestination } from "../runtime/destination.ts"
import type { RunEvent } from "../runtime/journal/format.ts"
import { QueueAddress } from "../runtime/jobs/address.ts"
import { tunedJson } from "./display/json.ts"
import { showProgress } from "./display/progress.ts"
import { printSummary, shownPath } from "./display/summary.ts"
import { exitStatus } from "./exit.ts"
import { judgeOptionsFrom, modelFrom, testsFrom } from "./inputs.ts"
import { print, printJson, warn } from "./output.ts"

/** What `cupel tune` was told, beside the task and the strategy. The journal keeps it for `cupel resume`. */
export const TuneSettings = Schema.Struct({
  file: Schema.String,
  out: Schema.String,
  tests: Schema.optional(Schema.String),
  model: Schema.optional(Schema.String),
  baseUrl: Schema.optional(Schema.String),
  /** CUPEL_BASE_URL as it was, for a resume in a shell that lacks it. */
  envBaseUrl: Schema.optional(Schema.String),
  device: Schema.optional(Schema.String),
  gpu: Schema.optional(Schema.String),
  /** In the journal it has no password. */
  queue: Schema.optional(Schema.String),
  timePerTest: Schema.optional(Schema.Finite),
})
export type TuneSettings = typeof TuneSettings.Type

export interface Tuning {
  readonly source: TaskSource
  readonly settings: TuneSettings
  readonly strategy: KernelStrategy
  readonly runDir?: string | undefined
  readonly resume?: string | undefined
  readonly replay?: string | undefined
  readonly quiet: boolean
  readonly json: boolean
}

/** Tunes, shows the lanes, writes the result and says how it went. */
export const runTuning = Effect.fnUntraced(
  function* ({ source, settings, strategy, runDir, resume, replay, quiet, json }: Tuning) {
    const { out } = settings
    yield* attempt(() => checkDestination(settings))
    const recorded = yield* attempt(() => forJournal(settings))
    const [llm, tests] = [yield* modelFor(settings, replay !== undefined), yield* testsFrom(settings.tests)]

    const warned = new Set<string>()
    const kernel = yield* Effect.scoped(
      Effect.gen(function* () {
        let opened: string | undefined
        // Added first, so that it speaks after the display has gone.
        yield* Effect.addFinalizer((exit) =>
          Effect.sync(() => {
            if (opened && isUnfinished(exit)) warn(`Stopped. To go on: cupel resume ${shownPath(opened)}`)
          }),
        )
        const show = quiet ? undefined : yield* showProgress(source.name, llm?.name)
        const onEvent = (event: RunEvent) => (event.type === "opened" ? (opened = event.runDir) : show?.(event))
        const onWarning = (text: string) => {
          warned.add(text)
          warn(text)
        }
        const options = { llm, tests, onEvent, onWarning, runDir, resume, replay, settings: recorded }
        return yield* tune(source, { ...options, strategy })
      }),
    )
    yield* writeDestination(out, kernel.source)
    const report = kernel.runDir === undefined ? undefined : yield* reportOn(kernel.runDir)
    if (json) printJson({ out, ...tunedJson(kernel), runDir: kernel.runDir ?? (replay && resolve(replay)), report })
    else {
      printSummary({ ...kernel, notes: kernel.notes.filter((note) => !warned.has(note)) }, out)
      if (report !== undefined) print(`Report: ${shownPath(report)}`)
    }
    if (kernel.failure) process.exitCode = exitStatus.failed
  },
  (tuning, { settings }) => Effect.provide(tuning, judgeLayer(judgeOptionsFrom(settings))),
)

/** Stopped by a signal, the machine or the provider. Bad input would only be met again. */
const isUnfinished = (exit: Exit.Exit<unknown, unknown>): boolean =>
  Exit.isFailure(exit)
    ? !(Cause.squash(exit.cause) instanceof InputError)
    : Predicate.hasProperty(exit.value, "failure") && exit.value.failure !== undefined

/** Only the settings name a model: CUPEL_MODEL must not change a run that is resumed. A replay needs no key or server. */
const modelFor = ({ model = "", baseUrl }: TuneSettings, offline: boolean) =>
  offline && model !== ""
    ? attempt(() => new LLM(model, { apiKey: "unused", baseURL: "http://replay.invalid" }))
    : modelFrom({ model, baseUrl })

/** The result stands even if its report cannot be written. */
const reportOn = (runDir: string) =>
  writeReportOf(runDir, undefined).pipe(
    Effect.catch(({ message }) => Effect.sync(() => warn(`No report: ${message}`)).pipe(Effect.as(undefined))),
  )

/** An address may hold a password or a key. */
function withoutSecrets(url: string | undefined): string | undefined {
  const address = url !== undefined && URL.canParse(url) ? new URL(url) : undefined
  return address && address.origin + address.pathname
}

function forJournal(settings: TuneSettings): Schema.Json {
  const baseUrl = withoutSecrets(settings.baseUrl)
  const envBaseUrl = settings.model && withoutSecrets(process.env.CUPEL_BASE_URL)
  const gpu = settings.gpu !== undefined && isProfilePath(settings.gpu) ? resolve(settings.gpu) : settings.gpu
  const queue = settings.queue && new QueueAddress(settings.queue).url
  return JSON.parse(JSON.stringify({ ...settings, gpu, baseUrl, envBaseUrl, queue })) as Schema.Json
}
