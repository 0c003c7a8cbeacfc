import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import { checkOptions, rule, rules, satisfying, type OptionRule } from "../base/options.ts"
import type { Compact, Cost, Generate, HookContext, Verify } from "./hooks.ts"
import { policyRule, type PolicyChoice } from "./policies/named.ts"

/** Limits on a whole run. When one is reached, the best so far is confirmed and returned. */
export interface Budget {
  readonly seconds?: number | undefined
  /** Input and output tokens of every model call, the judges' included. */
  readonly tokens?: number | undefined
  readonly usd?: number | undefined
  /** Candidates, whatever their verdict. */
  readonly evaluations?: number | undefined
}

export interface Strategy<Task = unknown, Extra = unknown, Executor = unknown> {
  /** Lanes that run side by side, up to 10,000. Default 3. */
  readonly numCandidates?: number | undefined
  /** Most candidates that one lane generates. Default 3. */
  readonly maxIterations?: number | undefined
  readonly generate?: Generate<Task> | undefined
  /** Run in order, after the target's own checks. */
  readonly verify?: Verify<HookContext<Task, Extra>> | ReadonlyArray<Verify<HookContext<Task, Extra>>> | undefined
  /** Lower wins. */
  readonly cost?: Cost<HookContext<Task, Extra>> | undefined
  /** Rewrites a verified candidate. The result is verified again, and dropped for the original if it fails. */
  readonly compact?: Compact<HookContext<Task, Extra>> | undefined
  readonly executor?: Executor | undefined
  readonly search?: PolicyChoice | undefined
  readonly budget?: Budget | undefined
  /** Stop as soon as the best cost is this low. */
  readonly acceptCost?: number | undefined
  readonly seed?: number | undefined
}

export const defaultStrategy = { numCandidates: 3, maxIterations: 3 } as const

/** All lanes start at once, and each holds a fiber and a request. */
const maxLanes = 10_000

const fits = (method: string) => (value: unknown) =>
  Predicate.isFunction(value) || (Predicate.hasProperty(value, method) && Predicate.isFunction(value[method]))

const slotRule = (method: string) => satisfying(fits(method), `a function, or an object with a method "${method}"`)

const strategyRules: Readonly<Record<keyof Strategy, OptionRule>> = {
  numCandidates: rule(
    Schema.Int.check(Schema.isBetween({ minimum: 1, maximum: maxLanes })),
    `a positive integer up to ${maxLanes}`,
  ),
  maxIterations: rules.positiveInteger,
  generate: slotRule("generate"),
  verify: satisfying(
    (value) => [value].flat().every(fits("verify")),
    `a function, an object with a method "verify", or a list of those`,
  ),
  cost: slotRule("cost"),
  compact: slotRule("compact"),
  executor: slotRule("execute"),
  search: policyRule,
  budget: rules.object,
  acceptCost: rules.number,
  seed: rules.naturalNumber,
}

const budgetRules: Readonly<Record<keyof Budget, OptionRule>> = {
  seconds: rules.positive,
  tokens: rules.positiveInteger,
  usd: rules.positive,
  evaluations: rules.positiveInteger,
}

/** Rules for the strategy fields that only one target has. */
export type ExtraRules = Readonly<Record<string, OptionRule>>

type Level = { readonly budget?: Budget | undefined }

/** Throws an InputError that names the first field that is misspelt or out of range. */
export function checkStrategy(owner: string, strategy: Level | undefined, extraRules: ExtraRules = {}): void {
  if (strategy === undefined) return
  checkOptions<Level>(owner, strategy, { ...strategyRules, ...extraRules })
  if (strategy.budget !== undefined) checkOptions(`${owner}.budget`, strategy.budget, budgetRules)
}

/** Merges field by field, the budget too. Later levels win; `undefined` counts as not given. */
export function mergeStrategies<S extends Level>(...levels: ReadonlyArray<S | undefined>): S {
  return { ...merge(levels), budget: merge(levels.map((level) => level?.budget)) }
}

const merge = <A extends object>(levels: ReadonlyArray<A | undefined>): A =>
  Object.fromEntries(
    levels.flatMap((level) => Object.entries(level ?? {})).filter(([, value]) => value !== undefined),
  ) as A
