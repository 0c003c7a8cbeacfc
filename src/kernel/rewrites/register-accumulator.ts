import { print } from "../syntax/print.ts"
import {
  assignment,
  type Block,
  declaration,
  declarationsIn,
  element,
  expressionsIn,
  isOpaque,
  type Loop,
  mapBlocks,
  mentions,
  name,
  namesIn,
  replaceAll,
  type Statement,
} from "../syntax/tree.ts"
import { type Access, memoryOf, writtenBuffers } from "./analysis/accesses.ts"
import type { Code } from "./analysis/code.ts"
import { jumpsOut } from "./analysis/loops.ts"
import { equal } from "./analysis/polynomial.ts"
import { assignedIn } from "./analysis/variables.ts"
import type { Rewrite } from "./rewrite.ts"

/** The accesses to a buffer of which the loop updates one element, and touches no other. */
function updatedElement(loop: Loop, code: Code): ReadonlyArray<Access> | undefined {
  const memory = memoryOf([loop], code)
  const written = writtenBuffers(memory, new Set())
  const changing = new Set([
    ...assignedIn([loop], code),
    ...declarationsIn([loop]).map((each) => each.name),
    ...written,
  ])
  const synchronises = expressionsIn([loop]).some(({ kind, text }) => kind === "call" && code.cooperates(text))
  if (synchronises || isOpaque([loop]) || jumpsOut([loop], ["return"])) return undefined
  return [...written]
    .filter((buffer) => !memory.escaped.has(buffer))
    .map((buffer) => memory.accesses.filter((access) => access.buffer === buffer))
    .find(([first, ...rest]) => {
      if (!first || namesIn(first.index).some((used) => changing.has(used))) return false
      const isPlain =
        [first, ...rest].every(({ atomic }) => !atomic) &&
        !/\(|\bvolatile\b/.test(code.definition.parameters.find((each) => each.name === first.buffer)?.type ?? "")
      return isPlain && rest.every(({ polynomial }) => equal(polynomial, first.polynomial))
    })
}

/**
 * Keeps an element that a loop updates, as in `C[i] += ...`, in a variable, and stores it once. Applies when the loop
 * touches no other element of that buffer, and the thread is sure to touch this one.
 */
export const registerAccumulator: Rewrite = ({ code, fresh }) => {
  if (!code) return undefined
  let hoisted = 0

  const hoist = (before: Block, loop: Loop, accesses: ReadonlyArray<Access>): Block | undefined => {
    const [{ buffer, index, polynomial }] = accesses as [Access]
    const accessesIn = (statement: Statement) =>
      memoryOf([statement], code).accesses.filter((each) => each.buffer === buffer)
    // The statements just before the loop, such as `C[i] = 0;` or `C[i] *= beta;`, can use the variable too.
    const canJoin = (statement: Statement): boolean =>
      statement.kind === "declare"
        ? !mentions([statement]).has(buffer) && !namesIn(index).includes(statement.name)
        : statement.kind === "evaluate" &&
          statement.value.kind === "assign" &&
          accessesIn(statement).some(({ node }) => node === statement.value.operands[0]) &&
          accessesIn(statement).every((each) => equal(each.polynomial, polynomial))
    const joinable = before.slice(before.findLastIndex((statement) => !canJoin(statement)) + 1)
    const joined = joinable.slice(
      Math.max(
        0,
        joinable.findIndex(({ kind }) => kind === "evaluate"),
      ),
    )
    const [first, ...rest] = joined[0]?.kind === "evaluate" ? [...joined, loop] : [loop]
    if (!first || (first === loop && accesses.every(({ conditional }) => conditional))) return undefined

    const variable = name(fresh(`${buffer}_value${hoisted++ === 0 ? "" : hoisted}`))
    const type = code.buffers.get(buffer) ?? "auto"
    const target = element(name(buffer), index)
    const nodes = new Set([first, ...rest].flatMap(accessesIn).map(({ node }) => node))
    const initial =
      first.kind === "evaluate" && accessesIn(first).every(({ reads }) => !reads) ? first.value.operands[1] : undefined
    return [
      ...before.slice(0, before.length - rest.length),
      initial
        ? { ...declaration(type, variable.text, initial), above: first.above, beside: first.beside }
        : declaration(type, variable.text, target),
      ...replaceAll(initial ? rest : [first, ...rest], (expr) => (nodes.has(expr) ? variable : undefined)),
      assignment(target, "=", variable),
    ]
  }

  const visit = (block: Block): Block => {
    for (const [at, statement] of block.entries()) {
      const accesses = statement.kind === "loop" ? updatedElement(statement, code) : undefined
      const head = accesses && statement.kind === "loop" ? hoist(block.slice(0, at), statement, accesses) : undefined
      if (head) return visit([...head, ...block.slice(at + 1)])
    }
    return block.map((statement) => mapBlocks(statement, visit))
  }
  const body = print(visit(code.body))
  return hoisted > 0 ? { label: "accumulator in a register", body } : undefined
}
