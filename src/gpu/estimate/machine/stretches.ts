import { sumOf } from "../counts.ts"
import type { Block, Flow, Loop } from "../ptx/flow.ts"
import { type Instruction, isBlockBarrier } from "../ptx/parse.ts"
import { expansionOf } from "./expansion.ts"

/** Machine code that a warp issues from end to end: basic blocks, with the short branches between them predicated. */
export interface Stretch {
  readonly head: Block
  readonly loop: Loop | undefined
  readonly instructions: ReadonlyArray<Instruction>
  /** Those under a branch that became a predicate. */
  readonly predicated: ReadonlySet<Instruction>
  /** The branches that are gone. */
  readonly dropped: ReadonlySet<Instruction>
}

/** The assembler predicates a branch's arms if they hold about this many machine instructions or fewer. */
const maxPredicated = 9

export function stretchesOf(flow: Flow): ReadonlyArray<Stretch> {
  const taken = new Set<Block>()
  const stretches: Array<Stretch> = []
  for (const head of flow.blocks) {
    if (taken.has(head)) continue
    const blocks = [head]
    const conditional: Array<Block> = []
    for (let next = continuation(head); next; next = continuation(next.join)) {
      blocks.push(...next.arms, next.join)
      conditional.push(...next.arms)
    }
    for (const block of blocks) taken.add(block)
    const instructionsOf = (some: ReadonlyArray<Block>) => some.flatMap(({ instructions }) => instructions)
    stretches.push({
      head,
      loop: head.loop,
      instructions: instructionsOf(blocks),
      predicated: new Set(instructionsOf(conditional)),
      dropped: new Set(instructionsOf(blocks.slice(0, -1)).filter(({ name }) => name === "bra")),
    })
  }
  return stretches
}

/** The block in which all paths from `from` meet again, if they are short enough to be issued in any case. */
function continuation(from: Block): { arms: ReadonlyArray<Block>; join: Block } | undefined {
  const endsPlainly = ({ instructions, successors }: Block) =>
    successors.length > 0 &&
    !isBlockBarrier(instructions.at(-1)!) &&
    !/^(ret|exit|brx)$/.test(instructions.at(-1)!.name)
  if (!endsPlainly(from)) return undefined
  const passed = new Set([from])
  const frontier = new Set(from.successors)
  let length = 0
  while (length <= maxPredicated) {
    const [next] = [...frontier].sort((a, b) => a.order - b.order) as [Block]
    if (next.order <= from.order || next.loop !== from.loop) return undefined
    if (!next.predecessors.every((block) => passed.has(block))) return undefined
    // A branch to the end of the kernel becomes an exit.
    if (frontier.size === 1) {
      return passed.size > 1 && next.instructions[0]!.name === "ret"
        ? undefined
        : { arms: [...passed].slice(1), join: next }
    }
    if (!endsPlainly(next) || next.instructions.some(({ name }) => name === "call")) return undefined
    length += sumOf(next.instructions, (at) => (at.name === "bra" ? 0 : machineLength(at)))
    passed.add(next)
    frontier.delete(next)
    for (const successor of next.successors) frontier.add(successor)
  }
  return undefined
}

/** An address's 64-bit arithmetic mostly fuses into one instruction or none. */
const machineLength = (instruction: Instruction) =>
  /^(add|shl|mul)$/.test(instruction.name) &&
  /64$|^wide/.test(instruction.modifiers.join()) &&
  !instruction.modifiers.includes("f64")
    ? 0.5
    : sumOf(Object.values(expansionOf(instruction).mix), (count) => count)
