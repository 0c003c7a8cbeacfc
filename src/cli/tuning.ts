import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { accessSync, constants, existsSync, realpathSync, statSync } from "node:fs"
import { dirname } from "node:path"
import { writeAtomically } from "../base/atomic-file.ts"
import { attempt } from "../base/attempt.ts"
import { InputError } from "../base/errors.ts"
import type { KernelStrategy } from "../kernel/hooks.ts"
import { judgeLayer } from "../kernel/judge/layer.ts"
import type { TaskSource } from "../kernel/task-source.ts"
import { tune } from "../kernel/tune.ts"
import { showProgress } from "./display/progress.ts"
import { printSummary, summaryJson } from "./display/summary.ts"
import { exitStatus } from "./exit.ts"
import { judgeOptionsFrom, modelFrom, testsFrom } from "./inputs.ts"
import { printJson } from "./output.ts"

/** What `cupel tune` was told, beside the task and the strategy. The journal keeps it for `cupel resume`. */
export const TuneSettings = Schema.Struct({
  file: Schema.String,
  out: Schema.String,
  tests: Schema.optional(Schema.String),
  model: Schema.optional(Schema.String),
  baseUrl: Schema.optional(Schema.String),
  device: Schema.optional(Schema.String),
  gpu: Schema.optional(Schema.String),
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
    const [llm, tests] = [yield* modelFrom(settings), yield* testsFrom(settings.tests)]

    const kernel = yield* Effect.scoped(
      Effect.gen(function* () {
        const onEvent = quiet ? undefined : yield* showProgress(source.name, llm?.name)
        const options = { llm, tests, onEvent, runDir, resume, replay, settings: forJournal(settings) }
        return yield* tune(source, { ...options, strategy })
      }),
    )
    yield* writeAtomically(existsSync(out) ? realpathSync(out) : out, kernel.source)
    if (json) printJson(summaryJson(kernel, out))
    else printSummary(kernel, out)
    if (kernel.failure) process.exitCode = exitStatus.failed
  },
  (tuning, { settings }) => Effect.provide(tuning, judgeLayer(judgeOptionsFrom(settings))),
)

/** An address may hold a password or a key. */
function forJournal({ baseUrl, ...settings }: TuneSettings): Schema.Json {
  const address = baseUrl !== undefined && URL.canParse(baseUrl) ? new URL(baseUrl) : undefined
  return JSON.parse(
    JSON.stringify({ ...settings, baseUrl: address && address.origin + address.pathname }),
  ) as Schema.Json
}

/** Before any work is done: the result must have somewhere to go, and that must not be the user's own file. */
function checkDestination({ file, out }: TuneSettings): void {
  const refuse = (problem: string) => new InputError({ message: `${out} ${problem} Give another --out.` })
  const [original, existing] = [file, out].map((path) => (existsSync(path) ? statSync(path) : undefined))
  if (existing?.isDirectory()) throw refuse("is a folder.")
  if (existing && existing.ino === original?.ino && existing.dev === original.dev) {
    throw refuse("is the task itself, which is never overwritten.")
  }
  let folder = dirname(out)
  while (!existsSync(folder)) folder = dirname(folder)
  try {
    accessSync(`${folder}/.`, constants.W_OK)
  } catch {
    throw refuse(`cannot be written, as ${folder} is not a folder that you may write to.`)
  }
}
