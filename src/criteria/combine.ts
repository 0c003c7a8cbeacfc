import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import type { Cancellable } from "../base/cancellable.ts"
import { InputError } from "../base/errors.ts"
import { callHook, toPromiseInHook } from "../base/hook.ts"
import { checkOptions, rules, satisfying } from "../base/options.ts"
import { type Cost, type Costing, hookOf, nameOf } from "../strategy/hooks.ts"

/** Several costs as one. Its figures hold the value of each, as `parts`. */
export interface CombinedCost<Context> {
  readonly name: string
  /** @internal The key of a cache is made from a strategy's fields, and cannot see into a closure. */
  readonly parts: ReadonlyArray<unknown>
  cost(code: string, context: Context): Promise<Costing>
}

const costRule = satisfying(
  (value) => typeof value === "function" || typeof (value as { cost?: unknown } | null)?.cost === "function",
  'a function, or an object with a method "cost"',
)

/** The sum of the costs, each times its weight. A negative weight rewards. */
export function weightedCost<Context extends Cancellable>(
  parts: ReadonlyArray<{ readonly cost: Cost<Context>; readonly weight: number }>,
): CombinedCost<Context> {
  const name = "weightedCost"
  if (!Array.isArray(parts as unknown) || parts.length === 0) {
    throw new InputError({ message: `${name}: expected a list of one or more { cost, weight }.` })
  }
  for (const [index, part] of parts.entries()) {
    checkOptions(`${name}[${index}]`, part, { cost: costRule, weight: rules.number }, ["cost", "weight"])
  }
  return combine(name, parts, (terms) => terms.reduce((sum, { weight, value }) => sum + weight * value, 0))
}

/**
 * The first cost decides, and each later one breaks the ties of those before it. Values tie when they round to the
 * same multiple of their `resolution` (default 0.001). The result ranks candidates and has no unit.
 */
export function orderedCost<Context extends Cancellable>(
  parts: ReadonlyArray<{ readonly cost: Cost<Context>; readonly resolution?: number }>,
): CombinedCost<Context> {
  const name = "orderedCost"
  // One double has too few bits to keep more levels apart.
  if (!Array.isArray(parts as unknown) || parts.length < 2 || parts.length > 3) {
    throw new InputError({ message: `${name}: expected a list of two or three { cost, resolution? }.` })
  }
  for (const [index, part] of parts.entries()) {
    checkOptions(`${name}[${index}]`, part, { cost: costRule, resolution: rules.positive }, ["cost"])
  }
  return combine(name, parts, (terms) =>
    terms
      .map(({ value, resolution }, index) =>
        resolution === undefined && index === terms.length - 1 ? value : Math.round(value / (resolution ?? 0.001)),
      )
      .reduceRight((later, level) => level + withinOne(later)),
  )
}

/** Maps all numbers into (0, 1) in order, flattening so slowly that large ones stay apart. */
const withinOne = (value: number) => 0.5 + Math.atan(Math.asinh(value)) / Math.PI

function combine<Context extends Cancellable, Part extends { readonly cost: Cost<Context> }>(
  name: string,
  parts: ReadonlyArray<Part>,
  total: (terms: ReadonlyArray<Part & { readonly value: number }>) => number,
): CombinedCost<Context> {
  const measure = Effect.fnUntraced(function* (part: Part, code: string, context: Context) {
    const slot: Cost<Context> = part.cost
    const result = yield* callHook((signal) => hookOf(slot, "cost")(code, { ...context, signal }))
    const costing = (Predicate.isObject(result) ? result : { cost: result }) as Costing
    if (Number.isFinite(costing.cost)) return { ...part, value: costing.cost, costing }
    const message = `${name}: ${nameOf(part.cost, "a cost")} gave ${costing.cost}, not a finite number.`
    return yield* new InputError({ message })
  })
  const cost = Effect.fnUntraced(function* (code: string, context: Context): Effect.fn.Return<Costing, unknown> {
    const terms = yield* Effect.forEach(parts, (part) => measure(part, code, context), { concurrency: "unbounded" })
    const figures = Object.fromEntries(
      terms.toReversed().flatMap(({ costing }) => Object.entries(costing.figures ?? {})),
    )
    return {
      cost: total(terms),
      figures: { ...figures, parts: terms.map(({ value }) => value) },
      feedback: terms.flatMap(({ costing }) => costing.feedback ?? []).join("\n\n") || undefined,
    }
  })
  return { name, parts, cost: (code, context) => toPromiseInHook(cost(code, context), context?.signal) }
}
