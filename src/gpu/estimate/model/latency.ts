import type { Tally } from "../counts.ts"
import type { Run } from "../machine/program.ts"
import { type Address, isLoad, isVolatile, spaceOf } from "../machine/values.ts"
import { type Instruction, isBlockBarrier } from "../ptx/parse.ts"
import type { Charge } from "./demand.ts"

export interface ChargedRun {
  readonly run: Run
  readonly charges: ReadonlyArray<Charge>
}

const branchCycles = 12
const barrierCycles = 30

/**
 * For each run, the cycles that a block's slowest warp spends in it if it never waits for another's turn. Within a run
 * the assembler moves loads up as far as their addresses, earlier stores and the registers allow. Nothing moves between
 * runs, but a load that was issued in one may be awaited in a later one.
 */
export function warpCycles(runs: ReadonlyArray<ChargedRun>, tally: Tally, registers: number): Array<number> {
  const warp = new Warp(registers)
  const timesThrough = (head: Run["head"] | undefined) => tally.get(head?.instructions[0]!.index ?? -1)?.longest ?? 0
  const outer = new Set(runs.map(({ run }) => run.loop?.parent))
  return runs.map((charged) => {
    const { head, loop } = charged.run
    if (timesThrough(head) === 0) return 0
    let startUp = 0
    if (loop?.header === head && !outer.has(loop)) {
      // A first pass leaves what later iterations wait for. Waiting for what came before the loop is paid on entry.
      const body = runs.filter(({ run }) => run.loop === loop && timesThrough(run.head) > 0)
      const pass = () => body.reduce((sum, each) => sum + warp.execute(each), 0)
      startUp = Math.max(0, pass() - pass()) * timesThrough(head.dominator)
    }
    return startUp + (warp.execute(charged) / charged.run.unrolling) * timesThrough(head)
  })
}

interface Store {
  readonly space: string
  readonly address: Address | undefined
  readonly bytes: number
  readonly time: number
}

class Warp {
  private clock = 0
  /** When each register's value is there, and which of them come from memory. */
  private readonly ready = new Map<string, number>()
  private readonly loaded = new Set<string>()
  /** Loads hold their registers until they are used. */
  private readonly wordsInFlight: number

  constructor(registers: number) {
    this.wordsInFlight = Math.max(8, Math.floor(registers / 2))
  }

  /** The cycles from the start of a run to the issue of its last instruction. */
  execute({ run, charges }: ChargedRun): number {
    const begin = this.clock
    const finished = new Map<Instruction, number>()
    const stores: Array<Store> = []
    const arrivals: Array<number> = []
    let lastStart = begin
    for (let copy = 0; copy < run.unrolling; copy++) {
      for (const { operation, latency, issueCycles, counts } of charges) {
        const { instruction, access, standsWith } = operation
        let start = begin
        for (const read of instruction.reads) start = Math.max(start, this.ready.get(read) ?? 0)
        const isHoisted = access !== undefined && counts?.access !== undefined && isLoad(instruction)
        if (isHoisted) {
          const words = Math.ceil(access.bytes / 4)
          start = Math.max(start, arrivals.at(words - 1 - this.wordsInFlight) ?? 0, lastConflict(stores, operation))
          for (let word = 0; word < words; word++) arrivals.push(start + latency)
        } else if (operation.depth > 0) {
          // Instructions issue in order, so all that follow wait with the first that needs a load.
          for (const read of instruction.reads) {
            if (this.loaded.has(read)) this.clock = Math.max(this.clock, this.ready.get(read)!)
          }
          if (access) stores.push({ ...access, space: spaceOf(instruction), time: Math.max(start, this.clock) })
        }
        this.clock += issueCycles
        if (operation.depth > 0) lastStart = Math.max(lastStart, start)
        const end = standsWith ? (finished.get(standsWith) ?? start) : start + latency * operation.share
        finished.set(instruction, end)
        const passesOn = operation.depth === 0 && instruction.reads.some((read) => this.loaded.has(read))
        const isFromMemory = access !== undefined || standsWith?.name === "ld" || passesOn
        for (const written of instruction.writes) {
          this.ready.set(written, end)
          this.loaded[isFromMemory ? "add" : "delete"](written)
        }
      }
    }
    const last = charges.at(-1)!.operation.instruction
    this.clock = Math.max(this.clock, lastStart) + (isBlockBarrier(last) ? barrierCycles : branchCycles)
    return this.clock - begin
  }
}

/** When the last store was issued that a load may not be moved above, because they might overlap. */
function lastConflict(stores: ReadonlyArray<Store>, { instruction, access }: Charge["operation"]): number {
  const space = spaceOf(instruction)
  if (space === "const" || instruction.modifiers.includes("nc")) return 0
  const isApart = ({ address, bytes }: Store) =>
    address !== undefined &&
    address.base === access?.address?.base &&
    (address.offset + bytes <= access.address.offset || access.address.offset + access.bytes <= address.offset)
  const sharesSpace = (store: Store) => store.space === space || store.space === "generic" || space === "generic"
  return stores.findLast((store) => sharesSpace(store) && (isVolatile(instruction) || !isApart(store)))?.time ?? 0
}
