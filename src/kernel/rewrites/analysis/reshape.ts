// The same points, counted another way: a box as one run, or a run as rows and columns.
import { scopeAt } from "../../file/contract.ts"
import {
  binary,
  type Block,
  type Expr,
  expressionsIn,
  mentions,
  name,
  replaceAll,
  substituteAll,
  ungrouped,
} from "../../syntax/tree.ts"
import type { Mapped } from "../rewrite.ts"
import { type Axis, byContiguity, type Domain } from "./domain.ts"
import * as Poly from "./polynomial.ts"
import type { Polynomial } from "./polynomial.ts"
import { canExceed, valueAt } from "./sizes.ts"
import { isIndexType, plainType } from "./types.ts"
import { assignedIn } from "./variables.ts"

/** Takes `int i = <what matches>;` out of the block, and gives its name to whatever else matches. */
function nameMatches(body: Block, matches: (expr: Expr) => boolean, fallback: string, { code }: Mapped) {
  const assigned = assignedIn(body, code)
  const declared = body.find(
    (each) =>
      each.kind === "declare" &&
      each.value &&
      matches(each.value) &&
      isIndexType(code.resolveType(each.type)) &&
      !assigned.has(each.name),
  )
  const variable = declared?.kind === "declare" ? declared.name : fallback
  const rest = body.filter((each) => each !== declared)
  return {
    variable,
    type: declared?.kind === "declare" ? plainType(declared.type) : undefined,
    body: replaceAll(rest, (expr) => (matches(expr) ? name(variable) : undefined)),
  }
}

/** One axis in place of several, if they are used only as in `row * cols + col`. */
export function flattened(subject: Mapped): Domain | undefined {
  const { domain, code, contract, fresh } = subject
  const axes = byContiguity(domain, code)
  if (axes.length < 2 || axes.some(({ mayBeEmpty }) => mayBeEmpty)) return undefined
  const linear = axes.reduceRight<Polynomial>(
    (outer, axis) => Poly.sum(Poly.product(outer, Poly.polynomialOf(axis.bound, code.constants)), Poly.atom(axis.name)),
    [],
  )
  const { variable, body } = nameMatches(
    domain.body,
    (expr) => Poly.equal(Poly.polynomialOf(expr, code.constants), linear),
    fresh("index"),
    subject,
  )
  if (axes.some((axis) => mentions(body).has(axis.name))) return undefined
  const extent = axes.map((axis) => (/^\w+$/.test(axis.extent) ? axis.extent : `(${axis.extent})`)).join(" * ")
  const type = canExceed(extent, 2 ** 31 - 1, contract) ? "long long" : "int"
  const bound = axes
    .map((axis, at): Expr =>
      at === 0 && type !== "int" ? { kind: "cast", text: type, operands: [axis.bound] } : axis.bound,
    )
    .reduce((left, right) => binary(left, "*", right))
  const target = axes.reduce((points, axis) => points * axis.target, 1)
  return { ...domain, body, axes: [{ name: variable, type, bound, extent, target, mayBeEmpty: false }] }
}

/** Two axes in place of one, if it is taken apart as `i / cols` and `i % cols`, and ends at a multiple of `cols`. */
export function unflattened(subject: Mapped): Domain | undefined {
  const { domain, code, contract, fresh } = subject
  const [axis, second] = domain.axes
  if (!axis || second || domain.pinned.length > 1) return undefined
  const divisorIn = (whole: Expr, operator: string): Expr | undefined => {
    const { kind, text, operands } = ungrouped(whole)
    return kind === "binary" && text === operator && ungrouped(operands[0]).text === axis.name
      ? ungrouped(operands[1])
      : undefined
  }
  const scope = scopeAt(contract, contract.sizes)
  const width = expressionsIn(domain.body)
    .map((expr) => divisorIn(expr, "/"))
    .find((divisor) => divisor?.kind === "name" && divisor.text in scope)
  const split = width && Poly.linearIn(Poly.polynomialOf(axis.bound, code.constants), width.text)
  const isSquare =
    width &&
    Poly.equal(
      Poly.polynomialOf(axis.bound, code.constants),
      Poly.product(Poly.atom(width.text), Poly.atom(width.text)),
    )
  const height = isSquare ? Poly.atom(width.text) : split?.rest.length === 0 ? split.stride : undefined
  const target = height && valueAt(Poly.showPolynomial(height), scope)
  if (!width || !height || target === undefined || axis.mayBeEmpty || /[/%]/.test(Poly.showPolynomial(height)))
    return undefined

  const rows = nameMatches(domain.body, (expr) => divisorIn(expr, "/")?.text === width.text, fresh("row"), subject)
  const remainder = Poly.polynomialOf(
    binary(name(axis.name), "-", binary(name(rows.variable), "*", width)),
    code.constants,
  )
  const isColumn = (expr: Expr): boolean =>
    divisorIn(expr, "%")?.text === width.text || Poly.equal(Poly.polynomialOf(expr, code.constants), remainder)
  const columns = nameMatches(rows.body, isColumn, fresh("column"), subject)
  const row: Expr =
    (rows.type ?? axis.type) === axis.type
      ? name(rows.variable)
      : { kind: "cast", text: axis.type, operands: [name(rows.variable)] }
  const body = substituteAll(
    columns.body,
    new Map([[axis.name, binary(binary(row, "*", width), "+", name(columns.variable))]]),
  )
  const axes: ReadonlyArray<Axis> = [
    {
      name: columns.variable,
      type: columns.type ?? axis.type,
      bound: width,
      extent: width.text,
      target: scope[width.text] ?? 1,
      mayBeEmpty: false,
    },
    {
      name: rows.variable,
      type: rows.type ?? axis.type,
      bound: Poly.toExpr(height),
      extent: Poly.showPolynomial(height),
      target,
      mayBeEmpty: false,
    },
  ]
  return { ...domain, body, axes }
}
