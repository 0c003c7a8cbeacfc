// PTX is not what runs. This predicts the machine code from it: what the assembler folds away, merges, predicates,
// unrolls and expands. It needs no disassembler, and so holds for any architecture and toolkit.
import type { Resources } from "../../toolchain/compilation.ts"
import { sumOf } from "../counts.ts"
import { dependents, type Flow, flowOf } from "../ptx/flow.ts"
import { countedLoop } from "../ptx/induction.ts"
import { addressOf, type Instruction, integerIn, isInteger, parsePtx, typeOf } from "../ptx/parse.ts"
import { provenZeroBits } from "./alignment.ts"
import { accessesMemory, type Expansion, free } from "./expansion.ts"
import { fusedExpansions } from "./fusion.ts"
import { type Stretch, stretchesOf } from "./stretches.ts"
import { type Address, spaceOf, valuesOf, widthOf } from "./values.ts"

export interface Operation extends Expansion {
  readonly instruction: Instruction
  /** The part of its stretch's executions in which it is issued: less than 1 for the overhead of an unrolled loop. */
  readonly share: number
  /** Present if it reaches memory in the machine code too. */
  readonly access?: {
    /** For each lane, after merging. */
    readonly bytes: number
    readonly address: Address | undefined
    /** The warp adds its integers up first, because the address is the same in all lanes. */
    readonly aggregated: boolean
  }
  /** It is gone, and its result is there when this one's is. */
  readonly standsWith?: Instruction
}

export interface Run extends Pick<Stretch, "head" | "loop"> {
  readonly operations: ReadonlyArray<Operation>
  /** How many iterations the assembler lays side by side. */
  readonly unrolling: number
}

export type Program = ReadonlyArray<Run>

export function programOf(ptx: string, entry: string, resources: Resources): Program {
  const functions = parsePtx(ptx).filter(({ name }) => name === entry || !ptx.includes(`.entry ${name}(`))
  return functions.map(flowOf).flatMap((flow) => runsOf(flow, resources))
}

/** The assembler unrolls a short loop that counts by a constant, unless a pragma forbids it. */
const unrolling = { factor: 4, maxLength: 28 }

function runsOf(flow: Flow, resources: Resources): Array<Run> {
  const zeroBits = provenZeroBits(flow)
  const expansionOf = fusedExpansions(flow)
  const results = flow.function.instructions.filter((at) => at.name === "atom").flatMap(({ writes }) => writes)
  const byLane = dependents(flow, ["%tid.x", "%tid.y", "%tid.z", "%laneid", ...results])
  const computed = dependents(
    flow,
    [...flow.definitions]
      .flatMap(([name, [first, second]]) => (second || first!.name === "ld" ? [name] : []))
      .concat([...byLane], "%ctaid.x", "%ctaid.y", "%ctaid.z"),
  )
  const { localBytes } = flow.function
  const arraysInRegisters = localBytes > 0 && resources.stackBytes < localBytes

  return stretchesOf(flow).map((stretch) => {
    const { repeats, addresses, vectors } = valuesOf(stretch, zeroBits)
    const lower = (instruction: Instruction): Operation => {
      const operation = { instruction, share: 1, ...expansionOf(instruction) }
      const vector = vectors.get(instruction)
      const standsWith = repeats.get(instruction) ?? (vector?.[0] === instruction ? undefined : vector?.[0])
      if (standsWith) return { ...operation, ...free, standsWith }
      if (stretch.dropped.has(instruction)) return { ...operation, ...free }
      if (!accessesMemory(instruction)) return operation

      const base = addressOf(instruction)?.base ?? ""
      const space = spaceOf(instruction)
      const bytes = widthOf(instruction) * (vector?.length ?? 1)
      // A constant at a fixed address is an operand of the instruction that uses it.
      if (space === "const" && !computed.has(base)) return { ...operation, ...free }
      if (space === "local" && arraysInRegisters) {
        const words = localBytes / 4
        const selection = { mix: { either: words, alu: (2 * words) / bytes }, depth: 2 }
        return { ...operation, ...(computed.has(base) ? selection : free) }
      }
      const aggregated =
        /^(atom|red)$/.test(instruction.name) &&
        isInteger(typeOf(instruction)) &&
        !byLane.has(base) &&
        !instruction.modifiers.some((modifier) => /^(cas|exch)$/.test(modifier))
      return { ...operation, access: { bytes, address: addresses.get(instruction), aggregated } }
    }
    return unrolled(flow, stretch, stretch.instructions.map(lower))
  })
}

function unrolled(flow: Flow, { head, loop, instructions }: Stretch, operations: ReadonlyArray<Operation>): Run {
  const length = sumOf(operations, ({ mix }) => sumOf(Object.values(mix), (count) => count))
  const isWholeLoop = loop?.header === head && sumOf(loop.blocks, (b) => b.instructions.length) === instructions.length
  const allowed = isWholeLoop && length <= unrolling.maxLength && !flow.function.noUnroll.has(head.position)
  const counted = allowed ? countedLoop(flow, loop) : undefined
  const constantSteps = [...(counted?.steps ?? [])].filter(({ operands }) => integerIn(operands[2]) !== undefined)
  const tested = counted?.tests.flatMap(({ reads }) => reads) ?? []
  if (!counted || !constantSteps.some(({ writes }) => tested.includes(writes[0]!))) {
    return { head, loop, operations, unrolling: 1 }
  }
  const overhead = new Set([...constantSteps, ...counted.tests, instructions.at(-1)])
  const thinned = operations.map((op) => (overhead.has(op.instruction) ? { ...op, share: 1 / unrolling.factor } : op))
  return { head, loop, operations: thinned, unrolling: unrolling.factor }
}
