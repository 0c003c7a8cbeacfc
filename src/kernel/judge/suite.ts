import * as Arr from "effect/Array"
import * as Effect from "effect/Effect"
import * as Result from "effect/Result"
import { attempt } from "../../base/attempt.ts"
import type { EnvironmentError } from "../../base/errors.ts"
import type { Sizes } from "../file/contract.ts"
import type { Program } from "../program.ts"
import { volume } from "../tests/landmarks.ts"
import { unlessRefused } from "../tests/size-space.ts"
import { skipped, type TrialOutcome } from "../trial/outcome.ts"
import type { Runnable } from "../trial/rig.ts"
import { isNarrower } from "./precision.ts"
import { caseOf, type Station, type Test } from "./station.ts"

export interface Trial<Outcome = TrialOutcome> {
  readonly test: Test
  readonly outcome: Outcome
}

export type FailedTrial = Trial<Extract<TrialOutcome, { reason: string }>>

const hasFailed = (trial: Trial): trial is FailedTrial => "reason" in trial.outcome

/** A slight error on unusual values is often the edge of a fault that another small test shows whole. */
const isPlain = ({ test, outcome }: FailedTrial) => outcome.kind !== "precision" || test.inputs === "ordinary"

const volumeOf = ({ sizes }: Test) => volume(Object.values(sizes))

const isSmall = (test: Test) => volumeOf(test) <= 2e5

const wasTooLarge = ({ outcome }: Trial) =>
  outcome.status === "skipped" ? outcome.cause === "size" : outcome.status === "passed" && outcome.coverage === "safety"

/** The smallest test of each kind of input that was only ever too large for its outputs to be compared. */
export const uncompared = (trials: ReadonlyArray<Trial>): Array<Test> =>
  Object.values(
    Arr.groupBy(
      trials.filter(({ test }) => test.given === undefined),
      ({ test }) => test.inputs,
    ),
  )
    .filter((kind) => kind.every(wasTooLarge))
    .map((kind) => kind.map(({ test }) => test).reduce((a, b) => (volumeOf(b) < volumeOf(a) ? b : a)))

/** The failure that tells most, if there is any. */
export function clearestFailure(trials: ReadonlyArray<Trial>): FailedTrial | undefined {
  const failed = trials.filter(hasFailed)
  const rejected = failed.filter(({ outcome }) => outcome.status === "rejected")
  return rejected.find(isPlain) ?? rejected[0] ?? failed[0]
}

/** One candidate's tests on one device. */
export class Suite {
  private readonly rules

  constructor(
    private readonly station: Station,
    private readonly program: Program,
    private readonly taskRaces: boolean,
    flipRate = 0,
  ) {
    const { contract, program: reference } = station.task
    this.rules = {
      stated: contract.tolerance,
      isNarrower: isNarrower(program.compiled.ptx, reference.compiled.ptx),
      flipRate,
    }
  }

  /** A kind of input whose tests all prove too large for their outputs to be compared is tried at smaller sizes. */
  run(tests: ReadonlyArray<Test>): Effect.Effect<Array<Trial>, EnvironmentError> {
    return Effect.gen({ self: this }, function* () {
      const trials: Array<Trial> = []
      for (let next = tests; next.length > 0 && !trials.some(hasFailed);) {
        trials.push(...(yield* this.untilFailure(next)))
        next = uncompared(trials).flatMap((test) => {
          const sizes = this.station.task.sizes.below(test.sizes)
          return sizes === undefined ? [] : [{ ...test, sizes }]
        })
      }
      return trials
    })
  }

  /** In order, until one fails plainly. Those under way are left to finish, because to stop one costs its worker. */
  private untilFailure(tests: ReadonlyArray<Test>): Effect.Effect<Array<Trial>, EnvironmentError> {
    const failures: Array<FailedTrial> = []
    const unlessDecided = (test: Test) =>
      Effect.gen({ self: this }, function* () {
        if (failures.some(isPlain) || (failures.length > 0 && !isSmall(test))) return []
        const trial = yield* this.try(test)
        if (hasFailed(trial)) failures.push(trial)
        return [trial]
      })
    const all = Effect.forEach(tests, unlessDecided, { concurrency: this.station.pool.size + 1 })
    return Effect.map(all, (trials) => trials.flat())
  }

  /** The same failure at sizes as small as a few more trials can find. */
  shrink(failed: FailedTrial): Effect.Effect<FailedTrial, EnvironmentError> {
    return Effect.gen({ self: this }, function* () {
      const { test, outcome } = failed
      if (test.given !== undefined || outcome.kind === "endless" || !this.station.info.inspects) return failed
      const space = this.station.task.sizes
      let [smallest, trialsLeft] = [failed, isSmall(test) ? 60 : 6]
      for (const name of space.names) {
        let passing = 0
        for (let failing = smallest.test.sizes[name] as number; failing - passing > 1 && trialsLeft > 0;) {
          const size = passing < 2 ? passing + 1 : Math.floor((passing + failing) / 2)
          const sizes: Sizes | undefined = space.nearest({ ...smallest.test.sizes, [name]: size }, name)
          const isSmaller =
            sizes && space.names.every((each) => (sizes[each] as number) <= (smallest.test.sizes[each] as number))
          const trial =
            isSmaller && (sizes[name] as number) < failing && trialsLeft--
              ? yield* this.try({ ...test, sizes })
              : undefined
          if (trial && hasFailed(trial) && trial.outcome.kind === outcome.kind) {
            smallest = trial
            failing = trial.test.sizes[name] as number
          } else passing = size
        }
      }
      return smallest
    })
  }

  private try(test: Test): Effect.Effect<Trial, EnvironmentError> {
    return Effect.gen({ self: this }, function* () {
      const { station, rules, taskRaces } = this
      const candidate = attempt(() => station.task.runnable(this.program, test.sizes))
      // The tests were planned for the device, whose limits need not be those of the emulator beside it.
      const testCase = unlessRefused(() => caseOf(station, test))
      if (testCase === undefined) return { test, outcome: skipped("size") }
      const run = (runnable: Runnable) =>
        station.pool.run("trial", { test: testCase, candidate: runnable, rules, taskRaces }, { affinity: testCase.key })
      const tried = yield* Effect.result(Effect.flatMap(candidate, run))
      if (Result.isSuccess(tried)) return { test, outcome: tried.success }
      const error = tried.failure
      if (error._tag === "EnvironmentError") return yield* error

      // The candidate is to blame only where the task's own kernel gets through.
      const own = yield* run(testCase.reference).pipe(Effect.catchTag("WorkerError", () => Effect.undefined))
      if (own === undefined || (own.status === "skipped" && own.cause === "reference") || "reason" in own) {
        return { test, outcome: skipped("reference") }
      }
      const isOurs = error._tag === "WorkerError" && error.kind !== "hang" && station.info.inspects
      const kind = error._tag === "WorkerError" && error.kind === "hang" ? "endless" : "driver"
      return { test, outcome: { status: isOurs ? "undecided" : "rejected", kind, reason: error.message } } as const
    })
  }
}
