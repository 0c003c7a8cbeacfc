import {
  type Block,
  type Declare,
  declarationsIn,
  type Expr,
  expressionsIn,
  isOpaque,
  namesIn,
  not,
  type Statement,
  statementsIn,
  subexpressions,
  substitute,
  ungrouped,
} from "../../syntax/tree.ts"
import type { Code } from "./code.ts"
import { countedLoop, type CountedLoop, jumpsOut } from "./loops.ts"
import { converted, type Polynomial, polynomialOf } from "./polynomial.ts"
import { isIndexType, isWide, plainType } from "./types.ts"
import { assignedIn, maxInlinedNodes, targetOf } from "./variables.ts"

/** One `buffer[index]` in the code. */
export interface Access {
  readonly buffer: string
  readonly node: Expr
  /** With each variable that is never reassigned replaced by its value. So are `loops` and `conditions`. */
  readonly index: Expr
  readonly polynomial: Polynomial
  readonly reads: boolean
  readonly writes: boolean
  /** The call, if this is the target of an atomic. */
  readonly atomic?: Expr | undefined
  /** The innermost statement, and those around it, outermost first. */
  readonly statement: Statement
  readonly within: ReadonlyArray<Statement>
  readonly loops: ReadonlyArray<CountedLoop>
  /** What is known to hold here. */
  readonly conditions: ReadonlyArray<Expr>
  /** False if it is reached on every pass through the block and the counted loops around it. */
  readonly conditional: boolean
}

export interface Memory {
  readonly accesses: ReadonlyArray<Access>
  /** Buffers that are also used in some way that is not understood, such as being passed to a function. */
  readonly escaped: ReadonlySet<string>
}

type Place = Pick<Access, "within" | "loops" | "conditions" | "conditional">
type Use = Pick<Access, "reads" | "writes" | "atomic">
type Values = ReadonlyMap<string, Expr>

/** A declaration's value in terms of `values`, converted as the declaration converts it, unless it is too long. */
export function declaredValue({ type, value }: Declare, values: Values, code: Code): Expr | undefined {
  if (value === undefined) return undefined
  const inlined = substitute(ungrouped(value), values)
  if (subexpressions(inlined).length > maxInlinedNodes) return undefined
  const resolved = code.resolveType(type)
  const keepsValue = isWide(resolved)
    ? subexpressions(inlined).some(converted)
    : isIndexType(resolved) || resolved === "auto"
  return keepsValue ? inlined : { kind: "cast", text: plainType(type), operands: [inlined] }
}

/** Every access to a buffer in `block`, in order. `buffers` may add names, such as those of `__constant__` arrays. */
export function memoryOf(block: Block, code: Code, buffers: { has(name: string): boolean } = code.buffers): Memory {
  const accesses: Array<Access> = []
  const assigned = assignedIn(block, code)
  const unread = statementsIn(block).flatMap((statement) => (statement.kind === "opaque" ? statement.names : []))
  const escaped = new Set([...assigned, ...unread].filter((variable) => buffers.has(variable)))

  const visitBlock = (statements: Block, outer: Values, around: Place): void => {
    const values = new Map(outer)
    let place = around
    for (const [at, statement] of statements.entries()) {
      visitStatement(statement, values, place)
      if (jumpsOut([statement])) {
        const leaves = statement.kind === "if" && statement.body.at(-1)?.kind === "jump"
        const holds = leaves ? [not(substitute(statement.condition, values))] : []
        place = { ...place, conditions: [...place.conditions, ...holds], conditional: true }
      }
      const value =
        statement.kind === "declare" && statement.dimensions === "" ? declaredValue(statement, values, code) : undefined
      if (!value || statement.kind !== "declare") continue
      const isFixed = [statement.name, ...namesIn(value)].every(
        (used) => !assigned.has(used) || !assignedIn(statements.slice(at + 1), code).has(used),
      )
      if (isFixed && !subexpressions(value).some(targetOf)) values.set(statement.name, value)
    }
  }

  const visitStatement = (statement: Statement, values: Values, place: Place): void => {
    const inline = (expr: Expr): Expr => substitute(expr, values)
    const under = (at: Place, ...holds: ReadonlyArray<Expr>): Place => ({
      ...at,
      conditions: [...at.conditions, ...holds.map(inline)],
      conditional: true,
    })
    const isBuffer = (expr: Expr | undefined): boolean => expr?.kind === "name" && buffers.has(expr.text)
    const isNullTest = ({ text, operands: [first, second] }: Expr): boolean =>
      isBuffer(first) && (text === "!" || (/^[=!]=$/.test(text) && /^(nullptr|NULL|0)$/.test(second?.text ?? "")))
    const read: Use = { reads: true, writes: false }
    const visit = (expr: Expr, at: Place, use = read): void => {
      const [first, second, third] = expr.operands
      if (expr.kind === "name" && buffers.has(expr.text)) escaped.add(expr.text)
      if (!first || isNullTest(expr)) return
      if (expr.kind === "index" && second && first.kind === "name" && buffers.has(first.text)) {
        visit(second, at)
        const index = inline(second)
        accesses.push({
          buffer: first.text,
          node: expr,
          index,
          polynomial: polynomialOf(index, code.constants),
          ...use,
          statement,
          ...at,
        })
      } else if (
        expr.kind === "call" &&
        expr.text.startsWith("atomic") &&
        first.kind === "prefix" &&
        first.text === "&"
      ) {
        for (const operand of expr.operands.slice(1)) visit(operand, at)
        visit(first.operands[0], at, { reads: true, writes: true, atomic: expr })
      } else if (targetOf(expr) || (expr.kind === "call" && code.takesReferences(expr.text))) {
        const targets =
          expr.kind === "call" ? expr.operands.filter((_, nth) => code.takesReferences(expr.text, nth)) : [first]
        for (const operand of expr.operands) if (!targets.includes(operand)) visit(operand, at)
        if (expr.text === "&" || expr.kind === "call")
          for (const used of targets.flatMap(namesIn)) if (buffers.has(used)) escaped.add(used)
        for (const target of targets) visit(target, at, { reads: expr.text !== "=", writes: expr.text !== "&" })
      } else if (second && (expr.kind === "conditional" || expr.text === "&&" || expr.text === "||")) {
        if (!isBuffer(first)) visit(first, at)
        visit(second, under(at, expr.text === "||" ? not(first) : first))
        if (third) visit(third, under(at, not(first)))
      } else {
        const isPart = expr.kind === "member" || expr.kind === "group" || expr.kind === "index"
        for (const operand of expr.operands) visit(operand, at, isPart && operand === first ? use : read)
      }
    }

    const inside = { ...place, within: [...place.within, statement] }
    if (statement.kind === "declare" || statement.kind === "evaluate") {
      if (statement.value) visit(statement.value, place)
    } else if (statement.kind === "block") visitBlock(statement.body, values, inside)
    else if (statement.kind === "if") {
      if (!isBuffer(statement.condition)) visit(statement.condition, place)
      visitBlock(statement.body, values, under(inside, statement.condition))
      visitBlock(statement.otherwise, values, under(inside, not(statement.condition)))
    } else if (statement.kind === "loop") {
      const loop = countedLoop(statement, code)
      const counted = loop && { ...loop, from: inline(loop.from), to: inline(loop.to), step: inline(loop.step) }
      const body = counted
        ? { ...inside, loops: [...place.loops, counted] }
        : under(inside, ...(statement.keyword !== "do" && statement.condition ? [statement.condition] : []))
      visitBlock(statement.start, values, place)
      if (statement.condition) visit(statement.condition, inside)
      visitBlock(statement.body, values, jumpsOut(statement.body, ["break", "return"]) ? under(body) : body)
      if (statement.step) visit(statement.step, under(inside))
    }
  }

  visitBlock(block, new Map(), { within: [], loops: [], conditions: [], conditional: false })
  return { accesses, escaped }
}

/** The buffers that the block may write. Those that escape count, unless they are known to be read-only. */
export const writtenBuffers = ({ accesses, escaped }: Memory, readOnly: ReadonlySet<string>): Set<string> =>
  new Set([
    ...accesses.filter(({ writes }) => writes).map(({ buffer }) => buffer),
    ...[...escaped].filter((buffer) => !readOnly.has(buffer)),
  ])

/** Whether running the block once more, or not at all, could be seen anywhere but in its variables. */
export function hasEffects(block: Block, code: Code, readOnly: ReadonlySet<string>): boolean {
  const locals = new Set(
    declarationsIn(code.body)
      .filter(({ type }) => !type.includes("*"))
      .map(({ name }) => name),
  )
  const known = (variable: string): boolean =>
    locals.has(variable) || declarationsIn(block).some(({ name }) => name === variable)
  const isLocal = (target: Expr): boolean =>
    target.kind === "name" ? known(target.text) : target.kind !== "prefix" && target.operands.slice(0, 1).every(isLocal)
  return (
    isOpaque(block) ||
    writtenBuffers(memoryOf(block, code), readOnly).size > 0 ||
    expressionsIn(block).some((expr) => {
      const target = expr.text === "&" ? undefined : targetOf(expr)
      return (target && !isLocal(target)) ?? (expr.kind === "call" && code.hasEffects(expr.text))
    })
  )
}

/** Whether the block involves other threads, or where in the launch its own is. */
export const cooperates = (block: Block, code: Code): boolean =>
  expressionsIn(block).some(({ kind, text }) => (kind === "call" || kind === "name") && code.cooperates(text)) ||
  statementsIn(block).some(
    (statement) =>
      (statement.kind === "declare" && code.cooperates(statement.type)) ||
      (statement.kind === "opaque" && statement.names.some(code.cooperates)),
  )
