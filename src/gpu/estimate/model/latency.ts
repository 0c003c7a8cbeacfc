import type { Tally } from "../counts.ts"
import type { Run } from "../machine/program.ts"
import { type Address, isLoad, isVolatile, spaceOf } from "../machine/values.ts"
import { type Instruction, isBlockBarrier } from "../ptx/parse.ts"
import type { Charge } from "./demand.ts"

export const endsInBarrier = (charges: ReadonlyArray<Charge>): boolean =>
  isBlockBarrier(charges.at(-1)!.operation.instruction)

export interface ChargedRun {
  readonly run: Run
  readonly charges: ReadonlyArray<Charge>
}

/** The way of one warp through a run. */
export interface Passage {
  /** Over all the times that the block's slowest warp goes through. */
  readonly cycles: number
  readonly times: number
  /** For each charge that has to wait for a load: its place, and the cycles from the run's start until it can issue. */
  readonly waits: ReadonlyMap<number, number>
}

const branchCycles = 12
const barrierCycles = 30

/**
 * For each run, how a block's slowest warp passes through it if it never waits for another's turn. Within a run
 * the assembler moves loads up as far as their addresses, earlier stores and the registers allow. Nothing moves between
 * runs, but a load that was issued in one may be awaited in a later one.
 */
export function passagesOf(runs: ReadonlyArray<ChargedRun>, tally: Tally, registers: number): Array<Passage> {
  const warp = new Warp(registers)
  const timesThrough = (head: Run["head"] | undefined) => tally.get(head?.instructions[0]!.index ?? -1)?.longest ?? 0
  const outer = new Set(runs.map(({ run }) => run.loop?.parent))
  return runs.map((charged) => {
    const { head, loop } = charged.run
    const times = timesThrough(head)
    if (times === 0) return { cycles: 0, times, waits: new Map() }
    let startUp = 0
    if (loop?.header === head && !outer.has(loop)) {
      // A first pass leaves what later iterations wait for. Waiting for what came before the loop is paid on entry.
      const body = runs.filter(({ run }) => run.loop === loop && timesThrough(run.head) > 0)
      const pass = () => body.reduce((sum, each) => sum + warp.execute(each).cycles, 0)
      startUp = Math.max(0, pass() - pass()) * timesThrough(head.dominator)
    }
    const { cycles, waits } = warp.execute(charged)
    return { cycles: startUp + (cycles / charged.run.unrolling) * times, times, waits }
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
  execute({ run, charges }: ChargedRun): Omit<Passage, "times"> {
    const begin = this.clock
    const finished = new Map<Instruction, number>()
    const stores: Array<Store> = []
    const arrivals: Array<number> = []
    const waits = new Map<number, number>()
    let lastStart = begin
    for (let copy = 0; copy < run.unrolling; copy++) {
      for (const [place, { operation, latency, issueCycles, counts }] of charges.entries()) {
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
            if (!this.loaded.has(read) || this.ready.get(read)! <= this.clock) continue
            this.clock = this.ready.get(read)!
            if (copy === 0) waits.set(place, this.clock - begin)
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
    this.clock = Math.max(this.clock, lastStart) + (endsInBarrier(charges) ? barrierCycles : branchCycles)
    return { cycles: this.clock - begin, waits }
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
