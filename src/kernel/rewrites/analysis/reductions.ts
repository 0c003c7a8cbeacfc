// Whether the iterations of a loop can run side by side.
import { show } from "../../syntax/print.ts"
import {
  type Block,
  chain,
  declarationsIn,
  type Expr,
  expressionsIn,
  isOpaque,
  mapBlocks,
  mentions,
  namesIn,
  partsOf,
  type Statement,
  ungrouped,
} from "../../syntax/tree.ts"
import { memoryOf, writtenBuffers } from "./accesses.ts"
import type { Code } from "./code.ts"
import { type CountedLoop, jumpsOut } from "./loops.ts"
import { equal, linearIn, wordsIn } from "./polynomial.ts"
import { assignedIn, rootOf, targetOf } from "./variables.ts"

export type Combiner = "sum" | "product" | "min" | "max" | "and" | "or" | "xor"

const compound: Readonly<Record<string, Combiner>> = {
  "+": "sum",
  "-": "sum",
  "*": "product",
  "&": "and",
  "|": "or",
  "^": "xor",
}

/** Reads `value > variable` and its like as the choice that assigning `value` then makes. */
function extremeOf(condition: Expr, variable: string, value: Expr): Combiner | undefined {
  const { kind, text, operands } = ungrouped(condition)
  if (kind !== "binary" || !/^[<>]=?$/.test(text) || namesIn(value).includes(variable)) return undefined
  const [greater, lesser] = (text.startsWith(">") ? operands : operands.toReversed()).map((side) =>
    show(ungrouped(side)),
  )
  if (greater === show(ungrouped(value)) && lesser === variable) return "max"
  return lesser === show(ungrouped(value)) && greater === variable ? "min" : undefined
}

/** How the statement combines something into the variable, if that is all that it does with it. */
function combinerOf(statement: Statement, variable: string): Combiner | undefined {
  const is = (expr: Expr | undefined): boolean =>
    expr !== undefined && ungrouped(expr).kind === "name" && ungrouped(expr).text === variable
  const isFree = (expr: Expr): boolean => !namesIn(expr).includes(variable)
  const isOneOf = (parts: ReadonlyArray<Expr>): boolean =>
    parts.filter(is).length === 1 && parts.every((part) => is(part) || isFree(part))
  if (statement.kind === "if") {
    const [only, second] = statement.body
    const [target, value] = only?.kind === "evaluate" && only.value.text === "=" ? only.value.operands : []
    return is(target) && value && !second && statement.otherwise.length === 0
      ? extremeOf(statement.condition, variable, value)
      : undefined
  }
  if (statement.kind !== "evaluate" || !is(statement.value.operands[0])) return undefined
  const { text, operands } = statement.value
  if (text === "++" || text === "--") return "sum"
  const value = operands[1] && ungrouped(operands[1])
  if (!value || statement.value.kind !== "assign") return undefined
  if (text !== "=") return isFree(value) ? compound[text.slice(0, -1)] : undefined
  if (value.kind === "binary")
    return value.text !== "-" && isOneOf(chain(value, value.text)) ? compound[value.text] : undefined
  if (value.kind === "conditional") {
    const [test, yes, no] = value.operands
    const kept = is(yes) ? extremeOf(test, variable, no) : undefined
    return is(no) ? extremeOf(test, variable, yes) : kept && (kept === "max" ? "min" : "max")
  }
  if (value.kind !== "call" || !isOneOf(value.operands)) return undefined
  if (/^fmaf?$/.test(value.text)) return is(value.operands[2]) ? "sum" : undefined
  return /^(?:std::)?f?(min|max)f?$/.exec(value.text)?.[1] as Combiner | undefined
}

function combinersIn(block: Block, variable: string): Array<Combiner | undefined> {
  return block.flatMap((statement) => {
    if (!mentions([statement]).has(variable)) return []
    const combiner = combinerOf(statement, variable)
    const { expressions, blocks } = partsOf(statement)
    const isRead = expressions.flatMap(namesIn).includes(variable)
    return combiner || isRead ? [combiner] : blocks.flatMap((inner) => combinersIn(inner, variable))
  })
}

/** A variable that records at which iteration another first reached its extreme. */
export interface Position {
  readonly variable: string
  readonly of: string
}

/** The block without each `where = counter` in `if (value > best) { best = value; where = counter; }`. */
function withoutPositions(block: Block, counter: string, found: Array<Position>): Block {
  return block.map((statement) => {
    const isStrict = statement.kind === "if" && /^[<>]$/.test(ungrouped(statement.condition).text)
    const sides = (isStrict ? statement.body : []).map((each) =>
      each.kind === "evaluate" && each.value.text === "=" ? each.value.operands.map(show) : [],
    )
    const at = sides.findIndex(([, value]) => value === counter)
    const [[variable] = [], [of] = []] = [sides[at], sides[1 - at]]
    if (statement.kind !== "if" || sides.length !== 2 || !variable || !of || !/^\w+$/.test(variable))
      return mapBlocks(statement, (inner) => withoutPositions(inner, counter, found))
    found.push({ variable, of })
    return { ...statement, body: statement.body.toSpliced(at, 1) }
  })
}

interface Reductions {
  readonly combiners: ReadonlyMap<string, Combiner>
  readonly positions: ReadonlyArray<Position>
}

/**
 * The variables that the loop reduces into, each with how. Gives nothing if an iteration depends on an earlier one in
 * any other way.
 */
export function reductionsOf(
  { statement, counter }: CountedLoop,
  code: Code,
  readOnly: ReadonlySet<string>,
): Reductions | undefined {
  const positions: Array<Position> = []
  const body = withoutPositions(statement.body, counter, positions)

  if (isOpaque(body) || jumpsOut(body, ["break", "return"])) return undefined
  const inner = new Set(declarationsIn(body).map(({ name }) => name))
  const isUnseen = (expr: Expr): boolean => {
    const root = rootOf(targetOf(expr) ?? expr) ?? ""
    if (targetOf(expr)?.kind === "name" || !targetOf(expr))
      return expr.kind === "call" && !expr.text.startsWith("atomic") && code.hasEffects(expr.text)
    return !inner.has(root) && !code.buffers.has(root)
  }
  if (expressionsIn(body).some(isUnseen)) return undefined

  const memory = memoryOf(body, code)
  const assigned = assignedIn(body, code)
  for (const buffer of writtenBuffers(memory, readOnly)) {
    const [first, ...rest] = memory.accesses.filter((access) => access.buffer === buffer)
    if (!first || memory.escaped.has(buffer)) return undefined
    if ([first, ...rest].every(({ atomic, statement: site }) => site.kind === "evaluate" && site.value === atomic))
      continue
    const isOwn =
      linearIn(first.polynomial, counter)?.stride.length &&
      !wordsIn(first.polynomial).some((used) => inner.has(used) || assigned.has(used))
    if (!isOwn || !rest.every(({ polynomial }) => equal(polynomial, first.polynomial))) return undefined
  }

  const reductions = new Map<string, Combiner>()
  for (const variable of assigned) {
    if (inner.has(variable)) continue
    const [combiner, ...others] = combinersIn(body, variable)
    if (!combiner || others.some((other) => other !== combiner)) return undefined
    reductions.set(variable, combiner)
  }
  const updates = (variable: string): number => combinersIn(body, variable).length
  const isSound = positions.every(
    ({ variable, of }) => !inner.has(variable) && updates(variable) === 0 && reductions.has(of) && updates(of) === 1,
  )
  const isDistinct = new Set(positions.map(({ variable }) => variable)).size === positions.length
  return isSound && isDistinct ? { combiners: reductions, positions } : undefined
}
