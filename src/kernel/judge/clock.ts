import * as Effect from "effect/Effect"
import { attempt } from "../../base/attempt.ts"
import { digest } from "../../base/digest.ts"
import type { EnvironmentError, InputError } from "../../base/errors.ts"
import { once } from "../../base/once.ts"
import type { WorkerError } from "../../gpu/errors.ts"
import { describeEstimate } from "../../gpu/estimate/describe.ts"
import { type Estimate, isEstimatedFaster } from "../../gpu/estimate/estimate.ts"
import type { GpuProfile } from "../../gpu/estimate/gpus.ts"
import { estimateTime } from "../../gpu/estimate/model.ts"
import type { Conditions } from "../../gpu/timing/device-bench.ts"
import { CandidateError } from "../program.ts"
import { recent } from "../recent.ts"
import type { Method, RequestOf, Submission } from "./judge.ts"
import { isNarrower } from "./precision.ts"
import type { Standing, Timing } from "./reports.ts"
import { caseOf, type Station, type Stations } from "./station.ts"

type Failure = CandidateError | EnvironmentError

/** Every kernel is timed on the same ordinary inputs. */
const targetOf = (station: Station) =>
  caseOf(station, { sizes: station.task.contract.sizes, inputs: "ordinary", seed: 0, effort: Infinity })

const blameCandidate = <A>(effect: Effect.Effect<A, Failure | InputError | WorkerError>): Effect.Effect<A, Failure> =>
  Effect.mapError(effect, (error) =>
    error._tag === "InputError" || error._tag === "WorkerError"
      ? new CandidateError({ stage: "timing", message: error.message })
      : error,
  )

/** A timed launch's integers are compared without the emulator's help, so a few may flip unexplained. */
const timedFlipRate = 0.005

/** Times versions of one task's kernel at its target size, by measurement or by estimate. */
export class Clock {
  private readonly estimates = recent<Effect.Effect<Estimate, Failure>>({ max: 4096 })

  constructor(
    private readonly stations: Stations,
    private readonly gpu: GpuProfile,
  ) {}

  time({ candidate, method, incumbent }: RequestOf<"time">): Effect.Effect<Timing, Failure> {
    if (!this.measures(method)) return Effect.map(this.estimate(candidate), estimated)
    return Effect.gen({ self: this }, function* () {
      const request = yield* this.timed([candidate, incumbent ?? []].flat(), method, { incumbentMs: incumbent?.timeMs })
      const measurement = yield* blameCandidate(this.stations.device.pool.run("measure", request))
      return yield* this.measured(candidate, measurement.timeMs, measurement)
    })
  }

  challenge({
    incumbent,
    challenger,
    method,
    threshold,
    tried,
  }: RequestOf<"challenge">): Effect.Effect<boolean, Failure> {
    return Effect.gen({ self: this }, function* () {
      if (!this.measures(method)) {
        return isEstimatedFaster(yield* this.estimate(challenger), yield* this.estimate(incumbent), threshold)
      }
      const request = yield* this.timed([incumbent, challenger], method, { threshold, tried })
      return (yield* blameCandidate(this.stations.device.pool.run("challenge", request))).faster
    })
  }

  compare({ candidates, method, threshold }: RequestOf<"compare">): Effect.Effect<Array<Standing>, Failure> {
    return Effect.gen({ self: this }, function* () {
      if (!this.measures(method)) {
        const estimates = yield* Effect.forEach(candidates, (each) => this.estimate(each), { concurrency: "unbounded" })
        return estimates.map((estimate) => standingOf(estimate, estimates[0] as Estimate, threshold))
      }
      const request = yield* this.timed(candidates, method, { threshold })
      const comparison = yield* blameCandidate(this.stations.device.pool.run("compare", request))
      return yield* Effect.forEach(comparison.standings, ({ timeMs, speedup: { ratio, low, high }, verdict }, i) =>
        Effect.map(this.measured(candidates[i] as Submission, timeMs, comparison), (timing): Standing => ({
          ...timing,
          verdict,
          speedup: ratio,
          interval: Number.isFinite(low + high) ? [low, high] : undefined,
        })),
      )
    })
  }

  private measures({ basis }: Method): boolean {
    return basis === undefined ? this.stations.device.info.timesTruly : basis === "measured"
  }

  private estimate(candidate: Submission): Effect.Effect<Estimate, Failure> {
    return Effect.gen({ self: this }, function* () {
      const station = yield* this.stations.emulator
      const program = yield* station.task.build(candidate)
      const kernel = yield* attempt(() => station.task.runnable(program, station.task.contract.sizes))
      const counting = station.pool.run("profile", { test: targetOf(station), kernel })
      const estimating = Effect.flatMap(counting, (counts) => attempt(() => estimateTime(counts, this.gpu)))
      return yield* this.estimates(digest(program.compiled.ptx, kernel.geometry), () =>
        once(blameCandidate(estimating)),
      )
    }).pipe(blameCandidate)
  }

  private timed<Options>(candidates: ReadonlyArray<Submission>, { cache }: Method, options: Options) {
    const { device } = this.stations
    const { task, deadlineMs } = device
    const kernelOf = Effect.fnUntraced(function* (candidate: Submission) {
      const program = yield* task.build(candidate)
      const runnable = yield* attempt(() => task.runnable(program, task.contract.sizes))
      const narrower = isNarrower(program.compiled.ptx, task.program.compiled.ptx)
      return {
        name: candidate.name,
        runnable,
        rules: { stated: task.contract.tolerance, isNarrower: narrower, flipRate: timedFlipRate },
      }
    })
    return Effect.forEach(candidates, kernelOf).pipe(
      Effect.map((kernels) => ({ test: targetOf(device), kernels, options: { ...options, cache, deadlineMs } })),
      blameCandidate,
    )
  }

  /** A measured time, with what the estimate can say of its causes. */
  private measured(candidate: Submission, timeMs: number, { warnings }: Conditions): Effect.Effect<Timing> {
    const notes = warnings.map(({ message }) => message)
    if (!this.stations.device.info.timesTruly)
      notes.push("These are the emulator's times on the CPU. They say nothing of a GPU's.")
    return this.estimate(candidate).pipe(
      Effect.map((estimate) => {
        const { analysis, figures } = estimated(estimate)
        return { analysis, figures: { ...figures, rooflineShare: estimate.roofline.timeMs / timeMs } }
      }),
      Effect.orElseSucceed(() => ({ figures: {} })),
      Effect.map((causes) => ({ ...causes, timeMs, basis: "measured", notes })),
    )
  }
}

function estimated(estimate: Estimate): Timing {
  const { timeMs, limiter, registers, occupancy, lowerBound } = estimate
  const { share, flops, dramBytes, peakFlops, peakBytesPerSecond } = estimate.roofline
  return {
    timeMs,
    basis: "estimated",
    analysis: describeEstimate(estimate),
    figures: {
      limiter,
      rooflineShare: share,
      occupancy: occupancy.share,
      registers,
      flops,
      dramBytes,
      peakFlops,
      peakBytesPerSecond,
    },
    isLowerBound: lowerBound,
    notes: lowerBound ? ["A block ran too long to follow to its end, so the estimate is a lower bound."] : [],
  }
}

function standingOf(estimate: Estimate, baseline: Estimate, threshold: number): Standing {
  const isFaster = isEstimatedFaster(estimate, baseline, threshold)
  const verdict = isFaster ? "faster" : isEstimatedFaster(baseline, estimate, threshold) ? "slower" : "same"
  // A lower bound on a time is no evidence of a gain.
  const speedup = Math.min(baseline.timeMs / estimate.timeMs, estimate.lowerBound ? 1 : Infinity)
  return { ...estimated(estimate), speedup, verdict }
}
