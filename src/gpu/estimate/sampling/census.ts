// A census asks a question of every block without running any: the kernel's own index arithmetic is copied into a small
// kernel without branches, loops or loads, in which one thread stands for one block.
import type { Device } from "../../driver/device.ts"
import type { Launch } from "../../driver/kernel.ts"
import { sumOf, volume } from "../counts.ts"
import { type Block, dependents, type Flow, indexBy } from "../ptx/flow.ts"
import { addressOf, bitsOf, type Instruction, isInteger, isPure, typeOf } from "../ptx/parse.ts"

export interface Subject {
  readonly device: Device
  readonly launch: Launch
  readonly ptx: string
  /** Of the kernel itself. */
  readonly flow: Flow
}

/** Something to find out at one of the kernel's instructions. */
interface Question {
  readonly at: Instruction
  readonly reads: ReadonlyArray<string>
  /** Which of a block's answers it is mixed into. */
  readonly column: number
  /** Code that leaves the answer in `%cupel_answer`, for the block's first thread and then for its last. */
  readonly code: (isLastThread: boolean) => ReadonlyArray<string>
}

const axes = ["x", "y", "z"] as const
const blockIndices = axes.map((axis) => `%ctaid.${axis}`)
const threadIndices = axes.map((axis) => `%tid.${axis}`)

export class Census {
  private readonly subject: Subject
  /** The instructions that need nothing but indices and parameters, with loops in their first iteration. */
  private readonly computable = new Set<Instruction>()
  /** The loads, too, whose addresses those give. */
  private readonly addressable = new Set<Instruction>()
  private readonly byBlock: ReadonlySet<string>

  constructor(subject: Subject) {
    this.subject = subject
    const { flow } = subject
    const sizes = axes.flatMap((axis) => [`%ntid.${axis}`, `%nctaid.${axis}`])
    const parameters: ReadonlyArray<string> = flow.function.parameters.match(/[\w$]+(?=\s*(\[\d+\])?\s*(,|$))/g) ?? []
    const known = new Set([...blockIndices, ...threadIndices, ...sizes, ...parameters, "WARP_SZ"])
    for (const instruction of flow.blocks.flatMap(({ instructions }) => instructions)) {
      const base = addressOf(instruction)?.base
      if (base !== undefined && known.has(base)) this.addressable.add(instruction)
      // Without its guard, an indexed read of a parameter could go out of bounds.
      const isSafe = isPure(instruction) && !instruction.scoped && (base === undefined || parameters.includes(base))
      const computable = isSafe && instruction.reads.every((read) => known.has(read))
      if (computable) this.computable.add(instruction)
      for (const register of instruction.writes) known[computable ? "add" : "delete"](register)
    }
    this.byBlock = dependents(flow, blockIndices)
  }

  /**
   * Two signatures for each block, which are equal for blocks that take the same paths and whose loops are of about
   * the same length: one from all comparisons, and one from only those that decide whether or how long loops run.
   */
  signatures(blocks: ReadonlyArray<number>): readonly [all: Uint32Array, loops: Uint32Array] | undefined {
    const { loopExits, loopGuards } = loopTests(this.subject.flow)
    const questions = [...this.computable]
      .filter(({ name, reads }) => name === "setp" && reads.some((read) => this.byBlock.has(read)))
      .flatMap((at, i) => {
        const code = (isLastThread: boolean) => comparisonCode(at, `%cupel_first${i}`, isLastThread, loopExits.has(at))
        const columns = loopExits.has(at) || loopGuards.has(at) ? [0, 1] : [0]
        return columns.map((column) => ({ at, reads: [...at.reads, ...at.writes], column, code }))
      })
    const [all, loops] = questions.length > 0 ? this.ask(questions, 2, blocks) : []
    if (!all || !loops) return undefined
    if (this.guardsLaterIterations(loopExits)) {
      const { grid } = this.subject.launch
      for (const [row, block] of blocks.entries()) {
        const edges = sumOf(axes.keys(), (axis) => Number(indexAlong(axis, block, grid) === grid[axis]! - 1) << axis)
        for (const signatures of [all, loops]) signatures[row] = Math.imul(signatures[row]!, hashMultiplier) + edges
      }
    }
    return [all, loops]
  }

  /**
   * Whether a guard inside a loop depends on both the block and the iteration, as in a loop over a thread's tile. The
   * census sees only the first iteration, and such a guard may fail later in the blocks at the grid's far edges.
   */
  private guardsLaterIterations(loopExits: ReadonlySet<Instruction>): boolean {
    const { flow } = this.subject
    const carried = [...flow.definitions].filter(
      ([, definitions]) => definitions.length > 1 && definitions.some((at) => flow.blockOf.get(at)!.loop),
    )
    const byIteration = dependents(
      flow,
      carried.map(([register]) => register),
    )
    const isGuard = (at: Instruction) => at.name === "setp" && flow.blockOf.get(at)!.loop && !loopExits.has(at)
    return [...this.computable].some(
      (at) => isGuard(at) && [this.byBlock, byIteration].every((set) => at.reads.some((read) => set.has(read))),
    )
  }

  /** For each load, a number for the address at which each block begins; nothing where other data decides that. */
  addresses(loads: ReadonlyArray<Instruction>, blocks: ReadonlyArray<number>): Array<Uint32Array | undefined> {
    const asked = loads.filter((load) => this.addressable.has(load))
    const questions = asked.map((at, column) => {
      const { base } = addressOf(at)!
      return { at, reads: [base], column, code: () => [`cvt.u32.u64 %cupel_answer, ${base};`] }
    })
    const answers = asked.length > 0 ? this.ask(questions, asked.length, blocks) : []
    return loads.map((load) => answers[asked.indexOf(load)])
  }

  /** Whether a load goes wherever other data, which differs from thread to thread, sends it. */
  gathers(load: Instruction): boolean {
    const { flow } = this.subject
    const byThread = dependents(flow, threadIndices)
    const loaded = flow.function.instructions
      .filter((other) => other.name === "ld" && byThread.has(addressOf(other)!.base))
      .flatMap(({ writes }) => writes)
    return dependents(flow, loaded).has(addressOf(load)?.base ?? "")
  }

  private ask(questions: ReadonlyArray<Question>, columns: number, blocks: ReadonlyArray<number>): Array<Uint32Array> {
    const { device, launch } = this.subject
    const rows = Math.ceil(blocks.length / censusBlock) * censusBlock
    const table = new Uint32Array(rows * Math.max(3, columns))
    for (const axis of axes.keys()) {
      blocks.forEach((block, row) => (table[axis * rows + row] = indexAlong(axis, block, launch.grid)))
    }
    const buffer = device.allocate(table.byteLength)
    const kernel = device.load({ ptx: this.module(questions, columns, rows), entry: "census" })
    device.write(buffer, table)
    device.inspector!.set({ counters: false, sampleBudget: 0 })
    device.inspector!.selectBlocks()
    const shape = { grid: [rows / censusBlock, 1, 1], block: [censusBlock, 1, 1], sharedBytes: 0 } as const
    device.launch({ ...shape, kernel, parameters: [...launch.parameters, buffer] })
    const column = (i: number) => new Uint32Array(device.read(buffer, 4 * rows * i, 4 * blocks.length).buffer)
    const answers = Array.from({ length: columns }, (_, i) => column(i))
    device.free(kernel)
    device.free(buffer)
    return answers
  }

  /** The table's columns hold each block's indices on the way in, and its answers on the way out. */
  private module(questions: ReadonlyArray<Question>, columns: number, rows: number): string {
    const { ptx, flow, launch } = this.subject
    const slice = this.sliceFor(questions, Math.max(60, (maxInstructions * 32) / rows / 2))
    const pass = (isLastThread: boolean) => [
      ...axes.map((axis, i) => `mov.u32 %cupel_tid_${axis}, ${isLastThread ? launch.block[i]! - 1 : 0};`),
      ...slice.flatMap((step) =>
        "column" in step
          ? [
              ...step.code(isLastThread),
              `mad.lo.u32 %cupel_hash${step.column}, %cupel_hash${step.column}, ${hashMultiplier}, %cupel_answer;`,
            ]
          : [ptx.slice(step.start, step.end).replaceAll(/%(n?ctaid|n?tid)\.([xyz])/g, "%cupel_$1_$2")],
      ),
    ]
    const hashes = Array.from({ length: columns }, (_, i) => `%cupel_hash${i}`)
    const { parameters, registers, instructions } = flow.function
    return [
      ...(ptx.match(/^\s*\.(version|target|address_size)\b.*/gm) ?? []),
      `.visible .entry census(${parameters.trim() === "" ? "" : `${parameters},`} .param .u64 cupel_table) {`,
      ...registers,
      `.reg .pred %cupel_flag; .reg .b32 %cupel_answer, %cupel_row, %cupel_size, ${hashes.join(", ")};`,
      `.reg .b64 %cupel_cell, %cupel_a, %cupel_b, %cupel_first<${instructions.length}>;`,
      `mov.u32 %cupel_row, %ctaid.x; mov.u32 %cupel_size, %tid.x;`,
      `mad.lo.u32 %cupel_row, %cupel_row, ${censusBlock}, %cupel_size;`,
      `ld.param.u64 %cupel_cell, [cupel_table]; mad.wide.u32 %cupel_cell, %cupel_row, 4, %cupel_cell;`,
      ...axes.flatMap((axis, i) => [
        `.reg .b32 %cupel_tid_${axis}, %cupel_ntid_${axis}, %cupel_ctaid_${axis}, %cupel_nctaid_${axis};`,
        `mov.u32 %cupel_ntid_${axis}, ${launch.block[i]}; mov.u32 %cupel_nctaid_${axis}, ${launch.grid[i]};`,
        `ld.global.u32 %cupel_ctaid_${axis}, [%cupel_cell+${4 * rows * i}];`,
      ]),
      ...hashes.map((hash) => `mov.u32 ${hash}, 0;`),
      ...pass(false),
      ...(volume(launch.block) > 1 ? pass(true) : []),
      ...hashes.map((hash, i) => `st.global.u32 [%cupel_cell+${4 * rows * i}], ${hash};`),
      "ret; }",
    ].join("\n")
  }

  /** The questions in their places among the instructions that they need, as far as `maxLength`. */
  private sliceFor(questions: ReadonlyArray<Question>, maxLength: number): Array<Instruction | Question> {
    const questionsAt = indexBy(questions, ({ at }) => [at])
    const needed = new Set<string>()
    const slice: Array<Instruction | Question> = []
    for (const instruction of this.subject.flow.blocks.flatMap(({ instructions }) => instructions).reverse()) {
      for (const question of questionsAt.get(instruction) ?? []) {
        slice.push(question)
        for (const read of question.reads) needed.add(read)
      }
      if (!this.computable.has(instruction) || !instruction.writes.some((written) => needed.has(written))) continue
      slice.push(instruction)
      for (const written of instruction.writes) needed.delete(written)
      for (const read of instruction.reads) needed.add(read)
    }
    return slice.reverse().slice(0, maxLength)
  }
}

const indexAlong = (axis: number, block: number, [width, height]: Launch["grid"]) =>
  axis === 0 ? block % width : axis === 1 ? Math.floor(block / width) % height : Math.floor(block / (width * height))

const censusBlock = 256
/** Warp instructions of the kernel's own that one census may execute. */
const maxInstructions = 4_000_000
const hashMultiplier = 1_000_003

/**
 * A comparison's outcome. A block's first and last thread stand for all of them, which is sound for an inequality. For
 * an equality that one thread between them may meet, it also counts which side each is on, and whether the value wraps
 * around between them. At a loop's exit, it also counts how far off that is, to a factor of four.
 */
function comparisonCode(test: Instruction, first: string, isLastThread: boolean, isLoopExit: boolean): Array<string> {
  const outcome = [`selp.u32 %cupel_answer, 1, 0, ${test.writes[0]};`]
  const isEquality = test.modifiers[0] === "eq" || test.modifiers[0] === "ne"
  if (!isInteger(typeOf(test)) || !(isEquality || isLoopExit)) return outcome
  const bits = bitsOf(typeOf(test))
  const widen = (target: string, operand = "") =>
    `${bits === 64 || !operand.startsWith("%") ? "mov.b64" : `cvt.s64.s${bits}`} ${target}, ${operand};`
  const note = (condition: string, bit: number) => [
    `setp.lt.s64 %cupel_flag, ${condition};`,
    `@%cupel_flag add.u32 %cupel_answer, %cupel_answer, ${bit};`,
  ]
  const gap = [
    widen("%cupel_a", test.operands[1]),
    widen("%cupel_b", test.operands[2]),
    "sub.s64 %cupel_a, %cupel_a, %cupel_b;",
  ]
  const detail = isLoopExit
    ? [
        "abs.s64 %cupel_a, %cupel_a; or.b64 %cupel_a, %cupel_a, 15; clz.b64 %cupel_size, %cupel_a;",
        "and.b32 %cupel_size, %cupel_size, -2; add.u32 %cupel_answer, %cupel_answer, %cupel_size;",
      ]
    : [...note("%cupel_a, 0", 2), ...(isLastThread ? note(`%cupel_a, ${first}`, 4) : [`mov.b64 ${first}, %cupel_a;`])]
  return [...outcome, ...gap, ...detail]
}

/** The comparisons that end loops, and those that jump over one. */
function loopTests(flow: Flow) {
  const definitionsOf = (predicate = "") => flow.definitions.get(predicate) ?? []
  const testsEnding = (blocks: ReadonlyArray<Block>) => {
    const found = new Set(blocks.flatMap(({ instructions }) => definitionsOf(instructions.at(-1)!.guard)))
    for (const logic of found) {
      if (typeOf(logic) === "pred")
        for (const source of logic.reads.flatMap((read) => definitionsOf(read))) found.add(source)
    }
    return found
  }
  const leavesLoop = ({ loop, successors }: Block) => successors.some((next) => loop && !loop.blocks.has(next))
  const passesLoop = ({ order, successors }: Block) =>
    flow.loops.some(({ header }) => header.order > order && successors.some((next) => next.order > header.order))
  return {
    loopExits: testsEnding(flow.blocks.filter(leavesLoop)),
    loopGuards: testsEnding(flow.blocks.filter(passesLoop)),
  }
}
