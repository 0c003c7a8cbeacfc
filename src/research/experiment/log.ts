import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import { join } from "node:path"
import { writeAtomically } from "../../base/atomic-file.ts"
import { InputError } from "../../base/errors.ts"
import { readTextFile } from "../../base/text-file.ts"
import { noUsage, Usage } from "../../llm/usage.ts"
import { bestSoFar, gainOver, survivorsOf, type RunRecord } from "../run-record.ts"

export const logFile = "experiment-log.json"
export const logFormat = "cupel-experiment-log"
export const logVersion = 1

const Effort = Schema.Struct({
  evaluations: Schema.Finite,
  calls: Schema.Finite,
  tokens: Schema.Finite,
  usd: Schema.Finite,
  seconds: Schema.Finite,
})

/** What one run of an experiment came to. */
const Score = Schema.Struct({
  /** Some candidate of its own was accepted. */
  correct: Schema.Boolean,
  /** Of what the run returns: 1 if that is the original. Absent for a task with no baseline. */
  speedup: Schema.optional(Schema.Finite),
  /** Of its best correct candidate, which may be slower than the original. */
  candidateSpeedup: Schema.optional(Schema.Finite),
  basis: Schema.optional(Schema.String),
  device: Schema.optional(Schema.String),
  cost: Schema.optional(Schema.Finite),
  accepted: Schema.Int,
  effort: Effort,
  usage: Usage,
  /** Each step of the best-so-far curve. */
  steps: Schema.Array(Schema.Struct({ ...Effort.fields, speedup: Schema.Finite })),
})
export type Score = typeof Score.Type

export const Trial = Schema.Struct({
  task: Schema.String,
  strategy: Schema.String,
  model: Schema.String,
  seed: Schema.Int,
  /** Its journal's folder, from the experiment's. */
  dir: Schema.String,
  status: Schema.Literals(["pending", "done", "failed"]),
  error: Schema.optional(Schema.String),
  ...Score.fields,
})
export type Trial = typeof Trial.Type

/** Every run of an experiment as far as it has come. Results and the report are computed from this alone. */
export const ExperimentLog = Schema.Struct({
  format: Schema.Literal(logFormat),
  version: Schema.Int,
  name: Schema.String,
  budget: Schema.Record(Schema.String, Schema.Finite),
  runs: Schema.Array(Trial),
})
export type ExperimentLog = typeof ExperimentLog.Type

export const noScore: Score = {
  correct: false,
  accepted: 0,
  effort: { evaluations: 0, calls: 0, tokens: 0, usd: 0, seconds: 0 },
  usage: noUsage,
  steps: [],
}

export function scoreOf(record: RunRecord): Score {
  const { baseline, summary, effort, usage, ending } = record
  const survivors = survivorsOf(record)
  const spent = { ...noScore, effort, usage, basis: summary.basis, device: summary.device }
  // Without an ending nothing was confirmed, so the run has spent and found nothing.
  if (ending === undefined) return spent
  const { winner } = record
  const speedup = summary.speedup ?? gainOver(baseline, (winner ?? baseline)?.cost)
  const cheapest = survivors.reduce((least, { cost }) => Math.min(least, cost), Infinity)
  const nearMiss = survivors.length > 0 ? gainOver(baseline, cheapest) : undefined
  return {
    ...spent,
    correct: survivors.length > 0,
    speedup,
    // A candidate that looked faster and lost its challenge is not credited with a gain.
    candidateSpeedup: winner ? speedup : nearMiss && Math.min(1, nearMiss),
    cost: (winner ?? baseline)?.cost,
    accepted: survivors.length,
    steps: bestSoFar(record).flatMap(({ effort, cost }) => {
      const gain = gainOver(baseline, cost)
      // The costs that chose the winner flatter it, so no step exceeds the speedup that was confirmed.
      return gain === undefined ? [] : [{ ...effort, speedup: Math.min(gain, speedup ?? gain) }]
    }),
  }
}

export const writeLog = (dir: string, log: ExperimentLog) => writeAtomically(join(dir, logFile), JSON.stringify(log))

export const readLog = Effect.fnUntraced(function* (dir: string) {
  const path = join(dir, logFile)
  const damaged = new InputError({
    message: `${path} is damaged. Delete it and run the experiment again: no run is lost.`,
  })
  const text = yield* readTextFile(path, 2 ** 28)
  const value = yield* Effect.try({ try: (): unknown => JSON.parse(text), catch: () => damaged })
  if (Predicate.isObject(value) && typeof value.version === "number" && value.version > logVersion) {
    const message = `${path} has format ${value.version}, and this Cupel reads up to ${logVersion}. Upgrade Cupel.`
    return yield* new InputError({ message })
  }
  return Schema.is(ExperimentLog)(value) ? value : yield* damaged
})
