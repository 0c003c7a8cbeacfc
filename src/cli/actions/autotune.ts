import * as Effect from "effect/Effect"
import * as Str from "effect/String"
import { resolve } from "node:path"
import { attempt } from "../../base/attempt.ts"
import { InputError } from "../../base/errors.ts"
import { freshSeed } from "../../base/random.ts"
import { judgeLayer } from "../../kernel/judge/layer.ts"
import { formatCacheFile, formatT4 } from "../../kernel/recorded/kernel-tuner.ts"
import { readRecording } from "../../kernel/recorded/read.ts"
import type { Recording } from "../../kernel/recorded/recording.ts"
import { replaySearcher, type SearchOutcome, type Searcher, taskSearcher } from "../../kernel/recorded/searcher.ts"
import { checkDestination, writeDestination } from "../../runtime/destination.ts"
import type { OptimizerName } from "../../strategy/parameters/search.ts"
import { showConfiguration } from "../../strategy/parameters/space.ts"
import { exitStatus } from "../exit.ts"
import type { CompileValues, DeviceValues } from "../flags.ts"
import { cacheFrom, judgeOptionsFrom, taskFrom, testsFrom } from "../inputs.ts"
import { clipped, indented, milliseconds, print, printJson, printStrong, timesWithin, warn } from "../output.ts"

interface Input extends CompileValues, DeviceValues {
  readonly task: string | undefined
  readonly replay: string | undefined
  readonly evaluations: number | undefined
  readonly optimizer: OptimizerName | undefined
  readonly repeats: number | undefined
  readonly seed: number | undefined
  readonly out: string | undefined
  readonly cacheFile: string | undefined
  readonly t4: string | undefined
  readonly tests: string | undefined
  readonly hotCache: boolean
  readonly json: boolean
}

export const action = Effect.fnUntraced(function* (input: Input) {
  const file = yield* attempt(() => checkUsage(input))
  if (input.replay !== undefined) return yield* searchAndReport(input, replaySearcher(yield* readRecording(file)))
  const [task, tests] = [yield* taskFrom(file, input), yield* testsFrom(input.tests)]
  const method = { cache: cacheFrom(input) }
  const onTrial = (text: string, timeMs: number | undefined) =>
    warn(`${text}: ${timeMs === undefined ? "failed" : milliseconds(timeMs)}`)
  yield* taskSearcher(task, { tests, method, onTrial, onWarning: (warning) => warn(`warning: ${warning}`) }).pipe(
    Effect.flatMap((searcher) => searchAndReport(input, searcher)),
    Effect.provide(judgeLayer(judgeOptionsFrom(input))),
  )
})

/** What only running a kernel reads. The flags that choose a device pass, so that a script may give them to any command. */
const kernelFlags = ["out", "tests", "hotCache", "include", "define", "fastMath", "timePerTest"] as const

/** The one file to search. */
function checkUsage(input: Input): string {
  const { task, replay, out, cacheFile, t4 } = input
  const refuse = (message: string) => new InputError({ message })
  const file = task ?? replay
  if (file === undefined || (task !== undefined && replay !== undefined)) {
    throw refuse("Give either a kernel file or --replay with recorded times.")
  }
  const idle = replay === undefined ? undefined : kernelFlags.find((name) => [input[name]].flat().some(Boolean))
  if (idle !== undefined)
    throw refuse(`--${Str.camelToSnake(idle).replaceAll("_", "-")} needs a kernel file, and --replay has none.`)
  const taken = new Set(replay === undefined ? [] : [resolve(replay)])
  for (const [flag, path] of Object.entries({ "--out": out, "--cache-file": cacheFile, "--t4": t4 })) {
    if (path === undefined) continue
    if (taken.has(resolve(path))) throw refuse(`${path} is named twice. Name another file with ${flag}.`)
    taken.add(resolve(path))
    checkDestination({ file, out: path }, flag)
  }
  return file
}

const searchAndReport = Effect.fnUntraced(function* <E, R>(input: Input, searcher: Searcher<E, R>) {
  const { optimizer, repeats = 1, seed = freshSeed() } = input
  const evaluations = input.evaluations ?? (optimizer === "brute-force" ? Infinity : 100)
  const outcomes: Array<SearchOutcome> = []
  for (let repeat = 0; repeat < repeats; repeat++) {
    const outcome = yield* searcher.search({ optimizer, evaluations, seed: seed + repeat })
    outcomes.push(outcome)
    report(outcome, searcher.about.basis, seed + repeat, input.json)
    if (outcome.best === undefined) process.exitCode = exitStatus.rejected
  }
  const { optimumMs } = searcher
  if (optimumMs !== undefined && !input.json) {
    const score = outcomes.reduce((sum, { best }) => sum + optimumMs / (best?.timeMs ?? Infinity), 0) / repeats
    print(`The recorded optimum is ${milliseconds(optimumMs)}. Optimum over best found: ${score.toFixed(3)}.`)
  }

  const tried = outcomes.flatMap(({ timings }) => timings.map((t) => [showConfiguration(t.configuration), t] as const))
  const recording: Recording = { ...searcher.about, timings: [...new Map(tried).values()] }
  const [best] = outcomes.flatMap((outcome) => outcome.best ?? []).sort((a, b) => a.timeMs - b.timeMs)
  const files = [
    [input.cacheFile, formatCacheFile(recording)],
    [input.t4, formatT4(recording)],
    [input.out, best?.source],
  ]
  for (const [path, text] of files) {
    if (path === undefined || text === undefined) continue
    yield* writeDestination(path, text)
    warn(`Wrote ${path}`)
  }
})

function report({ best, timings, problems }: SearchOutcome, basis: string, seed: number, json: boolean): void {
  for (const { configuration, reason } of problems) warn(`${showConfiguration(configuration)}: ${clipped(reason, 300)}`)
  const evaluations = timings.length
  const { configuration = null, timeMs = null, gain } = best ?? {}
  const { speedup, interval, verdict } = gain ?? {}
  if (json)
    return printJson({ params: configuration, ms: timeMs, evaluations, basis, seed, speedup, interval, verdict })
  if (best === undefined) return printStrong(`None of the ${evaluations} configurations that were tried works.`)
  printStrong(showConfiguration(best.configuration))
  print(indented(`${milliseconds(best.timeMs)}, ${basis}; the best of ${evaluations} with seed ${seed}`))
  if (gain === undefined) return
  print(indented(`Beside the defaults: ${gain.verdict}, ${timesWithin(gain.speedup, interval)}`))
}
