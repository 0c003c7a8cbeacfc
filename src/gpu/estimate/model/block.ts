import type { Resources } from "../../toolchain/compilation.ts"
import { sumOf, type Tally } from "../counts.ts"
import type { Program } from "../machine/program.ts"
import {
  addDemand,
  type Charge,
  chargesOf,
  type Demand,
  noDemand,
  schedulerUnits,
  type Setting,
  spillDemand,
} from "./demand.ts"
import { type ChargedRun, endsInBarrier, type Passage, passagesOf } from "./latency.ts"
import { schedulers } from "./occupancy.ts"

/** What one block costs. */
export interface BlockCost {
  readonly charges: ReadonlyArray<Charge>
  readonly spills: Demand
  readonly demand: Demand
  /** The cycles of its slowest warp's dependent chain. */
  readonly latency: number
  /** The cycles that it takes with a multiprocessor to itself. */
  readonly aloneCycles: number
}

/** From one block's end until the next one's first instruction in its place. */
const turnoverCycles = 250
/** What one multiprocessor can draw from the L2 while the others leave it alone. */
export const l2PortBytes = 48

export function blockCost(
  program: Program,
  tally: Tally,
  warps: number,
  resources: Resources,
  setting: Setting,
): BlockCost {
  const runs = program.map((run) => ({ run, charges: chargesOf(run, tally, setting) }))
  const passages = passagesOf(runs, tally, resources.registers)
  const charges = runs.flatMap((each) => each.charges)
  const spills = spillDemand(resources, charges, setting)

  // A block's warps overlap their work only between one barrier and the next.
  const phases: Array<Phase> = [{ legs: [], demand: noDemand() }]
  for (const [i, each] of runs.entries()) {
    const phase = phases.at(-1)!
    phase.legs.push({ ...passages[i]!, charges: each.charges })
    for (const { demand } of each.charges) addDemand(phase.demand, demand)
    if (endsInBarrier(each.charges)) phases.push({ legs: [], demand: noDemand() })
  }
  addDemand(phases.reduce((a, b) => (b.demand.issue > a.demand.issue ? b : a)).demand, spills)

  return {
    charges,
    spills,
    demand: phases.reduce((sum, phase) => addDemand(sum, phase.demand), noDemand()),
    latency: turnoverCycles + sumOf(passages, ({ cycles }) => cycles),
    aloneCycles: turnoverCycles + sumOf(phases, (phase) => phaseCycles(phase, warps)),
  }
}

/** What a block does from one barrier to the next. */
interface Phase {
  readonly legs: Array<Passage & Pick<ChargedRun, "charges">>
  readonly demand: Demand
}

/**
 * Warps set out from a barrier together, so at first they all wait for their loads at the same time. Work that comes
 * after such a wait cannot hide it: the phase lasts at least until the wait ends, and then for all of that work.
 */
function phaseCycles({ legs, demand }: Phase, warps: number): number {
  const imbalance = (Math.ceil(warps / schedulers) * schedulers) / warps
  const last = legs.at(-1)
  const passes = last && endsInBarrier(last.charges) ? last.times : 1
  const left = addDemand(noDemand(), demand)
  let [elapsed, inStep] = [0, 0]
  for (const { charges, cycles, times, waits } of legs) {
    const isTakenByAll = charges[0]!.issued >= 0.99 * charges[0]!.operation.share * times * warps
    for (const [place, charge] of charges.entries()) {
      const wait = isTakenByAll && waits.has(place) ? waits.get(place)! * Math.min(times, passes) : 0
      if (wait > 0) inStep = Math.max(inStep, elapsed + wait + busyCycles(left, imbalance))
      addDemand(left, charge.demand, -1)
    }
    if (isTakenByAll) elapsed += cycles
  }
  const latency = sumOf(legs, ({ cycles }) => cycles)
  return Math.max(inStep, overlapped([latency, busyCycles(demand, imbalance), demand.ownContention]))
}

/** The cycles that a multiprocessor needs for a demand, given enough warps. */
export const busyCycles = (demand: Demand, imbalance = 1): number =>
  overlapped([
    imbalance * Math.max(...schedulerUnits.map((unit) => demand[unit])),
    demand.l1 + demand.shared,
    demand.constant,
    demand.l2Bytes / l2PortBytes,
  ])

/** Below this share of the longest, an activity hides behind it entirely. */
const hiddenShare = 0.4
/** What an activity as long as the longest adds. This value makes the curve smooth where the two change places. */
const fullClash = (1 - hiddenShare) / (3 + hiddenShare)

/**
 * The time for activities that run side by side. It is that of the longest, and a little more for each that comes near
 * it, since queues form. What is well hidden adds exactly nothing, so that trimming it gains nothing.
 */
export function overlapped(times: ReadonlyArray<number>): number {
  const [longest = 0, ...others] = times.toSorted((a, b) => b - a)
  if (longest === 0) return 0
  const nearness = (time: number) => Math.max(0, time / longest - hiddenShare) / (1 - hiddenShare)
  return longest * (1 + fullClash * sumOf(others, (time) => nearness(time) ** 2))
}
