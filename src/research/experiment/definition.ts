import * as Predicate from "effect/Predicate"
import { basename } from "node:path"
import { digest } from "../../base/digest.ts"
import { InputError } from "../../base/errors.ts"
import type { HookResult } from "../../base/hook.ts"
import { checkOptions, oneOf, rules, satisfying } from "../../base/options.ts"
import { tuneStrategyRules, type TuneStrategy } from "../../kernel/strategies/tuning-strategy.ts"
import { LLM, modelFromEnv } from "../../llm/llm.ts"
import type { LLMOptions } from "../../llm/options.ts"
import { fingerprint, fingerprinter } from "../../runtime/fingerprint.ts"
import type { CallOptions } from "../../runtime/run-options.ts"
import { beam, type BeamOptions } from "../../strategy/policies/beam.ts"
import { evolutionary, type EvolutionaryOptions } from "../../strategy/policies/evolutionary.ts"
import { checkStrategy, type Budget, type Strategy } from "../../strategy/strategy.ts"

/** Any search that writes a journal, such as an Agent's. It must pass the options on. */
export interface SearchTask {
  readonly name: string
  search(
    this: void,
    options: CallOptions<Strategy<unknown, unknown, never>> & { readonly llm: LLM | undefined },
  ): HookResult<unknown>
}

/** A policy with options, in a form that JSON can hold. */
type PolicyData =
  ({ readonly policy: "beam" } & BeamOptions) | ({ readonly policy: "evolutionary" } & EvolutionaryOptions)

export type ExperimentStrategy = Omit<TuneStrategy, "budget" | "seed" | "search"> & {
  readonly search?: TuneStrategy["search"] | PolicyData
}

/** `null` is no model: candidates then come from the built-in rewrites, or from the strategy's generator. */
export type ExperimentModel =
  null | string | LLM | ({ readonly model: string | LLM; readonly name?: string } & LLMOptions)

/** Every task is searched with every strategy, model and seed, under one budget. */
export interface Experiment {
  readonly name?: string | undefined
  /** Kernel files, or searches of your own. */
  readonly tasks: ReadonlyArray<string | SearchTask>
  /** By name, or a list of policies' names. */
  readonly strategies: Readonly<Record<string, ExperimentStrategy>> | ReadonlyArray<string>
  /** Default: the one that CUPEL_MODEL names, or none. */
  readonly models?: ReadonlyArray<ExperimentModel> | undefined
  /** A count, for the seeds from 1 up, or the seeds themselves. Default 3. */
  readonly seeds?: number | ReadonlyArray<number> | undefined
  /** For each run. */
  readonly budget: Budget
  readonly device?: string | undefined
  readonly queue?: string | undefined
  readonly gpu?: string | undefined
}

export interface Named<A> {
  readonly name: string
  readonly value: A
  /** Changes when the definition does, so that an earlier run is not taken for this one. */
  readonly fingerprint: string
}

/** An experiment, checked and with its defaults. */
export interface Plan {
  readonly name: string
  readonly tasks: ReadonlyArray<{ readonly name: string; readonly value: string | SearchTask }>
  readonly strategies: ReadonlyArray<Named<TuneStrategy>>
  readonly models: ReadonlyArray<Named<LLM | undefined>>
  readonly seeds: ReadonlyArray<number>
  readonly budget: Budget
  readonly device: string | undefined
  readonly queue: string | undefined
  readonly gpu: string | undefined
}

/** Unlike a cached program, a run is of no use once a model's settings have changed. */
const fingerprintOf = fingerprinter((llm) => digest(llm.name, fingerprint(llm.model.options)))

const maxSeeds = 10_000
/** The log, which is written again after each run, must stay small enough to read. */
const maxRuns = 100_000
/** Where the budget counts no candidates, so that a generator which costs nothing still ends. */
const fallbackIterations = 100

const listOf = (test: (item: unknown) => boolean) => (value: unknown) =>
  Array.isArray(value) && value.length > 0 && value.every(test)
const isSeed = (value: unknown) => Number.isSafeInteger(value) && (value as number) >= 0
const isSearchTask = (value: unknown) =>
  Predicate.isObject(value) && Predicate.isString(value.name) && Predicate.isFunction(value.search)

const experimentRules = {
  name: rules.text,
  tasks: satisfying(
    listOf((task) => Predicate.isString(task) || isSearchTask(task)),
    "a list of kernel files or of { name, search }",
  ),
  strategies: satisfying(
    (value) =>
      Predicate.isObject(value) ? listOf(Predicate.isObject)(Object.values(value)) : listOf(Predicate.isString)(value),
    "a list of policies' names, or an object of strategies by name",
  ),
  models: satisfying(
    listOf((model) => model === null || Predicate.isString(model) || Predicate.isObject(model)),
    'a list of models, each "provider:id", { model, … } or null for none',
  ),
  seeds: satisfying(
    (value) =>
      listOf(isSeed)(value)
        ? (value as Array<number>).length <= maxSeeds
        : isSeed(value) && value !== 0 && (value as number) <= maxSeeds,
    `a count from 1 to ${maxSeeds}, or a list of as many integers of 0 or more`,
  ),
  budget: satisfying(
    (value) => Predicate.isObject(value) && Object.values(value).some(Predicate.isNotUndefined),
    'the limits of each run, such as { "evaluations": 12 }',
  ),
  device: rules.text,
  queue: rules.text,
  gpu: rules.text,
}

/** Throws an InputError, led by `owner`, for anything that can be found wrong before a run. */
export function planOf(experiment: Experiment, owner: string): Plan {
  checkOptions(owner, experiment, experimentRules, ["tasks", "strategies", "budget"])
  const { name = "experiment", budget, device, gpu, queue, seeds = 3, models = [modelFromEnv() ?? null] } = experiment
  checkStrategy(owner, { budget })
  const strategies = Array.isArray(experiment.strategies)
    ? experiment.strategies.map((search: string) => [search, { search } as ExperimentStrategy] as const)
    : Object.entries(experiment.strategies as Record<string, ExperimentStrategy>)
  const plan = {
    name,
    budget,
    device,
    gpu,
    queue,
    tasks: nameTasks(experiment.tasks),
    strategies: strategies.map(([name, strategy]) =>
      strategyOf(name, strategy, budget, `${owner}: strategy "${name}"`),
    ),
    models: models.map((model) => modelOf(model, `${owner}: models`)),
    seeds: typeof seeds === "number" ? Array.from({ length: seeds }, (_, i) => i + 1) : seeds,
  }
  const fields = ["tasks", "strategies", "models", "seeds"] as const
  const runs = fields.reduce((product, field) => product * plan[field].length, 1)
  if (runs > maxRuns) throw new InputError({ message: `${owner}: it has ${runs} runs, and the limit is ${maxRuns}.` })
  for (const field of fields) {
    const names = plan[field].map((item) => (typeof item === "number" ? item : item.name))
    const twice = names.find((name, i) => names.indexOf(name) < i)
    if (twice !== undefined)
      throw new InputError({ message: `${owner}: "${field}" has ${JSON.stringify(twice)} twice.` })
  }
  return plan
}

/** A file is known by its base name, or by its whole path if another has the same. */
function nameTasks(tasks: Experiment["tasks"]): Plan["tasks"] {
  const short = tasks.map((task) => (typeof task === "string" ? basename(task).replace(/\.cuh?$/i, "") : task.name))
  return tasks.map((value, i) => {
    const name = short[i] as string
    return { value, name: typeof value === "string" && short.indexOf(name) !== short.lastIndexOf(name) ? value : name }
  })
}

function strategyOf(name: string, given: ExperimentStrategy, budget: Budget, owner: string): Named<TuneStrategy> {
  const shared = ["budget", "seed"].find((field) => field in given)
  if (shared) {
    throw new InputError({ message: `${owner}: it may not have its own "${shared}". The experiment's holds for all.` })
  }
  const strategy = { ...given, search: policyFrom(given.search, owner) }
  checkStrategy(owner, { ...strategy, budget }, tuneStrategyRules)
  // Unless a strategy limits itself, the budget is what ends its runs.
  const maxIterations = given.maxIterations ?? budget.evaluations ?? fallbackIterations
  return { name, value: { ...strategy, maxIterations }, fingerprint: fingerprintOf(given) }
}

function policyFrom(search: ExperimentStrategy["search"], owner: string): TuneStrategy["search"] {
  if (!Predicate.hasProperty(search, "policy")) return search
  const { policy, ...options } = search
  checkOptions(owner, { policy }, { policy: oneOf(["beam", "evolutionary"]) })
  return policy === "beam" ? beam(options as BeamOptions) : evolutionary(options as EvolutionaryOptions)
}

function modelOf(given: ExperimentModel, owner: string): Named<LLM | undefined> {
  if (given === null) return { name: "none", value: undefined, fingerprint: "" }
  const { model, name, ...options } =
    typeof given === "string" || given instanceof LLM ? { model: given, name: undefined } : given
  const modelRule = satisfying((value) => Predicate.isString(value) || value instanceof LLM, '"provider:id"')
  checkOptions(owner, { model, name }, { model: modelRule, name: rules.text }, ["model"])
  const [unread] = model instanceof LLM ? Object.keys(options) : []
  if (unread !== undefined) {
    throw new InputError({ message: `${owner}: "${unread}" cannot change an LLM that is made. Give it to new LLM().` })
  }
  const llm = typeof model === "string" ? new LLM(model, options) : model
  return { name: name ?? llm.name, value: llm, fingerprint: fingerprintOf(llm) }
}
