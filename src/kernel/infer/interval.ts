// The least and the greatest value of an index, as polynomials in the sizes.
import { hardwarePolynomial } from "../rewrites/analysis/coordinates.ts"
import type { Code } from "../rewrites/analysis/code.ts"
import type { CountedLoop } from "../rewrites/analysis/loops.ts"
import * as Poly from "../rewrites/analysis/polynomial.ts"
import type { Polynomial } from "../rewrites/analysis/polynomial.ts"
import { binary, chain, type Expr, subexpressions, ungrouped } from "../syntax/tree.ts"
import { type Fact, factsIn } from "./facts.ts"

export interface Interval {
  readonly least?: Polynomial | undefined
  readonly most?: Polynomial | undefined
}

interface Knowledge {
  readonly code: Code
  readonly facts: ReadonlyArray<Fact>
  readonly loops: ReadonlyArray<CountedLoop>
  /** How many more parts may be looked at. Each guard that speaks of an index multiplies their number. */
  readonly budget: { steps: number }
  /** The range of a parameter or a built-in index. */
  readonly ofName: (name: string) => Interval
  /** The range of a buffer's values. `limit` is what a guard keeps them below, if one does, or that `%` wraps them. */
  readonly ofLoad: (buffer: string, limit?: Polynomial | "wrapped") => Interval
}

const one = Poly.constant(1)
export const exactly = (value: Polynomial): Interval => ({ least: value, most: value })
export const upTo = (count: Polynomial): Interval => ({ least: [], most: Poly.difference(count, one) })

const exactValue = ({ least, most }: Interval) => (least && most && Poly.equal(least, most) ? most : undefined)

const both = (
  a: Polynomial | undefined,
  b: Polynomial | undefined,
  combine: (a: Polynomial, b: Polynomial) => Polynomial,
) => a && b && combine(a, b)

/** The sign of the polynomial for all sizes from 1 up, if it has but one. Zero counts as either. */
function keepsSign(polynomial: Polynomial, sign: 1 | -1): boolean {
  // With each size written as one more than a number from 0 up, no term may have the other sign.
  const shifted = Poly.mapAtoms(polynomial, (each) => Poly.sum(Poly.atom(each), one))
  return shifted.every(({ factor }) => sign * factor > 0)
}

/** Something no less, with `n` for `2 * (n // 2)` and its like. With `fractions`, also `0.5 * n` for `n // 2`. */
export const withoutFloors = (polynomial: Polynomial, fractions = false): Polynomial =>
  Poly.sum(
    ...polynomial.map(({ factor, atoms }) =>
      atoms.reduce((term, each) => {
        const [, whole, divisor] = /^\((\w+) \/\/ (\d+)\)$/.exec(each) ?? []
        const divides = whole && factor > 0 && (fractions || (term[0]?.factor ?? 1) % Number(divisor) === 0)
        return Poly.product(term, divides ? [{ factor: 1 / Number(divisor), atoms: [whole] }] : Poly.atom(each))
      }, Poly.constant(factor)),
    ),
  )

export const isAtLeast = (a: Polynomial, b: Polynomial): boolean =>
  keepsSign(Poly.difference(a, b), 1) || keepsSign(withoutFloors(Poly.difference(b, a), true), -1)

export const positivePart = (polynomial: Polynomial): Polynomial => polynomial.filter(({ factor }) => factor > 0)

/** One of the two where that is always the greater, else something no less than either that directives can compute. */
export function greater(a: Polynomial, b: Polynomial): Polynomial {
  if (isAtLeast(a, b)) return a
  if (isAtLeast(b, a)) return b
  const counts = [Poly.sum(a, one), Poly.sum(b, one)]
  const isPlain = counts.every((count) => Poly.equal(count, positivePart(count)))
  return isPlain
    ? Poly.difference(Poly.atom(`max(${counts.map(Poly.showPolynomial).join(", ")})`), one)
    : Poly.sum(a, positivePart(Poly.difference(b, a)))
}

const lesser = (a: Polynomial, b: Polynomial): Polynomial | undefined =>
  isAtLeast(a, b) ? b : isAtLeast(b, a) ? a : undefined

function divided(dividend: Interval, divisor: Interval): Interval {
  const [{ most }, { least }] = [dividend, divisor]
  if (!most || !least || least.length === 0) return { least: [] }
  const count = Poly.sum(most, one)
  const [top, bottom] = [Poly.valueOf(most), Poly.valueOf(least)]
  if (top !== undefined && bottom !== undefined) return { least: [], most: Poly.constant(Math.floor(top / bottom)) }
  const operand = (part: Polynomial): string => Poly.showPolynomial(part).replace(/^.* .*$/, "($&)")
  if (exactValue(dividend) && exactValue(divisor))
    return exactly(Poly.quotient(most, least) ?? Poly.atom(`(${operand(most)} // ${operand(least)})`))
  return upTo(Poly.quotient(count, least) ?? Poly.atom(`ceil(${operand(count)} / ${operand(least)})`))
}

function multiplied(a: Interval, b: Interval): Interval {
  const isPositive = ({ least }: Interval): boolean => least !== undefined && isAtLeast(least, [])
  if (isPositive(a) && isPositive(b))
    return { least: both(a.least, b.least, Poly.product), most: both(a.most, b.most, Poly.product) }
  const [factor, other] = exactValue(a) ? [exactValue(a), b] : [exactValue(b), a]
  if (!factor) return {}
  const [least, most] = (Poly.valueOf(factor) ?? 1) < 0 ? [other.most, other.least] : [other.least, other.most]
  return { least: both(least, factor, Poly.product), most: both(most, factor, Poly.product) }
}

/** The `b` of `a % b`, also where that is written `a - a / b * b`. */
function remainderDivisor({ kind, text, operands: [left, right] }: Expr, code: Code): Expr | undefined {
  if (kind !== "binary" || !left || !right || text === "%") return kind === "binary" ? right : undefined
  const multipleOf = (divisor: Expr) => hardwarePolynomial(binary(binary(left, "/", divisor), "*", divisor), code)
  return text === "-"
    ? chain(right, "*").find((factor) => Poly.equal(multipleOf(factor), hardwarePolynomial(right, code)))
    : undefined
}

function fromParts(expr: Expr, known: Knowledge): Interval {
  const of = (part: Expr | undefined, facts: ReadonlyArray<Fact> = []): Interval =>
    part ? intervalOf(part, { ...known, facts: [...known.facts, ...facts] }) : {}
  const [first, second, third] = expr.operands
  if (expr.kind === "name") {
    const loop = known.loops.find(({ counter }) => counter === expr.text)
    if (!loop) return known.ofName(expr.text)
    const outer = { ...known, loops: known.loops.slice(0, known.loops.indexOf(loop)) }
    const [from, to, step] = [intervalOf(loop.from, outer), intervalOf(loop.to, outer), intervalOf(loop.step, outer)]
    const [start, end, by] = [from, to, step].map((each) => each.most && exactValue(each) && Poly.valueOf(each.most))
    const last =
      start !== undefined && end !== undefined && by ? Poly.constant(end - 1 - ((end - 1 - start) % by)) : undefined
    return { least: from.least, most: last ?? both(to.most, one, Poly.difference) }
  }
  if (Poly.converted(expr) || (expr.kind === "cast" && /char|short|int/.test(expr.text))) return of(first)
  if (expr.kind === "index") return known.ofLoad(expr.operands[0].text)
  if (expr.kind === "prefix" && expr.text === "-") return multiplied(exactly(Poly.constant(-1)), of(first))
  if (expr.kind === "conditional") {
    const [yes, no] = [of(second, factsIn(expr.operands[0], true)), of(third, factsIn(expr.operands[0], false))]
    return { least: yes.least && no.least && lesser(yes.least, no.least), most: both(yes.most, no.most, greater) }
  }
  const divisor = remainderDivisor(expr, known.code)
  if (divisor) {
    // The remainder of a negative number is negative.
    for (const part of first ? subexpressions(first) : [])
      if (part.kind === "index") known.ofLoad(part.operands[0].text, "wrapped")
    return { least: [], most: both(of(divisor).most, one, Poly.difference) }
  }
  const isArithmetic = expr.kind === "binary" ? /^([-+*/&]|<<|>>)$/.test(expr.text) : /^(min|max)$/.test(expr.text)
  if (!isArithmetic) return {}
  const [a, b] = [of(first), of(second)]
  const shift = b.most && exactValue(b) && Poly.valueOf(b.most)
  switch (expr.text) {
    case "+":
      return { least: both(a.least, b.least, Poly.sum), most: both(a.most, b.most, Poly.sum) }
    case "-":
      return { least: both(a.least, b.most, Poly.difference), most: both(a.most, b.least, Poly.difference) }
    case "*":
      return multiplied(a, b)
    case "/":
      return divided(a, b)
    case "&":
      return { least: [], most: b.most ?? a.most }
    case "min":
      return {
        least: a.least && b.least && lesser(a.least, b.least),
        most: (a.most && b.most && lesser(a.most, b.most)) ?? b.most ?? a.most,
      }
    case "max":
      return { least: both(a.least, b.least, greater) ?? a.least ?? b.least, most: both(a.most, b.most, greater) }
    default:
      return shift === undefined
        ? {}
        : (expr.text === "<<" ? multiplied : divided)(a, exactly(Poly.constant(2 ** shift)))
  }
}

/** In `row * K + tile + tx`, puts `tile + tx` together if a guard speaks of that sum. */
function regrouped(expr: Expr, { facts, code }: Knowledge): Expr {
  const addends = chain(expr, "+")
  const total = (parts: ReadonlyArray<Expr>): Expr => parts.reduce((left, right) => binary(left, "+", right))
  const sums = (addends.length > 2 ? facts : []).map(({ low }) => hardwarePolynomial(low, code))
  for (const guarded of sums.toSorted((a, b) => b.length - a.length)) {
    const isInside = (part: Expr): boolean =>
      hardwarePolynomial(part, code).every((term) => guarded.some((other) => Poly.equal([term], [other])))
    const [inside, outside] = [addends.filter(isInside), addends.filter((part) => !isInside(part))]
    if (inside.length > 1 && outside.length > 0 && Poly.equal(hardwarePolynomial(total(inside), code), guarded))
      return binary(total(outside), "+", total(inside))
  }
  return expr
}

/** Sizes are taken to be positive, and indices not to overflow. */
export function intervalOf(whole: Expr, known: Knowledge): Interval {
  if (known.budget.steps-- <= 0) return {}
  const expr = regrouped(ungrouped(whole), known)
  const polynomial = hardwarePolynomial(expr, known.code)
  if (Poly.valueOf(polynomial) !== undefined) return exactly(polynomial)

  // A guard on the expression, give or take a constant, says more than its parts do.
  const matching = known.facts.flatMap((fact) =>
    (["low", "high"] as const).flatMap((side) => {
      const excess = Poly.valueOf(Poly.difference(polynomial, hardwarePolynomial(fact[side], known.code)))
      const isSize = polynomial.every(({ atoms }) =>
        atoms.every((each) => known.code.definition.parameters.some(({ name }) => name === each)),
      )
      if (excess === undefined || isSize) return []
      const other = intervalOf(fact[side === "low" ? "high" : "low"], {
        ...known,
        facts: known.facts.filter((each) => each !== fact),
      })
      return [{ fact, side, other, excess: Poly.constant(excess) }]
    }),
  )
  const limits = (side: "low" | "high", by: number): Array<Polynomial> =>
    matching.flatMap(({ fact, side: found, other, excess }) => {
      const limit = side === "low" ? other.most : other.least
      return fact.relation === "<" && found === side && limit ? [Poly.sum(limit, excess, Poly.constant(by))] : []
    })
  const [ceilings, floors] = [limits("low", -1), limits("high", 1)]
  const load = Poly.converted(expr) ?? expr
  const own =
    load.kind === "index"
      ? known.ofLoad(load.operands[0].text, ceilings[0] && Poly.sum(ceilings[0], one))
      : fromParts(expr, known)
  let most = [...ceilings, ...(own.most ? [own.most] : [])].reduce<Polynomial | undefined>(
    (a, b) => (a ? (lesser(a, b) ?? a) : b),
    undefined,
  )
  let least = [...floors, ...(own.least ? [own.least] : [])].reduce<Polynomial | undefined>(
    (a, b) => (a && isAtLeast(a, b) ? a : b),
    undefined,
  )
  for (const { fact, other, excess } of matching) {
    const excluded = fact.relation === "!=" && other.most ? Poly.sum(other.most, excess) : undefined
    if (excluded && most && Poly.equal(excluded, most)) most = Poly.difference(most, one)
    if (excluded && least && Poly.equal(excluded, least)) least = Poly.sum(least, one)
  }
  return { least, most }
}
