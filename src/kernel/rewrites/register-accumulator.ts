import { print } from "../syntax/print.ts"
import {
  assignment,
  type Block,
  declaration,
  declarationsIn,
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
import { equal, polynomialOf } from "./analysis/polynomial.ts"
import { assignedIn, rootOf } from "./analysis/variables.ts"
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

  const hoist = (before: Array<Statement>, loop: Loop, accesses: ReadonlyArray<Access>): Block | undefined => {
    const [{ buffer, index, polynomial }] = accesses as [Access]
    const target = { kind: "index", text: "", operands: [name(buffer), index] } as const
    const at = before.findLastIndex((statement) => mentions([statement]).has(buffer))
    const previous = before[at]
    const [stored, value] = previous?.kind === "evaluate" && previous.value.text === "=" ? previous.value.operands : []
    const between = before.slice(at + 1)
    const isInitialised =
      stored?.kind === "index" &&
      rootOf(stored) === buffer &&
      equal(polynomialOf(stored.operands[1], code.constants), polynomial) &&
      between.every(({ kind }) => kind === "declare")
    if (!isInitialised && accesses.every(({ conditional }) => conditional)) return undefined

    const variable = name(fresh(`${buffer}_value${hoisted++ === 0 ? "" : hoisted}`))
    const type = code.buffers.get(buffer) ?? "auto"
    const nodes = new Set(accesses.map(({ node }) => node))
    const start = isInitialised
      ? before.with(at, {
          ...declaration(type, variable.text, value),
          above: previous?.above,
          beside: previous?.beside,
        })
      : [...before, declaration(type, variable.text, target)]
    return [
      ...start,
      ...replaceAll([loop], (expr) => (nodes.has(expr) ? variable : undefined)),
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
