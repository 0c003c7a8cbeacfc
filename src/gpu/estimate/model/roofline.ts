import { sumOf } from "../counts.ts"
import type { Roofline } from "../estimate.ts"
import type { GpuProfile } from "../gpus.ts"
import { multiprocessors, type Pipe } from "../multiprocessor.ts"
import { typeOf } from "../ptx/parse.ts"
import type { Charge } from "./demand.ts"

const flopsByName: Readonly<Record<string, number>> = { fma: 2, mad: 2, add: 1, sub: 1, mul: 1 }

/** The classic roofline: floating-point work at the peak rate, or each touched byte moved once at the peak bandwidth. */
export function rooflineOf(
  gpu: GpuProfile,
  launch: { timeMs: number; blocks: number; leastBytes: number; dramBytes: number },
  charges: ReadonlyArray<Charge>,
): Roofline {
  const { lanes } = multiprocessors[gpu.computeCapability]
  const peakOf = (pipe: Pipe) => 2 * lanes[pipe] * gpu.multiprocessors * gpu.clockMHz * 1e6 * (pipe === "fp16" ? 2 : 1)
  const work = charges.flatMap(({ operation: { instruction, mix, standsWith }, counts }) => {
    const type = typeOf(instruction)
    const threads = standsWith ? 0 : (counts?.lanes ?? 0) * launch.blocks
    if (mix.tensor) return [{ flops: 2 * mix.tensor * threads, peak: peakOf("tensor") }]
    if (!/^b?f\d/.test(type)) return []
    const flops = (flopsByName[instruction.name] ?? 0) * threads * (type.endsWith("x2") ? 2 : 1)
    return [{ flops, peak: peakOf(type === "f32" ? "fp32" : type === "f64" ? "fp64" : "fp16") }]
  })
  const flops = sumOf(work, (each) => each.flops)
  const computeSeconds = sumOf(work, (each) => each.flops / each.peak)
  const peakBytesPerSecond = gpu.bandwidthGBs * 1e9
  const memorySeconds = launch.leastBytes / peakBytesPerSecond
  const timeMs = 1000 * Math.max(computeSeconds, memorySeconds)
  return {
    timeMs,
    share: Math.min(1, timeMs / launch.timeMs),
    bound: computeSeconds > memorySeconds ? "compute" : "memory",
    flops,
    dramBytes: launch.dramBytes,
    peakFlops: flops > 0 ? flops / computeSeconds : peakOf("fp32"),
    peakBytesPerSecond,
  }
}
