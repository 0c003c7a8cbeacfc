import { type AccessCounts, type InstructionCounts, sumOf, type Tally } from "../counts.ts"
import type { Resources } from "../../toolchain/compilation.ts"
import { exchanges } from "../machine/expansion.ts"
import type { Operation, Run } from "../machine/program.ts"
import { widthOf } from "../machine/values.ts"
import type { Multiprocessor } from "../multiprocessor.ts"
import { typeOf } from "../ptx/parse.ts"
import { schedulers } from "./occupancy.ts"
import { sectorBytes, type Traffic } from "./traffic.ts"

/** The parts of a multiprocessor that each scheduler has its own of. */
export const schedulerUnits = ["issue", "fp32", "multiply", "alu", "fp16", "fp64", "special", "tensor"] as const

/** The cycles for which something keeps each part of a multiprocessor busy, and what it asks of the rest of the GPU. */
export type Demand = Record<
  | (typeof schedulerUnits)[number]
  /** Global and local accesses, and shared ones, take turns in one pipeline. */
  | "l1"
  | "shared"
  | "constant"
  | "l2Bytes"
  | "localDramBytes"
  /** Cycles at the L2's most contended lines, from all blocks and from the block's own warps. */
  | "contention"
  | "ownContention",
  number
>

export const noDemand = (): Demand => ({
  issue: 0,
  fp32: 0,
  multiply: 0,
  alu: 0,
  fp16: 0,
  fp64: 0,
  special: 0,
  tensor: 0,
  l1: 0,
  shared: 0,
  constant: 0,
  l2Bytes: 0,
  localDramBytes: 0,
  contention: 0,
  ownContention: 0,
})

const demandKeys = Object.keys(noDemand()) as ReadonlyArray<keyof Demand>

export function addDemand(sum: Demand, part: Demand, weight = 1): Demand {
  for (const key of demandKeys) sum[key] += weight * part[key]
  return sum
}

/** An operation in one block. */
export interface Charge {
  readonly operation: Operation
  /** By all of the block's warps. */
  readonly issued: number
  readonly counts: InstructionCounts | undefined
  readonly demand: Demand
  /** The cycles for which it holds up its own warp's next instruction, and until its result is there. */
  readonly issueCycles: number
  readonly latency: number
}

export interface Setting {
  readonly sm: Multiprocessor
  readonly traffic: Traffic
}

/** Register banks and dispatch ports clash, so that no real code issues in every cycle. */
const issueEfficiency = 0.9
/** Cycles between dependent instructions. */
const stepLatency = { usual: 4.5, special: 18, fp64: 8, exchange: 25, constant: 30 }
/** A sector written costs the L2 more than one read, and a line that is barely used costs as much as a few sectors. */
const l2Cost = { write: 1.4, atomic: 2, leastSectorsPerLine: 2 }
/** The L2 updates one line atomically in this many cycles. */
const atomicTurnCycles = 2.5
/** The L1 looks up this many lines in a cycle. */
const linesPerCycle = 2
/** The instructions in one round of the compare-and-swap loop that stands for a shared atomic on floats. */
const swapLoopLength = 5

export function chargesOf(run: Run, tally: Tally, setting: Setting): Array<Charge> {
  const { lanes } = setting.sm
  const executions = tally.get(run.head.instructions[0]!.index)?.executions ?? 0
  return run.operations.map((operation) => {
    const { mix, depth, share, instruction } = operation
    const { fp32 = 0, multiply = 0, either = 0, fp16 = 0, fp64 = 0, toFloat = 0, control = 0 } = mix
    const alu = (mix.alu ?? 0) + (setting.sm.toFloat === "alu" ? toFloat : 0)
    const special = (mix.special ?? 0) + (setting.sm.toFloat === "special" ? toFloat : 0)
    const issued = executions * share
    const slots = fp32 + multiply + alu + either + fp16 + fp64 + special + control
    const perExecution = {
      issue: slots / schedulers / issueEfficiency,
      fp32: (32 * (fp32 + multiply + either / 4)) / lanes.fp32,
      multiply: (32 * (multiply + either / 4)) / lanes.multiply,
      alu: (32 * (alu + (3 * either) / 4)) / lanes.alu,
      fp16: (32 * fp16) / lanes.fp16,
      fp64: (32 * fp64) / lanes.fp64,
      special: (32 * special) / lanes.special,
      tensor: (32 * (mix.tensor ?? 0)) / lanes.tensor,
    }
    const demand = noDemand()
    for (const unit of schedulerUnits) demand[unit] = perExecution[unit] * issued
    const { issue, alu: aluCycles, fp32: fp32Cycles, tensor } = perExecution
    const issueCycles = schedulers * share * Math.max(issue, aluCycles, fp32Cycles, perExecution.special / 2, tensor)

    const counts = tally.get(instruction.index)
    let latency = depth * (fp64 ? stepLatency.fp64 : stepLatency.usual) + (special ? stepLatency.special : 0)
    if (fp64) latency += schedulers * perExecution.fp64
    if (exchanges(instruction)) {
      demand.shared = (issued * 32) / setting.sm.memoryLanes
      latency = stepLatency.exchange
    } else if (operation.access && counts?.access) latency = chargeAccess(demand, operation, counts, setting)
    return { operation, issued, counts, demand, issueCycles, latency }
  })
}

/** The passes over the banks that an access makes once the assembler has merged it with its neighbours. */
export function wavefrontsOf({ access, instruction }: Operation, counts: AccessCounts): number {
  if (access === undefined || access.bytes === widthOf(instruction)) return counts.wavefronts
  return access.bytes === 16 ? counts.wavefronts16 : counts.wavefronts8
}

/** Adds what an access asks of memory to `demand`, and gives its latency. */
function chargeAccess(
  demand: Demand,
  operation: Operation,
  counts: InstructionCounts,
  { sm, traffic }: Setting,
): number {
  const access = counts.access!
  const { instruction } = operation
  const { requests, space, turns } = access
  const isStore = instruction.writes.length === 0 && instruction.name !== "cp"
  if (space === "const") {
    demand.constant = access.wavefronts * Math.max(1, operation.access!.bytes / 8)
    return stepLatency.constant + (2 * access.wavefronts) / requests
  }

  const thinning = operation.access!.aggregated && turns > 0 ? requests / turns : 1
  const passCycles = 128 / sm.l1Bytes
  const admission = (requests * 32) / sm.memoryLanes
  if (space === "shared") {
    const isSwapLoop = turns > 0 && (/^b?f/.test(typeOf(instruction)) || /64/.test(typeOf(instruction)))
    const passes = turns === 0 ? wavefrontsOf(operation, access) : 2 * Math.max(access.wavefronts, turns * thinning)
    demand.shared = Math.max(admission, passes * passCycles) * (isSwapLoop ? 2 : 1)
    if (isSwapLoop) demand.issue += (turns * swapLoopLength) / schedulers
    const rounds = isSwapLoop ? (2 * turns) / requests : 1
    return rounds * sm.latency.shared + demand.shared / requests
  }

  // Global and local loads fill their registers at the L1's width even when all lanes read one address.
  const delivery = (requests * 32 * operation.access!.bytes) / sm.l1Bytes
  demand.l1 = Math.max(admission, delivery, access.wavefronts * passCycles, access.lines / linesPerCycle)
  const waitFor = (l1Misses: number, dramShare: number) =>
    sm.latency.l1 +
    demand.l1 / requests +
    l1Misses * (sm.latency.l2 - sm.latency.l1 + dramShare * (sm.latency.dram - sm.latency.l2))
  if (space === "local") {
    const { l1, l2 } = traffic.localMisses
    const bytes = access.sectors * sectorBytes
    demand.l2Bytes = bytes * (isStore ? l2Cost.write : l1)
    demand.localDramBytes = bytes * l2 * (isStore ? 1 : l1)
    return waitFor(l1, l2)
  }

  const sectors = Math.max(access.sectors, access.lines * l2Cost.leastSectorsPerLine)
  if (turns > 0) {
    demand.l2Bytes = Math.max(sectors, turns * thinning) * l2Cost.atomic * sectorBytes
    demand.contention = access.contendedTurns * thinning * atomicTurnCycles
    demand.ownContention = access.ownTurns * thinning * atomicTurnCycles
    return waitFor(1, traffic.dramShare(access.buffer))
  }
  const missed = isStore ? access.sectors : traffic.l1Misses(access)
  demand.l2Bytes = missed * (sectors / access.sectors) * (isStore ? l2Cost.write : 1) * sectorBytes
  // Warps that want the same sector at about the same time all wait for it.
  const waits = Math.min(1, missed / (access.sectors / requests) / counts.longest)
  return waitFor(waits, traffic.dramShare(access.buffer))
}

/** The assembler tells only how many bytes it spills, so the spills are taken to run as often as the average operation. */
export function spillDemand(resources: Resources, charges: ReadonlyArray<Charge>, { sm, traffic }: Setting): Demand {
  const real = charges.filter(({ operation }) => operation.depth > 0)
  const executions = sumOf(real, ({ issued }) => issued) / Math.max(1, real.length)
  const [stores, loads] = [(executions * resources.spillStoreBytes) / 4, (executions * resources.spillLoadBytes) / 4]
  const { l1, l2 } = traffic.localMisses
  return {
    ...noDemand(),
    issue: (stores + loads) / schedulers,
    l1: ((stores + loads) * 32) / sm.memoryLanes,
    l2Bytes: 128 * (stores * l2Cost.write + loads * l1),
    localDramBytes: 128 * l2 * (stores + loads * l1),
  }
}
