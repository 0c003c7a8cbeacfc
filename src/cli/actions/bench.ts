import * as Effect from "effect/Effect"
import { type Benchmark, benchCandidates } from "../../kernel/assess.ts"
import { judgeLayer } from "../../kernel/judge/layer.ts"
import { benchmarkJson } from "../display/json.ts"
import { exitByVerdicts } from "../exit.ts"
import type { DeviceValues } from "../flags.ts"
import { cacheFrom, contestFrom, type ContestValues, judgeOptionsFrom } from "../inputs.ts"
import { indented, milliseconds, print, printJson, printStrong, timesWithin } from "../output.ts"

interface Input extends ContestValues, DeviceValues {
  readonly threshold: number | undefined
  readonly hotCache: boolean
  readonly seed: number | undefined
  readonly json: boolean
}

export const action = Effect.fnUntraced(
  function* (input: Input) {
    const { task, candidates } = yield* contestFrom(input)
    const options = { performanceThreshold: input.threshold, seed: input.seed, cache: cacheFrom(input) }
    const results = yield* benchCandidates(task, candidates, options)
    for (const [i, result] of results.entries()) {
      if (input.json) printJson(benchmarkJson(result))
      else show(result, i === 0)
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
  const gain = isTask ? "" : `; ${verdict}, ${timesWithin(speedup, interval)}`
  printStrong(`${file}: ${milliseconds(timeMs)}, ${basis}${gain}`)
  for (const text of [analysis ?? [], notes].flat()) print(indented(text))
}
