import * as Effect from "effect/Effect"
import { type Benchmark, benchCandidates } from "../../kernel/assess.ts"
import { judgeLayer } from "../../kernel/judge/layer.ts"
import { openTask } from "../../kernel/open-task.ts"
import { readKernelInput } from "../../kernel/task-source.ts"
import { exitByVerdicts } from "../exit.ts"
import type { CompileValues, DeviceValues } from "../flags.ts"
import { judgeOptionsFrom, taskFrom } from "../inputs.ts"
import { indented, milliseconds, print, printJson, printStrong, times, warn } from "../output.ts"

interface Input extends CompileValues, DeviceValues {
  readonly task: string
  readonly candidates: ReadonlyArray<string>
  readonly threshold: number | undefined
  readonly hotCache: boolean
  readonly seed: number | undefined
  readonly json: boolean
}

export const action = Effect.fnUntraced(
  function* (input: Input) {
    const source = yield* taskFrom(input.task, input)
    const candidates = yield* Effect.forEach(input.candidates, (file) => readKernelInput({ file }, file))
    const task = yield* openTask(source)
    for (const warning of task.admission.warnings) warn(`warning: ${warning}`)

    const options = {
      performanceThreshold: input.threshold,
      seed: input.seed,
      cache: input.hotCache ? ("hot" as const) : undefined,
    }
    const results = yield* benchCandidates(task, candidates, options)
    for (const [i, result] of results.entries()) {
      if (!input.json) show(result, i === 0)
      else if (result.status !== "accepted") printJson(result)
      else {
        const { timeMs, ...rest } = result
        printJson({ ...rest, ms: timeMs })
      }
    }
    exitByVerdicts(results.map(({ status }) => status))
  },
  (timing, input) => Effect.provide(timing, judgeLayer(judgeOptionsFrom(input))),
)

function show(result: Benchmark, isTask: boolean): void {
  if (result.status !== "accepted") {
    printStrong(`${result.file}: ${result.status}, so not timed`)
    return print(indented(result.reason))
  }
  const { file, timeMs, basis, speedup, interval, verdict, analysis, notes } = result
  const range = interval ? ` (95%: ${times(interval[0])} to ${times(interval[1])})` : ""
  printStrong(`${file}: ${milliseconds(timeMs)}, ${basis}${isTask ? "" : `; ${verdict}, ${times(speedup)}${range}`}`)
  for (const text of [analysis ?? [], notes].flat()) print(indented(text))
}
