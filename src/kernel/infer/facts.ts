import type { Access } from "../rewrites/analysis/accesses.ts"
import { asLessThan, opposites } from "../rewrites/analysis/loops.ts"
import { binary, type Expr, ungrouped } from "../syntax/tree.ts"

/** Something known of integers where an access is made. */
export interface Fact {
  readonly low: Expr
  readonly relation: "<" | "!="
  readonly high: Expr
}

export function factsIn(condition: Expr, holds: boolean): Array<Fact> {
  const expr = ungrouped(condition)
  if (expr.kind === "prefix" && expr.text === "!") return factsIn(expr.operands[0], !holds)
  // A `bool inside = ...` comes with its conversion.
  if (expr.kind === "cast" && expr.text === "bool") return factsIn(expr.operands[0], holds)
  if (expr.kind !== "binary") return []
  const [left, right] = expr.operands
  if (expr.text === (holds ? "&&" : "||")) return [...factsIn(left, holds), ...factsIn(right, holds)]
  const operator = holds ? expr.text : (opposites[expr.text] ?? "")
  if (operator === "!=") return [{ low: left, relation: "!=", high: right }]
  const tests =
    operator === "==" ? [binary(left, "<=", right), binary(left, ">=", right)] : [binary(left, operator, right)]
  return tests.flatMap((test) =>
    [asLessThan(test)].flatMap((sides) => (sides ? [{ ...sides, relation: "<" as const }] : [])),
  )
}

export const factsAt = ({ conditions }: Access): Array<Fact> =>
  conditions.flatMap((condition) => factsIn(condition, true))
