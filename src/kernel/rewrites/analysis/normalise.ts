// Brings the many ways of writing one kernel to one, so that each rewrite need know only that.
import {
  binary,
  type Block,
  chain,
  element,
  type Expr,
  expressionsIn,
  isOpaque,
  literal,
  mapBlocks,
  mapParts,
  mentions,
  name,
  namesIn,
  not,
  partsOf,
  replaceIn,
  type Statement,
  statementsIn,
  subexpressions,
  ungrouped,
} from "../../syntax/tree.ts"
import { jumpsOut, opposites } from "./loops.ts"
import { converted, integerOf } from "./polynomial.ts"
import type { Surroundings } from "./surroundings.ts"
import { isPointer } from "./types.ts"
import { assignedIn, targetOf } from "./variables.ts"

const assignmentTo = (variable: string, statement: Statement | undefined): Expr | undefined => {
  if (statement?.kind !== "evaluate" || statement.value.kind !== "assign" || statement.value.text !== "=")
    return undefined
  const [target, value] = statement.value.operands
  return target.kind === "name" && target.text === variable && !namesIn(value).includes(variable) ? value : undefined
}

/** `int k; ... for (k = 0; ...)` and `int i; i = ...;` become declarations where the value is first given. */
export function declareLate(block: Block): Block {
  return block.reduceRight<Block>((rest, whole) => {
    const statement = mapBlocks(whole, declareLate)
    if (statement.kind !== "declare" || statement.value || statement.dimensions !== "") return [statement, ...rest]
    const uses = (part: Block): boolean => mentions(part).has(statement.name)
    const sink = (part: Block): Block | undefined => {
      const first = part.findIndex((each) => uses([each]))
      const value = assignmentTo(statement.name, part[first])
      if (value)
        return part.with(first, { ...statement, value, above: part[first]?.above, beside: part[first]?.beside })
      const sunk = part.map((each) => (uses([each]) ? sinkInto(each) : each))
      return sunk.every((each) => each !== undefined) ? sunk : undefined
    }
    const sinkInto = (each: Statement): Statement | undefined => {
      const value = each.kind === "loop" ? assignmentTo(statement.name, each.start[0]) : undefined
      if (value && each.kind === "loop")
        return { ...each, start: [{ ...statement, value, above: [], beside: undefined }] }
      const { expressions, blocks } = partsOf(each)
      if (each.kind === "opaque" || expressions.flatMap(namesIn).includes(statement.name)) return undefined
      const inner = blocks.map(sink)
      return inner.includes(undefined) ? undefined : mapBlocks(each, () => inner.shift() ?? [])
    }
    return sink(rest) ?? [statement, ...rest]
  }, [])
}

/** `integers` are the names whose comparisons can be turned round: one with a NaN cannot. */
function negated(condition: Expr, integers: ReadonlySet<string>): Expr {
  const expr = ungrouped(condition)
  if (expr.kind === "prefix" && expr.text === "!") return ungrouped(expr.operands[0])
  if (expr.kind === "binary" && expr.text === "||")
    return chain(expr, "||")
      .map((part) => negated(part, integers))
      .reduce((left, right) => binary(left, "&&", right))
  const opposite = expr.kind === "binary" ? opposites[expr.text] : undefined
  const isExact = subexpressions(expr).every((part) => {
    if (part.kind === "name") return integers.has(part.text) || part.text.includes("Idx.") || part.text.includes("Dim.")
    if (part.kind === "literal") return integerOf(part.text) !== undefined
    return part.kind === "binary" || part.kind === "group" || converted(part) !== undefined
  })
  return opposite && isExact && expr.kind === "binary" ? { ...expr, text: opposite } : not(expr)
}

/** `if (a) return; rest` becomes `if (!a) { rest }`. The block must be the last thing that a thread does. */
export function nestReturns(block: Block, integers: ReadonlySet<string>): Block {
  const at = block.findIndex((statement) => jumpsOut([statement], ["return"]))
  const [statement, before, rest] = [block[at], block.slice(0, at), block.slice(at + 1)]
  if (statement?.kind === "jump") return before
  if (statement?.kind !== "if") return block
  const leaves = statement.body.some(({ kind }) => kind === "jump")
  if (!leaves && rest.length > 0) return block
  const body = nestReturns(statement.body, integers)
  const otherwise = nestReturns([...statement.otherwise, ...rest], integers)
  const turned = { condition: negated(statement.condition, integers), body: otherwise, otherwise: [] }
  const above = [...(statement.above ?? []), ...(statement.beside ? [statement.beside] : [])]
  return [
    ...before,
    { ...statement, bare: false, above, beside: undefined, ...(body.length === 0 ? turned : { body, otherwise }) },
  ]
}

interface Address {
  readonly buffer: string
  readonly offset?: Expr | undefined
}

function addressOf(whole: Expr, pointers: ReadonlyMap<string, Address>): Address | undefined {
  const expr = ungrouped(whole)
  if (expr.kind === "name") return pointers.get(expr.text)
  const inner = expr.kind === "prefix" && expr.text === "&" ? ungrouped(expr.operands[0]) : undefined
  const moves = expr.kind === "binary" && (expr.text === "+" || expr.text === "-")
  const [base, by] = inner?.kind === "index" ? inner.operands : moves ? expr.operands : []
  const address = base && addressOf(base, pointers)
  if (!address || !by) return undefined
  const operator = expr.text === "-" ? "-" : "+"
  const offset = address.offset ?? (operator === "-" ? literal(0) : undefined)
  if (offset && by.text === "0") return address
  return {
    buffer: address.buffer,
    offset: offset ? binary(offset, operator, indexed(by, pointers)) : indexed(by, pointers),
  }
}

/** The expression with each access through a pointer written as `buffer[index]`. */
function indexed(whole: Expr, pointers: ReadonlyMap<string, Address>): Expr {
  const at = ({ buffer, offset }: Address): Expr => element(name(buffer), offset ?? literal(0))
  const addressed = (target: Expr): Expr => ({ kind: "prefix", text: "&", operands: [target] })
  return replaceIn(whole, (expr) => {
    const [first, ...rest] = expr.operands
    if (expr.kind === "name") {
      const address = pointers.get(expr.text)
      return address && (address.offset ? addressed(at(address)) : name(address.buffer))
    }
    const address = first && addressOf(expr.kind === "index" ? addressed(expr) : first, pointers)
    if (!address) return undefined
    if (
      expr.kind === "index" ||
      (expr.kind === "prefix" && expr.text === "*") ||
      (expr.kind === "call" && expr.text === "__ldg")
    )
      return at(address)
    if (expr.kind === "member" && expr.text.startsWith("->"))
      return { ...expr, text: `.${expr.text.slice(2)}`, operands: [at(address)] }
    if (expr.kind !== "call" || !expr.text.startsWith("atomic")) return undefined
    return { ...expr, operands: [addressed(at(address)), ...rest.map((operand) => indexed(operand, pointers))] }
  })
}

/** Writes every access as `buffer[index]`, seeing through `const float* row = A + i * N` and `A += batch * N`. */
export function inlinePointers(body: Block, buffers: ReadonlyArray<string>, surroundings: Surroundings): Block {
  if (isOpaque(body)) return body
  const assigned = assignedIn(body, surroundings)
  const changesOf = (pointer: string, block: Block): number =>
    expressionsIn(block).filter((expr) => targetOf(expr)?.kind === "name" && targetOf(expr)?.text === pointer).length
  const visit = (block: Block, outer: ReadonlyMap<string, Address>): Block => {
    const pointers = new Map(outer)
    return block.flatMap((statement, at) => {
      const rest = block.slice(at + 1)
      const isFixed = (address: Address | undefined): address is Address => {
        const later = assignedIn(rest, surroundings)
        const parts = address?.offset ? subexpressions(address.offset) : []
        return (
          address !== undefined &&
          parts.every((part) => !targetOf(part) && !(part.kind === "name" && later.has(part.text)))
        )
      }
      if (
        statement.kind === "declare" &&
        statement.value &&
        (isPointer(statement.type) || /\bauto\b/.test(statement.type))
      ) {
        const address = addressOf(statement.value, pointers)
        if (isFixed(address) && !assigned.has(statement.name)) return pointers.set(statement.name, address) && []
      }
      if (statement.kind === "evaluate" && statement.value.kind === "assign" && statement.value.text === "+=") {
        const [target, by] = statement.value.operands
        const address = target.kind === "name" ? addressOf(binary(target, "+", by), pointers) : undefined
        const isOnly =
          address && changesOf(target.text, body) === 1 && !mentions(outside(statement, rest)).has(target.text)
        if (isOnly && isFixed(address)) return pointers.set(target.text, address) && []
      }
      return [
        mapParts(
          statement,
          (expr) => indexed(expr, pointers),
          (inner) => visit(inner, pointers),
        ),
      ]
    })
  }
  /** The simple statements that are neither `statement` nor after it in its block; all, if it is in a loop. */
  const outside = (statement: Statement, rest: Block): Block => {
    const all = statementsIn(body)
    if (all.some((each) => each.kind === "loop" && statementsIn(each.body).includes(statement))) return body
    const inside = new Set([statement, ...statementsIn(rest)])
    return all.filter((each) => !inside.has(each)).map((each) => mapBlocks(each, () => []))
  }
  return visit(body, new Map(buffers.map((buffer) => [buffer, { buffer }])))
}
