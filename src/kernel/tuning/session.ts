import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Semaphore from "effect/Semaphore"
import { attempt } from "../../base/attempt.ts"
import { InputError } from "../../base/errors.ts"
import type { FatalError } from "../../base/fatal.ts"
import { once } from "../../base/once.ts"
import { deriveSeed } from "../../base/random.ts"
import { defaultThreshold } from "../../gpu/timing/procedures.ts"
import type { LLM } from "../../llm/llm.ts"
import type { Run, RunResult } from "../../runtime/run.ts"
import type { Accepted, Draft } from "../../strategy/candidate.ts"
import { mergeStrategies } from "../../strategy/strategy.ts"
import type { Target } from "../../strategy/target.ts"
import { autotune } from "../autotune.ts"
import { type KernelFile, parseCandidate, parseKernelFile } from "../file/kernel-file.ts"
import { KernelGenerator } from "../generate/model-generator.ts"
import { RewriteGenerator, rewritesOf } from "../generate/rewrite-generator.ts"
import type { KernelExtra, KernelStrategy, KernelTask } from "../hooks.ts"
import { Judge, type JudgeError, type Method, type RequestOf, type Submission } from "../judge/judge.ts"
import type { Admission, CheckReport, Timing } from "../judge/reports.ts"
import { defaultParams } from "../parameter-space.ts"
import type { LaunchedFile } from "../program.ts"
import { tokenKey } from "../syntax/tokens.ts"
import type { TaskSource } from "../task-source.ts"
import type { EncodedTest } from "../tests/user-tests.ts"
import { TimeCost } from "../time-cost.ts"

interface SessionOptions {
  readonly source: TaskSource
  readonly admission: Admission
  readonly tests: ReadonlyArray<EncodedTest>
  readonly llm: LLM | undefined
  readonly strategy: KernelStrategy
  readonly judge: Judge["Service"]
  readonly run: Run
}

interface RoundOptions {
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

/** The session whose round the running code is part of. */
const InRound = Context.Reference<Session | undefined>("cupel/kernel/InRound", { defaultValue: () => undefined })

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
  /** By each method. Another version is timed on its scale, so an estimate must not stand for a measurement. */
  private readonly fastest = new Map<string, RequestOf<"time">["incumbent"]>()
  private readonly turn = Semaphore.makeUnsafe(1)

  constructor(readonly options: SessionOptions) {
    const { source, admission, strategy, judge } = options
    const { name, text, headers, defines } = source
    const { kernel, gpuFacts } = admission
    this.file = parseKernelFile(text, name)
    const description = `Make the CUDA kernel ${kernel} faster, with the same results.`
    this.task = {
      name,
      source: text,
      headers,
      defines,
      kernel,
      sizes: this.file.contract.sizes,
      gpu: gpuFacts,
      description,
    }
    const { cost = new TimeCost(), performanceThreshold = 100 * defaultThreshold } = strategy
    this.method = cost instanceof TimeCost ? this.completed(cost.method) : undefined
    this.threshold = performanceThreshold / 100
    this.judge = { ...judge, check: (request) => this.checkOnce(request) }
  }

  /** The best version so far. */
  get code(): string {
    return this.winner?.code ?? this.task.source
  }

  /** A way of timing, with the call's choices where it leaves them open. */
  completed({ basis, cache }: Method = {}): Method {
    return { basis: basis ?? this.options.admission.basis, cache: cache ?? this.options.strategy.cache ?? "cold" }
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
  tuneParameters(code: string): Effect.Effect<string, JudgeError<"check">> {
    return Effect.gen({ self: this }, function* () {
      const { source: task, strategy, tests } = this.options
      const { tunables } = yield* attempt(() => this.parse(code).launch)
      if (tunables.every(({ values }) => values.length === 1)) return code
      const method = this.completed(this.method)
      const evaluations = strategy.evaluations ?? (method.basis === "measured" ? 20 : 6)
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
  openings(): Effect.Effect<Array<Draft>, JudgeError<"check">> {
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

  /** One search, with the best version so far as the one to beat. So rounds that are asked for at once take turns. */
  round({ label, openings, strategy }: RoundOptions = {}): Effect.Effect<RunResult, InputError | FatalError> {
    const searching = Effect.gen({ self: this }, function* () {
      const { run, strategy: ofCall } = this.options
      const result = yield* run.search({ ...this.target(), label, openings }, mergeStrategies(ofCall, strategy))
      this.rounds.push(result)
      if (result.best !== result.baseline) this.winner = result.best
      return result
    })
    return InRound.use((session) =>
      session === this
        ? Effect.fail(new InputError({ message: "A step cannot be taken from within a hook of another step." }))
        : this.turn.withPermit(Effect.provideService(searching, InRound, this)),
    )
  }

  /** The code's time, and the least before it by the same method. */
  private time(
    code: string,
    how: Method | undefined,
  ): Effect.Effect<Timing & { readonly leastMs: number }, JudgeError> {
    const [method, candidate] = [this.completed(how), this.submission(code)]
    const key = `${method.basis} ${method.cache}`
    return Effect.gen({ self: this }, function* () {
      const timing = yield* this.judge.time({
        task: this.options.source,
        candidate,
        method,
        incumbent: this.fastest.get(key),
      })
      const { timeMs, isLowerBound } = timing
      const leastMs = this.fastest.get(key)?.timeMs ?? Infinity
      if (timeMs < leastMs && !isLowerBound) this.fastest.set(key, { ...candidate, timeMs })
      return { ...timing, leastMs }
    })
  }

  private target(): Target<KernelTask, KernelExtra> {
    const { source: task, llm, admission } = this.options
    const { judge, method, threshold } = this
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
          estimatesFor: admission.estimatesFor,
          time: (how: Method) => this.time(code, how),
        })),
      key: tokenKey,
      baseline: { code: this.code, label: this.winner?.label ?? "the original" },
      specialize: (code) =>
        this.parse(code).launch.tunables.every(({ values }) => values.length === 1)
          ? Effect.succeed(code)
          : Effect.flatMap(this.time(code, method), ({ timeMs, leastMs }) =>
              timeMs > hopelessFactor * leastMs ? Effect.succeed(code) : this.tuneParameters(code),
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
