import { type AccessCounts, type LaunchCounts, sumOf, volume } from "../counts.ts"
import type { Advice, Limiter, Occupancy } from "../estimate.ts"
import type { GpuProfile } from "../gpus.ts"
import { indexBy } from "../ptx/flow.ts"
import { isInteger, typeOf } from "../ptx/parse.ts"
import type { BlockCost } from "./block.ts"
import { type Charge, type Demand, wavefrontsOf } from "./demand.ts"
import { sectorBytes, type Traffic } from "./traffic.ts"

export interface Findings {
  readonly counts: LaunchCounts
  readonly gpu: GpuProfile
  readonly block: BlockCost
  readonly occupancy: Occupancy
  readonly traffic: Traffic
  readonly limiter: Limiter
  /** The part of the whole time for which something is busy. */
  readonly shareOf: (part: Limiter) => number
  /** One block runs on long after the rest. */
  readonly hasStraggler: boolean
}

/** `weight` is about the part of the time that is at stake. */
type Weighed = Advice & { readonly weight: number }

const leastWeight = 0.1
const maxAdvice = 6

export function adviceOf(findings: Findings): ReadonlyArray<Advice> {
  const ran = findings.block.charges.filter(({ counts }) => counts !== undefined)
  const lines = [...indexBy(ran, ({ operation }) => [operation.instruction.sourceLine])]
  const faults = lines.flatMap(([line, charges]) =>
    lineRules.flatMap((rule) => rule(charges, findings)).map((advice) => (line > 0 ? { ...advice, line } : advice)),
  )
  const weighty = [...faults, ...launchAdvice(findings)].filter(({ weight }) => weight >= leastWeight)
  const named = (line: number) => weighty.some((advice) => advice.line === line)
  return [
    ...weighty.sort((a, b) => b.weight - a.weight),
    ...busiestLine(lines, findings).filter(({ line }) => !named(line)),
  ]
    .slice(0, maxAdvice)
    .map(({ line, message }) => (line === undefined ? { message } : { line, message }))
}

/** What each limiter takes from a demand, and its name in a sentence. */
const parts: Partial<Record<Limiter, readonly [(demand: Demand) => number, string]>> = {
  dram: [(demand) => demand.l2Bytes, "traffic beyond the L1"],
  l2: [(demand) => demand.l2Bytes, "L2 traffic"],
  l1: [(demand) => demand.l1, "L1 accesses"],
  shared: [(demand) => demand.shared, "shared-memory accesses"],
  constant: [(demand) => demand.constant, "constant loads"],
  atomics: [(demand) => demand.contention + demand.ownContention, "contended atomics"],
  issue: [(demand) => demand.issue, "instructions"],
  fp32: [(demand) => demand.fp32, "floating-point work"],
  integer: [(demand) => demand.alu + demand.multiply, "integer, comparison and selection work"],
  fp16: [(demand) => demand.fp16, "half-precision work"],
  fp64: [(demand) => demand.fp64, "double-precision work"],
  special: [(demand) => demand.special, "special functions and conversions"],
  tensor: [(demand) => demand.tensor, "tensor-core work"],
}

/** The part of the whole time that some charges take of whichever of these units they weigh on most. */
function stake(charges: ReadonlyArray<Pick<Charge, "demand">>, findings: Findings, ...units: Array<Limiter>): number {
  const stakes = units.map((unit) => {
    const [of] = parts[unit]!
    return (findings.shareOf(unit) * sumOf(charges, ({ demand }) => of(demand))) / of(findings.block.demand) || 0
  })
  return Math.max(...stakes)
}

const round = (value: number) => Number(value.toPrecision(value < 100 ? 2 : 3))
const percent = (share: number) => `${Math.round(100 * share)}%`
const accessOf = ({ counts }: Charge) => counts!.access!
const total = (charges: ReadonlyArray<Charge>, field: Exclude<keyof AccessCounts, "space" | "misses">) =>
  sumOf(charges, (charge) => accessOf(charge)[field])
const reaching = (charges: ReadonlyArray<Charge>, space: AccessCounts["space"]) =>
  charges.filter(({ operation, counts }) => operation.access !== undefined && counts?.access?.space === space)

type LineRule = (charges: ReadonlyArray<Charge>, findings: Findings) => Array<Weighed>

const uncoalesced: LineRule = (charges, findings) => {
  const enough = ({ bytes, requests }: AccessCounts) => Math.max(requests, bytes / sectorBytes)
  const wasteful = reaching(charges, "global").filter(
    (charge) => accessOf(charge).turns === 0 && accessOf(charge).sectors > 1.6 * enough(accessOf(charge)),
  )
  return [...indexBy(wasteful, ({ operation }) => [operation.instruction.name === "st" ? "store" : "load"])].map(
    ([kind, some]) => {
      const used = total(some, "sectors") / total(some, "requests")
      const needed = sumOf(some, (charge) => enough(accessOf(charge))) / total(some, "requests")
      return {
        message: `${round(used)} sectors a request, ${round(needed)} would do: make neighbouring threads ${kind} neighbouring elements`,
        weight: (1 - needed / used) * stake(some, findings, "l1", "l2"),
      }
    },
  )
}

const bankConflicts: LineRule = (charges, findings) => {
  const ways = (charge: Charge) =>
    wavefrontsOf(charge.operation, accessOf(charge)) /
    accessOf(charge).requests /
    Math.max(1, charge.operation.access!.bytes / 4)
  const conflicting = reaching(charges, "shared").filter(
    (charge) => accessOf(charge).turns === 0 && ways(charge) >= 1.5,
  )
  if (conflicting.length === 0) return []
  const worst = Math.max(...conflicting.map(ways))
  const message = `${round(worst)}-way bank conflicts in shared memory: pad the rows or change which thread takes which element`
  return [{ message, weight: (1 - 1 / worst) * stake(conflicting, findings, "shared") }]
}

const contention: LineRule = (charges, findings) => {
  const [global, shared] = (["global", "shared"] as const).map((space) =>
    reaching(charges, space).filter((charge) => accessOf(charge).turns > 0),
  ) as [Array<Charge>, Array<Charge>]
  const lanes = round(total(shared, "turns") / total(shared, "requests"))
  return [
    {
      message: "global atomics queue in the L2: combine values in each warp or block first",
      weight: stake(global, findings, "atomics", "l2"),
    },
    {
      message: `${lanes} lanes of a warp update one shared address in turn: combine them with shuffles, or keep several copies`,
      weight: lanes >= 2 ? stake(shared, findings, "shared") : 0,
    },
  ]
}

const misplacedData: LineRule = (charges, findings) => {
  const constants = reaching(charges, "const")
  const addresses = round(total(constants, "wavefronts") / total(constants, "requests"))
  const selections = charges.filter(({ operation, counts }) => counts?.access?.space === "local" && !operation.access)
  const remedy = "unroll the loop so that every index is a constant"
  return [
    {
      message: `a warp reads ${addresses} addresses of constant memory, one at a time: use global or shared memory`,
      weight: addresses >= 2 ? stake(constants, findings, "constant") : 0,
    },
    {
      message: `an array with a varying index lives in local memory: ${remedy}`,
      weight: stake(reaching(charges, "local"), findings, "l1", "l2"),
    },
    {
      message: `an array with a varying index is searched register by register: ${remedy}`,
      weight: stake(selections, findings, "issue", "integer"),
    },
  ]
}

const slowArithmetic: LineRule = (charges, findings) => {
  const divisions = (integral: boolean) =>
    charges.filter(
      ({ operation: { instruction, depth } }) =>
        /^(div|rem|sqrt|rcp)$/.test(instruction.name) && depth > 4 && isInteger(typeOf(instruction)) === integral,
    )
  const issued = sumOf(charges, ({ counts }) => counts!.executions)
  const lanes = sumOf(charges, ({ counts }) => counts!.lanes) / issued
  return [
    {
      message: "integer division by a variable takes about 20 instructions: use a constant, a shift or a counter",
      weight: stake(divisions(true), findings, "issue", "integer", "special"),
    },
    {
      message: "exact division and roots take about 9 instructions: hoist a reciprocal, or use the fast intrinsics",
      weight: stake(divisions(false), findings, "issue", "special"),
    },
    {
      message: "double precision is slow on this GPU: look for literals without `f` and for double functions",
      weight: findings.shareOf("fp64") > 4 * findings.shareOf("issue") ? stake(charges, findings, "fp64") : 0,
    },
    {
      message: `only ${round(lanes)} of a warp's 32 lanes are active`,
      weight: lanes < 20 ? (1 - lanes / 32) * stake(charges, findings, "issue", "integer", "shared") : 0,
    },
  ]
}

const lineRules = [uncoalesced, bankConflicts, contention, misplacedData, slowArithmetic]

function launchAdvice(findings: Findings): Array<Weighed> {
  const { counts, gpu, block, occupancy, traffic, shareOf } = findings
  const blocks = volume(counts.grid)
  const rounds = blocks / gpu.multiprocessors
  const idle = findings.limiter === "dram" || findings.limiter === "launch" ? 0 : 1 - rounds / Math.ceil(rounds)
  const isLatencyBound = findings.limiter === "latency" && rounds >= occupancy.blocksPerSm && !findings.hasStraggler
  const repeats = traffic.dramBytes / traffic.leastBytes
  return [
    {
      message: `${blocks} ${blocks === 1 ? "block leaves" : "blocks leave"} ${percent(idle)} of the ${gpu.multiprocessors} multiprocessors' time unused: launch more, smaller blocks`,
      weight: idle,
    },
    { message: "a few blocks do most of the work: spread it evenly", weight: findings.hasStraggler ? 1 : 0 },
    {
      message:
        occupancy.share < 0.7
          ? `only ${occupancy.warpsPerSm} warps fit a multiprocessor, limited by ${occupancy.limitedBy}, which is too few to hide latency`
          : "warps mostly wait for their own loads and barriers: give each thread more independent work",
      weight: isLatencyBound ? shareOf("latency") / 2 : 0,
    },
    {
      message: `the data is fetched from DRAM ${round(repeats)} times: use larger tiles, or an order of blocks that reuses it`,
      weight: repeats > 1.3 ? shareOf("dram") * (1 - 1 / repeats) : 0,
    },
    {
      message: `registers spill (${counts.resources.spillStoreBytes} bytes a thread): keep fewer values live`,
      weight: stake([{ demand: block.spills }], findings, "l1", "l2"),
    },
    {
      message: "blocks are too short to be worth starting: give each more work",
      weight: shareOf("blocks") > 0.5 ? shareOf("blocks") : 0,
    },
  ]
}

/** The line that makes the most of what limits the kernel, fault or not. */
function busiestLine(lines: ReadonlyArray<readonly [number, ReadonlyArray<Charge>]>, { limiter, block }: Findings) {
  const [of, name] = parts[limiter] ?? []
  if (of === undefined) return []
  const shares = lines.map(([line, charges]) => ({
    line,
    share: sumOf(charges, ({ demand }) => of(demand)) / of(block.demand),
  }))
  return shares
    .filter(({ line, share }) => line > 0 && share >= 0.3)
    .map(({ line, share }) => ({ line, message: `makes ${percent(share)} of the ${name}` }))
}
