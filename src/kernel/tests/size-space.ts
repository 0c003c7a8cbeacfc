import { InputError } from "../../base/errors.ts"
import { type Contract, scopeAt, type Sizes } from "../file/contract.ts"
import { conjuncts, type Expression, type Scope } from "../file/expression.ts"
import { volume } from "./landmarks.ts"

/** How many values the search may try before it gives a wish up. */
const maxSteps = 20_000

/** The result of `body`, or undefined if it refuses its input. */
export function unlessRefused<A>(body: () => A): A | undefined {
  try {
    return body()
  } catch (thrown) {
    if (thrown instanceof InputError) return undefined
    throw thrown
  }
}

const subexpressions = (expression: Expression): ReadonlyArray<Expression> => [
  expression,
  ...expression.operands.flatMap(subexpressions),
]

/** The sizes that a task must be right for: those that `assume` allows, and at which `canRun` holds. */
export class SizeSpace {
  readonly names: ReadonlyArray<string>
  readonly target: Sizes
  private readonly conditions: ReadonlyArray<Expression>
  /** Parts of the task's formulas. Their values, and multiples of those, are what conditions tend to ask for. */
  private readonly hints: ReadonlyArray<Expression>

  constructor(
    private readonly contract: Contract,
    formulas: ReadonlyArray<Expression>,
    private readonly canRun: (sizes: Sizes) => boolean,
  ) {
    this.target = contract.sizes
    this.names = Object.keys(contract.sizes)
    this.conditions = contract.assumptions.flatMap(conjuncts)
    this.hints = [...this.conditions, ...formulas].flatMap(subexpressions)
  }

  isAssumed(sizes: Sizes): boolean {
    return unlessRefused(() => this.conditions.every((each) => each.evaluate(scopeAt(this.contract, sizes)))) === true
  }

  allows(sizes: Sizes): boolean {
    return this.isAssumed(sizes) && this.canRun(sizes)
  }

  /** Allowed sizes close to the wish. The size named `first` gets its way before the others. */
  nearest(wish: Sizes, first?: string): Sizes | undefined {
    if (this.allows(wish)) return wish
    const order = this.names.toSorted((a, b) => Number(b === first) - Number(a === first))
    for (const attempt of [order, order.toReversed()]) {
      const found = this.assign(attempt, {}, wish, { steps: maxSteps })
      if (found !== undefined) return Object.fromEntries(this.names.map((name) => [name, found[name] as number]))
    }
    return undefined
  }

  /** Allowed sizes of about a quarter of these each, if any smaller ones are allowed. */
  below(sizes: Sizes): Sizes | undefined {
    const found = this.nearest(Object.fromEntries(this.names.map((name) => [name, Math.ceil(Number(sizes[name]) / 4)])))
    return found && volume(Object.values(found)) < volume(Object.values(sizes)) ? found : undefined
  }

  private assign(
    open: ReadonlyArray<string>,
    chosen: Sizes,
    wish: Sizes,
    budget: { steps: number },
  ): Sizes | undefined {
    const [name, ...rest] = open
    if (name === undefined) return this.allows(chosen) ? chosen : undefined
    const due = this.conditions.filter(({ names }) => names.every((used) => used === name || used in chosen))
    for (const value of this.valuesNear(wish[name] as number, this.target[name] as number, chosen)) {
      if (budget.steps-- <= 0) return undefined
      const next = { ...chosen, [name]: value }
      if (!unlessRefused(() => due.every((condition) => condition.evaluate(next)))) continue
      const found = this.assign(rest, next, wish, budget)
      if (found !== undefined) return found
    }
    return undefined
  }

  private valuesNear(wish: number, target: number, chosen: Scope): ReadonlyArray<number> {
    const hinted = this.hints
      .filter(({ names }) => names.every((name) => name in chosen))
      .map((hint) => unlessRefused(() => hint.evaluate(chosen)))
      .filter((value) => typeof value === "number")
    const powers = Array.from({ length: 32 }, (_, exponent) => 2 ** exponent)
    const values = [
      ...Array.from({ length: 17 }, (_, step) => wish + step - 8),
      ...powers.flatMap((power) => [power, target / power]),
      ...[...hinted, ...powers].flatMap((step) =>
        [Math.floor(wish / step), Math.ceil(wish / step)].map((n) => n * step),
      ),
      ...hinted.flatMap((value) => [value - 1, value, value + 1, Math.floor(value / wish)]),
      Math.round(Math.sqrt(wish)) ** 2,
    ]
    const remoteness = (value: number) => Math.abs(Math.log(value / wish))
    return [...new Set(values)]
      .filter((value) => Number.isSafeInteger(value) && value >= 1)
      .sort((a, b) => remoteness(a) - remoteness(b))
  }
}
