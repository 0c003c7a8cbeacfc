import * as Effect from "effect/Effect"
import { attempt } from "../../base/attempt.ts"
import type { InputError } from "../../base/errors.ts"
import { deriveSeed } from "../../base/random.ts"
import { once } from "../../base/once.ts"
import type { LLM } from "../../llm/llm.ts"
import type { Run, RunResult } from "../../runtime/run.ts"
import type { Accepted, Draft } from "../../strategy/candidate.ts"
import type { FatalError } from "../../strategy/fatal.ts"
import { mergeStrategies } from "../../strategy/strategy.ts"
import type { Target } from "../../strategy/target.ts"
import { autotune } from "../autotune.ts"
import { type KernelFile, parseCandidate, parseKernelFile } from "../file/kernel-file.ts"
import { KernelGenerator } from "../generate/model-generator.ts"
import { RewriteGenerator, rewritesOf } from "../generate/rewrite-generator.ts"
import type { KernelExtra, KernelStrategy, KernelTask } from "../hooks.ts"
import { Judge, type JudgeError, type Method, type RequestOf, type Submission } from "../judge/judge.ts"
import type { Admission, CheckReport } from "../judge/reports.ts"
import { defaultParams } from "../parameter-space.ts"
import type { LaunchedFile } from "../program.ts"
import { tokenKey } from "../syntax/tokens.ts"
import type { TaskSource } from "../task-source.ts"
import type { EncodedTest } from "../tests/user-tests.ts"
import { TimeCost } from "../time-cost.ts"

export interface SessionOptions {
  readonly source: TaskSource
  readonly admission: Admission
  readonly tests: ReadonlyArray<EncodedTest>
  readonly llm: LLM | undefined
  readonly strategy: KernelStrategy
  readonly judge: Judge["Service"]
  readonly run: Run
}

export interface RoundOptions {
  readonly label?: string | undefined
  /** Candidates that need no generator. */
  readonly openings?: ReadonlyArray<Draft> | undefined
  /** Overrides the call's strategy, for this round. */
  readonly strategy?: KernelStrategy | undefined
}

/** Parameters are not worth searching for a candidate that starts this many times slower than the best. */
const hopelessFactor = 4

/** How many built-in rewrites open a model's search. */
const openingRewrites = 2

/** One call of `jit`: a task, its tests and its journal, and the best version so far, over one or more rounds. */
export class Session {
  readonly task: KernelTask
  readonly file: KernelFile
  readonly rounds: Array<RunResult> = []
  /** The winner of the last round that had one. */
  winner: Accepted | undefined
  /** How the cost gets its times; undefined if the cost is not a time. */
  readonly method: Method | undefined
  /** The fraction by which a kernel must be faster to count as faster. */
  readonly threshold: number
  private readonly judge: Judge["Service"]
  private readonly reports = new Map<string, Effect.Effect<CheckReport, JudgeError<"check">>>()
  private fastest: RequestOf<"time">["incumbent"]

  constructor(readonly options: SessionOptions) {
    const { source, admission, strategy, judge } = options
    const { name, text, headers } = source
    const { kernel, gpuFacts } = admission
    this.file = parseKernelFile(text, name)
    const description = `Make the CUDA kernel ${kernel} faster, with the same results.`
    this.task = { name, source: text, headers, kernel, sizes: this.file.contract.sizes, gpu: gpuFacts, description }
    const { cost = new TimeCost(), performanceThreshold = 1, cache } = strategy
    this.method = cost instanceof TimeCost ? { cache, ...cost.method } : undefined
    this.threshold = performanceThreshold / 100
    this.judge = { ...judge, check: (request) => this.checkOnce(request) }
  }

  /** The best version so far. */
  get code(): string {
    return this.winner?.code ?? this.task.source
  }

  submission(text: string): Submission {
    return { name: text === this.task.source ? this.task.name : "candidate.cu", text }
  }

  parse(code: string): LaunchedFile {
    return parseCandidate(code, this.submission(code).name, this.file) as LaunchedFile
  }

  /** The verdict of the hidden tests and the user's, remembered. The `full` tests are other ones, and more. */
  check(code: string, thoroughness: "screen" | "full" = "screen"): Effect.Effect<CheckReport, JudgeError<"check">> {
    const { source: task, tests } = this.options
    return this.judge.check({
      task,
      candidate: this.submission(code),
      seed: this.seedFor(thoroughness),
      thoroughness,
      tests,
    })
  }

  /** The same code, with the fastest right values of its `tune` lines as their defaults. */
  tuneParameters(code: string): Effect.Effect<string, JudgeError> {
    return Effect.gen({ self: this }, function* () {
      const { source: task, strategy, tests, admission } = this.options
      const { tunables } = yield* attempt(() => this.parse(code).launch)
      if (tunables.every(({ values }) => values.length === 1)) return code
      const { method = {} } = this
      const evaluations = strategy.evaluations ?? ((method.basis ?? admission.basis) === "measured" ? 20 : 6)
      const request = {
        task,
        candidate: this.submission(code),
        method,
        tests,
        evaluations,
        optimizer: strategy.optimizer,
      }
      const tuning = autotune({ ...request, seed: this.seedFor("screen"), thoroughness: "screen" })
      return (yield* Effect.provideService(tuning, Judge, this.judge)).best?.source ?? code
    })
  }

  /** What is worth trying before any generator is asked: the task's own parameters, and for a model the best rewrites. */
  openings(): Effect.Effect<Array<Draft>, JudgeError> {
    return Effect.gen({ self: this }, function* () {
      const { task } = this
      const { llm, run, strategy } = this.options
      if (this.rounds.length > 0) return []
      const tuned = yield* run.remember("own parameters", this.tuneParameters(task.source))
      const own = tuned === task.source ? [] : [{ code: tuned, label: "the task's own parameters, tuned" }]
      if (llm === undefined || strategy.generate !== undefined || strategy.rewrites === false) return own
      const proposals = (yield* rewritesOf(task, task.source)).slice(0, openingRewrites)
      return [...own, ...proposals.map(({ source, label }) => ({ code: source, label: `built-in: ${label}` }))]
    })
  }

  /** One search, with the best version so far as the one to beat. */
  round({ label, openings, strategy }: RoundOptions = {}): Effect.Effect<RunResult, InputError | FatalError> {
    const searching = Effect.suspend(() =>
      this.options.run.search({ ...this.target(), label, openings }, mergeStrategies(this.options.strategy, strategy)),
    )
    return Effect.tap(searching, (result) =>
      Effect.sync(() => {
        this.rounds.push(result)
        if (result.best !== result.baseline) this.winner = result.best
      }),
    )
  }

  private target(): Target<KernelTask, KernelExtra> {
    const { source: task, llm } = this.options
    const { judge, method, threshold } = this
    const time = (code: string, how: Method) =>
      judge.time({ task, candidate: this.submission(code), method: { ...method, ...how }, incumbent: this.fastest })
    const cost = (code: string, how: Method) =>
      Effect.tap(time(code, how), ({ timeMs }) =>
        Effect.sync(() => {
          if (timeMs < (this.fastest?.timeMs ?? Infinity)) this.fastest = { ...this.submission(code), timeMs }
        }),
      )
    return {
      task: this.task,
      defaults: {
        generate: llm ? new KernelGenerator({ llm }) : new RewriteGenerator(),
        cost: new TimeCost(),
        search: "refine",
      },
      verifiers: [{ name: "check", verify: (code) => this.check(code) }],
      context: (code) =>
        attempt(() => ({
          params: defaultParams(this.parse(code).launch, this.file.contract),
          time: (how: Method) => cost(code, how),
        })),
      key: tokenKey,
      baseline: { code: this.code, label: this.winner?.label ?? "the original" },
      specialize: (code) =>
        this.parse(code).launch.tunables.every(({ values }) => values.length === 1)
          ? Effect.succeed(code)
          : Effect.flatMap(time(code, method ?? {}), ({ timeMs }) =>
              timeMs > hopelessFactor * (this.fastest?.timeMs ?? Infinity)
                ? Effect.succeed(code)
                : this.tuneParameters(code),
            ),
      challenge:
        method &&
        ((challenger, incumbent, tried) =>
          judge.challenge({
            task,
            method,
            threshold,
            tried,
            incumbent: this.submission(incumbent.code),
            challenger: this.submission(challenger.code),
          })),
      confirm: ({ code }) => Effect.map(this.check(code, "full"), ({ status, reason }) => ({ status, reason })),
    }
  }

  private seedFor(thoroughness: string): number {
    return deriveSeed(this.options.run.seed, thoroughness)
  }

  private checkOnce(request: RequestOf<"check">): Effect.Effect<CheckReport, JudgeError<"check">> {
    const key = `${request.thoroughness}\n${request.candidate.text}`
    const report = this.reports.get(key) ?? once(this.options.judge.check(request))
    this.reports.set(key, report)
    return report
  }
}
