import * as Effect from "effect/Effect"
import { InputError } from "../base/errors.ts"
import { checkOptions, rule, rules } from "../base/options.ts"
import { freshSeed } from "../base/random.ts"
import { nearest } from "../base/suggest.ts"
import type { OptimizerName } from "../strategy/parameters/search.ts"
import { autotune } from "./autotune.ts"
import { parseCandidate, parseKernelFile } from "./file/kernel-file.ts"
import { blockNames, type Params } from "./file/launch.ts"
import { kernelStrategyRules } from "./hooks.ts"
import { Judge } from "./judge/judge.ts"
import { type Basis, type CheckReport, Params as ParamsSchema } from "./judge/reports.ts"
import { type OpenTask, withTests } from "./open-task.ts"
import { parametersRule, type TunedParameters, withParameters } from "./parameters.ts"
import type { KernelTest } from "./tests/user-tests.ts"
import { errorFor, FailedTestsError } from "./tuning/errors.ts"

export interface ParameterOptions {
  /** Beside those of the kernel's `tune` lines, and in place of any with the same name. */
  readonly parameters?: TunedParameters | undefined
  /** Expressions, as in `require`. */
  readonly restrictions?: ReadonlyArray<string> | undefined
  /** Configurations to try. Default 50. */
  readonly evaluations?: number | undefined
  readonly optimizer?: OptimizerName | undefined
  readonly seed?: number | undefined
  readonly signal?: AbortSignal | undefined
}

export interface TunedParametersResult {
  readonly params: Params
  readonly timeMs: number
  readonly basis: Basis
  /** The kernel file with `params` as its defaults. */
  readonly source: string
}

type Run = <A, E>(effect: Effect.Effect<A, E, Judge>, signal?: AbortSignal) => Promise<A>

/** One version of a task's kernel, to test and tune by hand. */
export class TunableKernel {
  readonly source: string
  private readonly task: OpenTask
  private readonly run: Run

  /** @internal */
  constructor(task: OpenTask, source: string, run: Run) {
    this.task = task
    this.source = source
    this.run = run
  }

  /** The names of the kernel's parameters, in order. */
  get arguments(): ReadonlyArray<string> {
    return this.task.kernel.signature.parameters.map(({ name }) => name)
  }

  /** From 0; undefined if the kernel has no such parameter. */
  argumentIndex(name: string): number | undefined {
    return this.arguments.includes(name) ? this.arguments.indexOf(name) : undefined
  }

  /** A kernel for the same task and tests, with the same source or another. */
  copy(source: string = this.source): TunableKernel {
    checkOptions("copy", { source }, { source: rules.text })
    return new TunableKernel(this.task, source, this.run)
  }

  /** Runs one test or, with none, the full check. Throws the TuningError of the stage at which it fails. */
  async test(test?: KernelTest, params: Params = {}): Promise<CheckReport> {
    checkOptions("test", { params }, { params: rule(ParamsSchema, "a value for each name") })
    const chosen = Object.entries(params).map(([name, value]) => [name, [value]] as const)
    const text = chosen.length === 0 ? this.source : this.tuned("test", Object.fromEntries(chosen))
    const checking = Effect.gen({ self: this }, function* () {
      const { source: task, tests } =
        test === undefined ? this.task : yield* withTests({ ...this.task, tests: [] }, [test])
      const [candidate, thoroughness] = [{ name: task.name, text }, test ? "given" : "full"] as const
      return yield* (yield* Judge).check({ task, candidate, tests, seed: freshSeed(), thoroughness })
    })
    const report = await this.run(checking)
    if (report.status !== "accepted") throw errorFor(report)
    return report
  }

  /** The fastest configuration that passes the full check. Throws a TuningError if none does. */
  async tune(options: ParameterOptions = {}): Promise<TunedParametersResult> {
    const { evaluations: evaluationsRule, optimizer: optimizerRule } = kernelStrategyRules
    checkOptions("tune", options, {
      parameters: parametersRule,
      restrictions: rules.texts,
      evaluations: evaluationsRule,
      optimizer: optimizerRule,
      seed: rules.naturalNumber,
      signal: rules.signal,
    })
    const { parameters = {}, restrictions, evaluations = 50, optimizer, seed = freshSeed(), signal } = options
    const { source: task, tests } = this.task
    const text = this.tuned("tune", parameters, restrictions)
    const { best, basis } = await this.run(
      autotune({ task, candidate: { name: task.name, text }, evaluations, optimizer, seed, tests }),
      signal,
    )
    if (best !== undefined) return { params: best.params, timeMs: best.timeMs, basis, source: best.source }
    await this.copy(text).test()
    throw new FailedTestsError("No configuration could be timed.")
  }

  /** The source with these `tune` and `require` lines. A name that nothing uses would be searched in vain. */
  private tuned(owner: string, parameters: TunedParameters, restrictions?: ReadonlyArray<string>): string {
    const { name, text, headers } = this.task.source
    const used = [
      ...new Set([...blockNames, ...([this.source, ...Object.values(headers)].join("\n").match(/\w+/g) ?? [])]),
    ]
    const unused = Object.keys(parameters).find((parameter) => !used.includes(parameter))
    if (unused !== undefined) {
      const hint = nearest(unused, used)
      throw new InputError({
        message: `${owner}: the kernel does not use "${unused}".${hint ? ` Did you mean "${hint}"?` : ""}`,
      })
    }
    return withParameters(parseCandidate(this.source, name, parseKernelFile(text, name)), parameters, restrictions)
  }
}
