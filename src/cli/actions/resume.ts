import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { existsSync } from "node:fs"
import { join, resolve } from "node:path"
import { InputError } from "../../base/errors.ts"
import { isProfilePath } from "../../gpu/estimate/gpus.ts"
import { TaskSource } from "../../kernel/task-source.ts"
import { logFile } from "../../research/experiment/log.ts"
import { type Facts, termsOf } from "../../runtime/journal/format.ts"
import { readJournal, runDirOf } from "../../runtime/journal/read.ts"
import { runTuning, TuneSettings } from "../tuning.ts"

interface Input {
  readonly dir: string
  readonly replay: boolean
  readonly out: string | undefined
  readonly baseUrl: string | undefined
  readonly device: string | undefined
  readonly queue: string | undefined
  readonly quiet: boolean
  readonly json: boolean
}

const isFromCommand = Schema.is(Schema.Struct({ task: TaskSource, settings: TuneSettings }))

/** A queue may have gained other GPUs since the run began. Only a measured run's `gpu` is its device. */
function sameWorkers(before: TuneSettings, { device, gpu }: Facts = {}) {
  if (device === undefined) return {}
  if (device !== gpu) return { device: "emulator" }
  return { device: undefined, gpu: isProfilePath(before.gpu ?? "") ? before.gpu : gpu }
}

export const action = Effect.fnUntraced(function* ({ dir, replay, out, baseUrl, quiet, json, ...flags }: Input) {
  if (existsSync(join(dir, logFile))) {
    return yield* new InputError({ message: `${dir} holds an experiment. To resume it, run "cupel experiment" again.` })
  }
  const { header, lines } = yield* readJournal(dir)
  const { inputs, strategy } = header
  if (!isFromCommand(inputs)) {
    return yield* new InputError({
      message:
        `${dir}: this run was started by a program, whose tools, tests and model a journal cannot hold. ` +
        `Repeat the call that started it, with the option "${replay ? "replay" : "resume"}".`,
    })
  }
  const before = inputs.settings
  const queue = flags.queue === "none" ? undefined : (flags.queue ?? before.queue)
  const settings = {
    ...before,
    queue,
    ...(queue !== undefined && sameWorkers(before, termsOf(lines))),
    ...(flags.device !== undefined && { device: flags.device }),
    // A replay may choose another winner, which must not take the place of the run's own.
    out: resolve(out ?? (replay ? join(runDirOf(dir), "replayed.cu") : before.out)),
    baseUrl: baseUrl ?? before.baseUrl ?? (process.env.CUPEL_BASE_URL ? undefined : before.envBaseUrl),
  }
  yield* runTuning({ source: inputs.task, settings, strategy, quiet, json, [replay ? "replay" : "resume"]: dir })
})
