import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Scope from "effect/Scope"
import { stripVTControlCharacters } from "node:util"
import type { Cancellable } from "../base/cancellable.ts"
import { toPromiseInHook } from "../base/hook.ts"
import { once } from "../base/once.ts"
import { checkOptions, oneOf, rules } from "../base/options.ts"
import { freshSeed } from "../base/random.ts"
import { modelFromEnv, type LLM } from "../llm/llm.ts"
import type { RunEvent } from "../runtime/journal/format.ts"
import { type CallOptions, callRules } from "../runtime/run-options.ts"
import { resolveStrategy, Runtime } from "../runtime/runtime.ts"
import { checkStrategy } from "../strategy/strategy.ts"
import { type Benchmark, benchCandidates, type BenchOptions, benchRules, checkCandidate } from "./assess.ts"
import type { Judge } from "./judge/judge.ts"
import { type JudgeOptions, judgeLayer, judgeRules } from "./judge/layer.ts"
import type { CheckReport } from "./judge/reports.ts"
import { logLine, type Verbosity, verbosities } from "./narration.ts"
import { openTask } from "./open-task.ts"
import { type TuneStrategy, tuneStrategyRules } from "./strategies/tuning-strategy.ts"
import { type KernelInput, readKernelInput, readTask, type SourceFile, type TaskInput } from "./task-source.ts"
import { withTestsFrom } from "./tests/testing-strategy.ts"
import type { KernelTest } from "./tests/user-tests.ts"
import { EstimatedTime } from "./time-cost.ts"
import { TunableKernel } from "./tunable-kernel.ts"
import { agentLevelRules, tune, type TuneOptions } from "./tune.ts"
import type { TunedKernel } from "./tuned-kernel.ts"

export interface KernelAgentOptions
  extends JudgeOptions, Pick<TuneOptions, "llm" | "runtime" | "strategy" | "tests" | "testing"> {
  /** What `jit` writes to standard error: nothing (the default), its notes, each verdict too, or each reply too. */
  readonly verbosity?: Verbosity | undefined
}

export interface KernelCallOptions extends CallOptions<TuneStrategy>, Pick<TuneOptions, "tests"> {}

const agentRules = { ...agentLevelRules, ...judgeRules, verbosity: oneOf(verbosities) }

/** Turns a CUDA kernel into a verified, faster one. */
export class KernelAgent {
  /** Undefined unless one is named, here or by CUPEL_MODEL. */
  readonly llm: LLM | undefined
  readonly runtime: Runtime
  private readonly options: KernelAgentOptions
  private readonly tests: Array<KernelTest>

  constructor(options: KernelAgentOptions = {}) {
    checkOptions("KernelAgent", options, agentRules)
    checkStrategy("KernelAgent: strategy", options.strategy, tuneStrategyRules)
    this.options = options
    this.llm = options.llm ?? modelFromEnv()
    this.runtime = options.runtime ?? new Runtime()
    this.tests = [...(options.tests ?? [])]
  }

  /** Adds a test that every candidate of later calls must pass. */
  addTest(test: KernelTest): this {
    this.tests.push(test)
    return this
  }

  /** Searches for a faster version of the task's kernel. If there is none, the result is the original. */
  async jit(task: TaskInput, options: KernelCallOptions = {}): Promise<TunedKernel> {
    checkOptions("jit", options, { ...callRules, tests: rules.list })
    const { signal, tests = [], ...call } = options
    const { llm, runtime } = this
    const strategy = resolveStrategy({ runtime, agent: this.options.strategy, call: call.strategy }, tuneStrategyRules)
    const { testing, verbosity = "none" } = this.options
    const log = (line: string | undefined) => line && process.stderr.write(`cupel: ${stripVTControlCharacters(line)}\n`)
    const onEvent = (event: RunEvent) => {
      log(logLine(event, verbosity))
      return call.onEvent?.(event)
    }
    const all = { ...call, llm, runtime, strategy, testing, onEvent, tests: [...this.tests, ...tests] }
    const tuning = Effect.flatMap(readTask(task), (source) => tune(source, all))
    const kernel = await this.withJudge(
      tuning,
      signal,
      strategy.cost instanceof EstimatedTime ? strategy.cost.gpu : undefined,
    )
    if (verbosity !== "none") kernel.notes.forEach(log)
    return kernel
  }

  /** The task's kernel, to test and to tune by hand. */
  async open(task: TaskInput, options: Cancellable = {}): Promise<TunableKernel> {
    checkOptions("open", options, { signal: rules.signal })
    const [opened] = await this.withJudge(this.read(task, [], freshSeed()), options.signal)
    return new TunableKernel(opened, opened.source.text, (effect, signal) => this.withJudge(effect, signal))
  }

  /** Is the candidate right? */
  async check(
    task: TaskInput,
    candidate: KernelInput,
    options: Cancellable & { readonly seed?: number | undefined } = {},
  ): Promise<CheckReport> {
    checkOptions("check", options, { signal: rules.signal, seed: rules.naturalNumber })
    const { seed = freshSeed(), signal } = options
    const checking = Effect.flatMap(this.read(task, [candidate], seed), ([opened, [file]]) =>
      checkCandidate(opened, file as SourceFile, seed),
    )
    return this.withJudge(checking, signal)
  }

  /** How fast is each right candidate, beside the task's kernel? That comes first in the result. */
  async bench(
    task: TaskInput,
    candidates: ReadonlyArray<KernelInput> = [],
    options: Cancellable & BenchOptions = {},
  ): Promise<Array<Benchmark>> {
    checkOptions("bench", options, { ...benchRules, signal: rules.signal })
    checkOptions("bench", { candidates }, { candidates: rules.list })
    const { signal, seed = freshSeed(), ...rest } = options
    const timing = Effect.flatMap(this.read(task, candidates, seed), ([opened, files]) =>
      benchCandidates(opened, files, { ...rest, seed }),
    )
    return this.withJudge(timing, signal)
  }

  private read(task: TaskInput, candidates: ReadonlyArray<KernelInput>, seed: number) {
    return Effect.gen({ self: this }, function* () {
      const source = yield* readTask(task)
      const files = yield* Effect.forEach(candidates, (candidate) => readKernelInput(candidate, "candidate.cu"))
      return [yield* withTestsFrom(this.options.testing, yield* openTask(source, this.tests), seed), files] as const
    })
  }

  private withJudge<A, E>(
    effect: Effect.Effect<A, E, Judge>,
    signal?: AbortSignal,
    gpu = this.options.gpu,
  ): Promise<A> {
    const { device, timePerTest, queue = this.runtime.queue } = this.options
    return toPromiseInHook(
      Effect.flatMap(sharedJudge({ device, gpu, queue, timePerTest }), (judge) => Effect.provideContext(effect, judge)),
      signal,
    )
  }
}

/** Judges with different options share one set of compilers and workers. */
const machine = Layer.makeMemoMapUnsafe()

const judges = new Map<string, Effect.Effect<Context.Context<Judge>>>()

/** Judges last as long as the process, so that `kernel.run` finds warm workers. Idle ones do not keep it alive. */
function sharedJudge(options: JudgeOptions): Effect.Effect<Context.Context<Judge>> {
  const key = JSON.stringify(options)
  const judge = judges.get(key) ?? once(Layer.buildWithMemoMap(judgeLayer(options), machine, Scope.makeUnsafe()))
  judges.set(key, judge)
  return judge
}
