// What a body comes to for points away from the edges, where no wrap, clamp or boundary test does anything.
import {
  binary,
  type Block,
  type Expr,
  literal,
  mapParts,
  type Statement,
  substitute,
  ungrouped,
} from "../../syntax/tree.ts"
import { declaredValue } from "./accesses.ts"
import type { Code } from "./code.ts"
import type { Axis } from "./domain.ts"
import { countedLoop } from "./loops.ts"
import * as Poly from "./polynomial.ts"
import type { Polynomial } from "./polynomial.ts"
import { isIndexType } from "./types.ts"
import { assignedIn } from "./variables.ts"

/** A point is in the interior if `axis + offset` is at least 0 (at the `low` edge), or below the axis's bound. */
export interface Margin {
  readonly axis: Axis
  readonly edge: "low" | "high"
  readonly offset: Polynomial
}

interface Scope {
  readonly values: Map<string, Expr>
  /** The first and last value of each loop counter. */
  readonly counters: ReadonlyMap<string, readonly [Polynomial, Polynomial]>
}

/** `axis + bounds * (the axis's bound) + something between least and most`. */
interface Position {
  readonly axis: Axis
  readonly bounds: number
  readonly least: Polynomial
  readonly most: Polynomial
}

const truthOf = (expr: Expr): boolean | undefined => ({ true: true, false: false })[ungrouped(expr).text]

const comparisons: Readonly<Record<string, (sign: number) => boolean>> = {
  "<": (sign) => sign < 0,
  "<=": (sign) => sign <= 0,
  ">": (sign) => sign > 0,
  ">=": (sign) => sign >= 0,
  "==": (sign) => sign === 0,
  "!=": (sign) => sign !== 0,
}

function folded(expr: Expr): Expr {
  const [first, second, third] = expr.operands
  const [left, right] = [first && truthOf(first), second && truthOf(second)]
  if (expr.kind === "prefix" && expr.text === "!" && left !== undefined) return literal(String(!left))
  if (expr.kind === "conditional" && left !== undefined) return (left ? second : third) ?? expr
  if (expr.kind !== "binary" || !/^(&&|\|\|)$/.test(expr.text)) return expr
  const decides = expr.text === "||"
  if (left === decides) return literal(String(decides))
  const rest = left === undefined ? (right === !decides ? first : undefined) : second
  const isTruth = rest && (truthOf(rest) !== undefined || /^([<>]=?|[=!]=|&&|\|\||!)$/.test(ungrouped(rest).text))
  return isTruth ? rest : expr
}

export function interiorOf(
  body: Block,
  axes: ReadonlyArray<Axis>,
  code: Code,
): { readonly body: Block; readonly margins: ReadonlyArray<Margin> } {
  const margins: Array<Margin> = []
  const parameters = new Set(
    code.definition.parameters.filter(({ type }) => isIndexType(code.resolveType(type))).map(({ name }) => name),
  )
  for (const changed of assignedIn(body, code)) parameters.delete(changed)
  const polynomial = (expr: Expr, { values }: Scope): Polynomial =>
    Poly.polynomialOf(substitute(expr, values), code.constants)

  const positionOf = (value: Polynomial, { counters }: Scope): Position | undefined => {
    const axis = axes.find(({ name }) => Poly.valueOf(Poly.linearIn(value, name)?.stride ?? []) === 1)
    const bound = axis && Poly.polynomialOf(axis.bound, code.constants)
    if (!axis || !bound) return undefined
    for (const bounds of [0, 1, -1]) {
      const terms = Poly.difference(
        value,
        Poly.sum(Poly.atom(axis.name), Poly.product(bound, Poly.constant(bounds))),
      ).map(({ factor, atoms }) => {
        const range =
          atoms.length === 0
            ? [Poly.constant(1), Poly.constant(1)]
            : atoms.length === 1
              ? counters.get(atoms[0] ?? "")
              : undefined
        const ends = range?.map((end) => Poly.product(end, Poly.constant(factor)))
        return factor < 0 ? ends?.toReversed() : ends
      })
      if (terms.includes(undefined)) continue
      const [least = [], most = []] = [0, 1].map((end) => Poly.sum(...terms.map((ends) => ends?.[end] ?? [])))
      // A margin that is not a constant could be negative, which an unsigned index would not compare rightly with.
      const isComparable = axis.type === "int" || [least, most].every((end) => Poly.valueOf(end) !== undefined)
      return isComparable ? { axis, bounds, least, most } : undefined
    }
    return undefined
  }
  const need = (axis: Axis, edge: Margin["edge"], offset: Polynomial): void => {
    const sign = edge === "low" ? -1 : 1
    const implies = (stronger: Polynomial, weaker: Polynomial): boolean =>
      sign * (Poly.valueOf(Poly.difference(stronger, weaker)) ?? -sign) >= 0
    const rivals = margins.filter((each) => each.axis === axis && each.edge === edge)
    if (implies([], offset) || rivals.some((each) => implies(each.offset, offset))) return
    for (const weaker of rivals.filter((each) => implies(offset, each.offset)))
      margins.splice(margins.indexOf(weaker), 1)
    margins.push({ axis, edge, offset })
  }
  /** The sign of `left - right` in the interior. With `ties`, it may also be zero where that changes nothing. */
  const signOf = (left: Expr, right: Expr, scope: Scope, ties: (sign: number) => boolean): number | undefined => {
    for (const way of [1, -1]) {
      const position = positionOf(
        Poly.product(Poly.difference(polynomial(left, scope), polynomial(right, scope)), Poly.constant(way)),
        scope,
      )
      if (!position || position.bounds > 0) continue
      // A side that could go below zero may be unsigned, and wrap.
      const side = positionOf(polynomial(way === 1 ? left : right, scope), scope)
      if (side?.bounds !== 0) continue
      need(side.axis, "low", side.least)
      const sign = way * (position.bounds === 0 ? 1 : -1)
      if (position.bounds === 0)
        need(position.axis, "low", Poly.sum(position.least, Poly.constant(ties(sign) ? 0 : -1)))
      else need(position.axis, "high", Poly.sum(position.most, Poly.constant(ties(sign) ? -1 : 0)))
      return sign
    }
    return undefined
  }

  const simplify = (whole: Expr, scope: Scope): Expr => {
    const expr = folded({ ...whole, operands: whole.operands.map((part) => simplify(part, scope)) } as Expr)
    const [left, right, third] = expr.operands
    if (!left || !right || third) return expr
    const compare = expr.kind === "binary" ? comparisons[expr.text] : undefined
    if (compare) {
      const sign = signOf(left, right, scope, (found) => compare(found) === compare(0))
      return sign === undefined ? expr : literal(String(compare(sign)))
    }
    if (expr.kind === "call" && /^(min|max)$/.test(expr.text)) {
      const sign = signOf(left, right, scope, () => true)
      return sign === undefined ? expr : sign < 0 === (expr.text === "min") ? left : right
    }
    const position =
      expr.kind === "binary" && expr.text === "%" ? positionOf(polynomial(left, scope), scope) : undefined
    if (
      !position ||
      position.bounds < 0 ||
      !Poly.equal(polynomial(right, scope), Poly.polynomialOf(position.axis.bound, code.constants))
    )
      return expr
    need(position.axis, "low", position.least)
    need(position.axis, "high", position.most)
    const sumOf = ungrouped(left)
    const endsInBound =
      sumOf.kind === "binary" &&
      sumOf.text === "+" &&
      Poly.equal(polynomial(sumOf.operands[1], scope), polynomial(right, scope))
    return position.bounds === 0 ? left : endsInBound ? sumOf.operands[0] : binary(left, "-", right)
  }

  const visit = (block: Block, outer: Scope): Block => {
    const scope = { ...outer, values: new Map(outer.values) }
    return block.flatMap((statement): Block => {
      const result = statement.kind === "loop" ? [visitLoop(statement, scope)] : visitPlain(statement, scope)
      for (const changed of assignedIn(result, code)) scope.values.delete(changed)
      const [only] = result
      const value =
        only?.kind === "declare" && only.dimensions === "" ? declaredValue(only, scope.values, code) : undefined
      if (value && only?.kind === "declare") scope.values.set(only.name, value)
      return result
    })
  }
  const visitPlain = (statement: Statement, scope: Scope): Block => {
    const truth = statement.kind === "if" ? truthOf(simplify(statement.condition, scope)) : undefined
    if (statement.kind !== "if" || truth === undefined)
      return [
        mapParts(
          statement,
          (expr) => simplify(expr, scope),
          (inner) => visit(inner, scope),
        ),
      ]
    const taken = visit(truth ? statement.body : statement.otherwise, scope)
    return taken.some(({ kind }) => kind === "declare") ? [{ kind: "block", body: taken }] : taken
  }
  const visitLoop = (statement: Statement & { readonly kind: "loop" }, scope: Scope): Statement => {
    const loop = countedLoop(statement, code)
    const changed = assignedIn([statement], code)
    const values = new Map([...scope.values].filter(([variable]) => !changed.has(variable)))
    const counters = new Map(scope.counters)
    const ends =
      loop && ([polynomial(loop.from, scope), Poly.sum(polynomial(loop.to, scope), Poly.constant(-1))] as const)
    const isUniform = ends?.every((end) => Poly.wordsIn(end).every((word) => parameters.has(word)))
    if (loop && ends && isUniform && (Poly.valueOf(polynomial(loop.step, scope)) ?? 0) > 0)
      counters.set(loop.counter, ends)
    return { ...statement, body: visit(statement.body, { values, counters }) }
  }
  return { body: visit(body, { values: new Map(), counters: new Map() }), margins }
}
