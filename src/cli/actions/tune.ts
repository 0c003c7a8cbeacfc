import * as Effect from "effect/Effect"
import { resolve } from "node:path"
import { attempt } from "../../base/attempt.ts"
import { InputError } from "../../base/errors.ts"
import { suggest } from "../../base/suggest.ts"
import { type TuneStrategy, tuningNames } from "../../kernel/strategies/tuning-strategy.ts"
import { policyNames } from "../../strategy/policies/named.ts"
import type { CompileValues, DeviceValues, ModelValues } from "../flags.ts"
import { cacheFrom, modelNameFrom, taskFrom } from "../inputs.ts"
import { runTuning } from "../tuning.ts"

interface Input extends CompileValues, DeviceValues, ModelValues {
  readonly task: string
  readonly out: string | undefined
  readonly candidates: number | undefined
  readonly iterations: number | undefined
  readonly strategy: string | undefined
  readonly evaluations: number | undefined
  readonly noRewrites: boolean
  readonly maxSeconds: number | undefined
  readonly maxTokens: number | undefined
  readonly maxUsd: number | undefined
  readonly runDir: string | undefined
  readonly tests: string | undefined
  readonly threshold: number | undefined
  readonly hotCache: boolean
  readonly seed: number | undefined
  readonly quiet: boolean
  readonly json: boolean
}

export const action = Effect.fnUntraced(function* (input: Input) {
  const { task, device, gpu, queue, timePerTest, baseUrl, runDir, quiet, json } = input
  const strategy = yield* attempt(() => strategyFrom(input))
  const source = yield* taskFrom(task, input)
  const settings = {
    device,
    gpu,
    queue,
    timePerTest,
    baseUrl,
    model: modelNameFrom(input),
    file: resolve(task),
    out: resolve(input.out ?? `${task.replace(/\.cuh?$/i, "")}.tuned.cu`),
    tests: input.tests && resolve(input.tests),
  }
  yield* runTuning({ source, settings, strategy, runDir, quiet, json })
})

function strategyFrom(input: Input): TuneStrategy {
  const tuning = tuningNames.find((name) => name === input.strategy)
  const search = tuning ? undefined : policyNames.find((name) => name === input.strategy)
  if (input.strategy !== undefined && (tuning ?? search) === undefined) {
    const hint = suggest(input.strategy, [...new Set([...tuningNames, ...policyNames])])
    throw new InputError({ message: `Unknown --strategy "${input.strategy}". ${hint}` })
  }
  return {
    numCandidates: input.candidates,
    maxIterations: input.iterations,
    tuning,
    search,
    seed: input.seed,
    evaluations: input.evaluations,
    performanceThreshold: input.threshold,
    rewrites: !input.noRewrites,
    cache: cacheFrom(input),
    budget: {
      seconds: input.maxSeconds,
      tokens: input.maxTokens,
      usd: input.maxUsd,
    },
  }
}
