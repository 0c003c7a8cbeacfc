import {
  binary,
  type Block,
  type Expr,
  literal,
  type Loop,
  namesIn,
  partsOf,
  type Statement,
  ungrouped,
} from "../../syntax/tree.ts"
import { difference, polynomialOf, valueOf } from "./polynomial.ts"
import type { Surroundings } from "./surroundings.ts"
import { plainType } from "./types.ts"
import { assignedIn } from "./variables.ts"

/** `for (type counter = from; counter < to; counter += step)`, whose body changes none of these. */
export interface CountedLoop {
  readonly statement: Loop
  readonly counter: string
  readonly type: string
  readonly from: Expr
  readonly to: Expr
  readonly step: Expr
}

/** What holds of two integers when a comparison does not. */
export const opposites: Readonly<Record<string, string>> = {
  "<": ">=",
  ">=": "<",
  ">": "<=",
  "<=": ">",
  "==": "!=",
  "!=": "==",
}

/** Reads a comparison of integers as `low < high`. */
export function asLessThan(condition: Expr): { readonly low: Expr; readonly high: Expr } | undefined {
  const expr = ungrouped(condition)
  if (expr.kind !== "binary" || !/^[<>]=?$/.test(expr.text)) return undefined
  const [left, right] = [ungrouped(expr.operands[0]), ungrouped(expr.operands[1])]
  const [low, high] = expr.text.startsWith("<") ? [left, right] : [right, left]
  if (!expr.text.endsWith("=")) return { low, high }
  const isOneLess = high.kind === "binary" && high.text === "-" && high.operands[1].text === "1"
  return { low, high: isOneLess ? high.operands[0] : binary(high, "+", literal(1)) }
}

/** By how much `i++`, `i += n` or `i = i + n` raises the counter. */
export function incrementOf(step: Expr, counter: string): Expr | undefined {
  const [target, value] = step.operands
  if (target?.kind !== "name" || target.text !== counter) return undefined
  if (step.text === "++") return literal(1)
  if (step.text === "+=") return value
  const adds = step.text === "=" && value?.kind === "binary" && value.text === "+"
  return adds && value.operands[0].text === counter ? value.operands[1] : undefined
}

export function countedLoop(statement: Statement, surroundings: Surroundings): CountedLoop | undefined {
  if (statement.kind !== "loop" || !statement.condition || !statement.step) return undefined
  const [first, second] = statement.start
  if (first?.kind !== "declare" || second || !first.value) return undefined
  const test = asLessThan(statement.condition)
  const step = incrementOf(statement.step, first.name)
  if (test?.low.kind !== "name" || test.low.text !== first.name || !step) return undefined
  const assigned = assignedIn(statement.body, surroundings)
  const limits = [...namesIn(test.high), ...namesIn(step)]
  if (limits.includes(first.name) || [first.name, ...limits].some((used) => assigned.has(used))) return undefined
  return { statement, counter: first.name, type: plainType(first.type), from: first.value, to: test.high, step }
}

/** Whether a `break`, `continue` or `return` can leave the block. */
export const jumpsOut = (block: Block, keywords: ReadonlyArray<string> = ["break", "continue", "return"]): boolean =>
  block.some((statement) => {
    if (statement.kind === "jump") return keywords.includes(statement.keyword)
    if (statement.kind === "opaque")
      return statement.names.some((word) => word === "goto" || (word !== "break" && keywords.includes(word)))
    const inner = statement.kind === "loop" ? keywords.filter((keyword) => keyword === "return") : keywords
    return partsOf(statement).blocks.some((part) => jumpsOut(part, inner))
  })

export const withoutPragmas = (notes: ReadonlyArray<string> = []): Array<string> =>
  notes.filter((note) => !note.startsWith("#"))

export const stepsByOne = ({ step }: CountedLoop): boolean => step.text === "1"

/** A loop of known length up to this is unrolled whole by the compiler, unasked. */
const shortLoop = 31

export function isLongLoop(statement: Statement, surroundings: Surroundings): boolean {
  const loop = countedLoop(statement, surroundings)
  if (!loop) return statement.kind === "loop"
  const [{ from, to }, { constants }] = [loop, surroundings]
  const length = valueOf(difference(polynomialOf(to, constants), polynomialOf(from, constants)))
  return length === undefined || length > shortLoop
}
