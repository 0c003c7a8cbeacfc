import { InputError } from "../../base/errors.ts"
import { type LaunchCounts, volume } from "./counts.ts"
import type { Estimate, Limiter } from "./estimate.ts"
import type { GpuProfile } from "./gpus.ts"
import { programOf } from "./machine/program.ts"
import { adviceOf } from "./model/advice.ts"
import { type BlockCost, blockCost, busyCycles, l2PortBytes, overlapped } from "./model/block.ts"
import { l1CacheBytes, occupancyOf, warpsIn } from "./model/occupancy.ts"
import { rooflineOf } from "./model/roofline.ts"
import { trafficOf } from "./model/traffic.ts"
import { multiprocessors } from "./multiprocessor.ts"

/** The part of the data sheet's bandwidth that a streaming kernel reaches. */
const dramEfficiency = 0.88
/** What events measure around an empty kernel. */
const launchMs = 0.0025
/** The GPU hands out about one block in this many cycles. */
const dispatchCycles = 1.2

/** Models a launch's time on a GPU. Throws an InputError if that GPU could not run it at all. */
export function estimateTime(counts: LaunchCounts, gpu: GpuProfile): Estimate {
  const sm = multiprocessors[gpu.computeCapability]
  const { resources } = counts
  const occupancy = occupancyOf(counts, sm)
  if (occupancy.blocksPerSm === 0) throw new InputError({ message: misfit(counts, gpu, occupancy.limitedBy) })
  const blocks = volume(counts.grid)
  const blocksPerSm = Math.ceil(blocks / gpu.multiprocessors)
  const resident = Math.min(occupancy.blocksPerSm, blocksPerSm)
  const traffic = trafficOf(counts, {
    l1Bytes: l1CacheBytes(counts, sm, occupancy.blocksPerSm),
    l2Bytes: gpu.l2MiB * 2 ** 20,
    blocksPerSm: resident,
    concurrentBlocks: Math.min(blocks, resident * gpu.multiprocessors),
    multiprocessors: gpu.multiprocessors,
  })
  const program = programOf(counts.ptx, counts.entry, resources)
  const costOf = (tally: LaunchCounts["average"]) =>
    blockCost(program, tally, warpsIn(counts.block), resources, { sm, traffic })
  const block = costOf(counts.average)
  const busiest = counts.busiest && costOf(counts.busiest)

  const cyclesPerMs = gpu.clockMHz * 1000
  const dramBytes = traffic.dramBytes + blocks * block.demand.localDramBytes
  const wholeGpu = {
    dram: (dramBytes / (gpu.bandwidthGBs * 1e6 * dramEfficiency)) * cyclesPerMs,
    l2: (blocks * block.demand.l2Bytes) / (sm.l2Bytes * gpu.multiprocessors),
    atomics: blocks * block.demand.contention,
    blocks: blocks * dispatchCycles,
  }
  const waves =
    Math.floor(blocksPerSm / resident) * waveCycles(block, resident) + waveCycles(block, blocksPerSm % resident)
  const cycles = overlapped([Math.max(waves, busiest?.aloneCycles ?? 0), ...Object.values(wholeGpu)])
  const timeMs = launchMs + cycles / cyclesPerMs

  const onSm = smLoads(block, blocksPerSm, Math.ceil(blocksPerSm / resident))
  const alone = busiest && busiest.aloneCycles > waves ? smLoads(busiest, 1, 1) : onSm
  const loads: Record<Limiter, number> = {
    ...alone,
    ...wholeGpu,
    l2: Math.max(wholeGpu.l2, alone.l2),
    atomics: Math.max(wholeGpu.atomics, alone.atomics),
    launch: launchMs * cyclesPerMs,
  }
  const limiter = (Object.keys(loads) as Array<Limiter>).reduce((a, b) => (loads[b] > loads[a] ? b : a))
  const shareOf = (part: Limiter) => loads[part] / (timeMs * cyclesPerMs)
  const roofline = rooflineOf(gpu, { timeMs, blocks, dramBytes, leastBytes: traffic.leastBytes }, block.charges)
  const hasStraggler = alone !== onSm
  return {
    gpu: gpu.name,
    timeMs,
    samplingError: counts.samplingError,
    lowerBound: counts.incomplete,
    limiter,
    roofline,
    occupancy,
    registers: resources.registers,
    advice: adviceOf({ counts, gpu, block, occupancy, traffic, limiter, shareOf, hasStraggler }),
  }
}

/** The cycles for blocks that share a multiprocessor. The more there are, the better they fill each other's gaps. */
function waveCycles({ aloneCycles, demand }: BlockCost, blocks: number): number {
  if (blocks <= 1) return blocks * aloneCycles
  return overlapped([aloneCycles, blocks * busyCycles(demand)])
}

/** The cycles for which each part of one multiprocessor is busy. */
function smLoads({ demand, latency }: BlockCost, blocks: number, waves: number) {
  const memory = blocks * (demand.l1 + demand.shared)
  // Where floating point has a lane for every issue slot, a kernel that is mostly that is limited by it.
  const isMostlyFp32 = demand.fp32 - demand.multiply > 0.7 * demand.issue
  return {
    fp32: blocks * Math.max(demand.fp32, isMostlyFp32 ? demand.issue : 0),
    issue: blocks * demand.issue,
    integer: blocks * Math.max(demand.alu, demand.multiply),
    fp16: blocks * demand.fp16,
    fp64: blocks * demand.fp64,
    special: blocks * demand.special,
    tensor: blocks * demand.tensor,
    constant: blocks * demand.constant,
    l1: demand.l1 >= demand.shared ? memory : blocks * demand.l1,
    shared: demand.l1 < demand.shared ? memory : blocks * demand.shared,
    l2: (blocks * demand.l2Bytes) / l2PortBytes,
    atomics: waves * demand.ownContention,
    latency: waves * latency,
  }
}

function misfit({ block, resources, sharedBytes }: LaunchCounts, gpu: GpuProfile, limit: string): string {
  const need =
    limit === "registers"
      ? `${volume(block)} threads of ${resources.registers} registers each do not fit. Use a smaller block or __launch_bounds__`
      : `${resources.staticSharedBytes + sharedBytes} bytes of shared memory a block do not fit. Use less`
  return `The ${gpu.name} cannot make this launch: ${need}.`
}
