import * as Effect from "effect/Effect"
import { conduct, type Progress } from "../../research/experiment/conduct.ts"
import { readExperiment } from "../../research/experiment/file.ts"
import { printResults } from "../display/experiment.ts"
import { exitStatus } from "../exit.ts"
import { clipped, printJson, times, warn } from "../output.ts"

interface Input {
  readonly file: string
  readonly runDir: string | undefined
  readonly device: string | undefined
  readonly gpu: string | undefined
  readonly queue: string | undefined
  readonly quiet: boolean
  readonly json: boolean
}

function showProgress({ run, finished, total }: Progress): void {
  const found = run.speedup === undefined ? (run.correct ? "solved" : "unsolved") : times(run.speedup)
  const outcome = run.error === undefined ? found : `failed: ${clipped(run.error, 200)}`
  const model = run.model === "none" ? [] : [run.model]
  warn(`[${finished}/${total}] ${[run.task, run.strategy, ...model, `seed ${run.seed}`].join(", ")}: ${outcome}`)
}

export const action = Effect.fnUntraced(function* ({ file, runDir, device, gpu, queue, quiet, json }: Input) {
  const plan = yield* readExperiment(file)
  const overridden = { ...plan, device: device ?? plan.device, gpu: gpu ?? plan.gpu, queue: queue ?? plan.queue }
  const outcome = yield* conduct(overridden, runDir, quiet ? () => {} : showProgress)
  if (json) printJson(outcome)
  else printResults(outcome)
  const failed = outcome.runs.filter(({ status }) => status === "failed")
  if (failed.length > 0) {
    warn(
      `${failed.length} of ${outcome.runs.length} runs failed, and are counted. ` +
        `Run this command again to go on with them. The first: ${failed[0]?.error}`,
    )
  }
  if (failed.length === outcome.runs.length) process.exitCode = exitStatus.failed
})
