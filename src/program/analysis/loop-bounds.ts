import { contains, type Node, unwrap } from "../language/syntax.ts"
import type { Times } from "./flow.ts"
import type { Site } from "./site.ts"
import { unknown, type Value } from "./value.ts"

const unbounded: Times = { count: undefined, atLeastOnce: false }
const mirrored: Readonly<Record<string, string>> = { "<": ">", "<=": ">=", ">": "<", ">=": "<=", "!==": "!==" }

/** The passes of a loop whose test compares a known number with a counter that moves by a known step. */
export function timesOfLoop(site: Site, loop: Node, condition: Node): Times {
  const test = unwrap(condition)
  if (test.type === "LogicalExpression" && test.operator === "&&") {
    const sides = [timesOfLoop(site, loop, test.left), timesOfLoop(site, loop, test.right)]
    const counts = sides.flatMap((side) => side.count ?? [])
    const count = counts.length > 0 ? Math.min(...counts) : undefined
    return { count, atLeastOnce: sides.every((side) => side.atLeastOnce) }
  }
  if (test.type !== "BinaryExpression" || !Object.hasOwn(mirrored, test.operator)) return unbounded
  return (
    countTo(site, loop, test.left, test.operator, test.right) ??
    countTo(site, loop, test.right, mirrored[test.operator] ?? "", test.left) ??
    unbounded
  )
}

function countTo(site: Site, loop: Node, side: Node, operator: string, limitNode: Node): Times | undefined {
  const counter = side.type === "UpdateExpression" && !side.prefix ? side.argument : side
  const variable = counter.type === "Identifier" ? site.store.syntax.variableOf(counter) : undefined
  const [update, another] = variable?.references.filter((use) => use.isWrite() && !use.init) ?? []
  if (!variable || !update || another || !contains(loop, update.identifier)) return undefined
  const first = site.store.initial(variable, site.frame)
  const limit = peek(site, limitNode)
  const step = stepOf(site, site.store.syntax.parentOf(update.identifier))
  if (first?.number === undefined || limit.number === undefined || !step) return undefined
  if (operator !== "!==" && operator.startsWith("<") !== step > 0) return undefined
  const distance = (limit.number - first.number) / step
  const count = Math.max(0, operator === "<=" || operator === ">=" ? Math.floor(distance) + 1 : Math.ceil(distance))
  return { count, atLeastOnce: count > 0 && !first.isBound && !limit.isBound }
}

function stepOf(site: Site, update: Node | undefined): number | undefined {
  if (update?.type === "UpdateExpression") return update.operator === "++" ? 1 : -1
  if (update?.type !== "AssignmentExpression") return undefined
  const { left, right, operator } = update
  const isSpeltOut =
    operator === "=" &&
    right.type === "BinaryExpression" &&
    right.left.type === "Identifier" &&
    left.type === "Identifier" &&
    right.left.name === left.name
  const { number } = peek(site, isSpeltOut ? right.right : right)
  const sign = { "+=": 1, "-=": -1 }[isSpeltOut ? `${right.operator}=` : (operator as string)]
  return number === undefined || sign === undefined ? undefined : sign * number
}

/** A value without its flow. */
function peek(site: Site, node: Node): Value {
  let value = unknown
  site.capture(() => (value = site.evaluate(node)))
  return value
}
