import { type LaunchCounts, volume } from "../counts.ts"
import type { Occupancy } from "../estimate.ts"
import type { Multiprocessor } from "../multiprocessor.ts"

type Shape = Pick<LaunchCounts, "block" | "sharedBytes"> & {
  readonly resources: Pick<LaunchCounts["resources"], "registers" | "staticSharedBytes">
}

export const schedulers = 4

/** The allocation rules of NVIDIA's occupancy calculator. Each scheduler has a quarter of the registers. */
const registersPerScheduler = 16_384
const registerUnit = 256
const sharedUnit = 128

const roundUp = (value: number, unit: number) => Math.ceil(value / unit) * unit

export const warpsIn = (block: Shape["block"]): number => Math.ceil(volume(block) / 32)

const sharedPerBlock = ({ resources, sharedBytes }: Shape, sm: Multiprocessor) =>
  roundUp(resources.staticSharedBytes + sharedBytes + sm.reservedSharedBytes, sharedUnit)

/** How many blocks a multiprocessor holds at once. None, if a block does not fit. */
export function occupancyOf(shape: Shape, sm: Multiprocessor): Occupancy {
  const warps = warpsIn(shape.block)
  const warpsByRegisters =
    schedulers * Math.floor(registersPerScheduler / roundUp(shape.resources.registers * 32, registerUnit))
  const limits: ReadonlyArray<readonly [Occupancy["limitedBy"], number]> = [
    ["warps", Math.floor(sm.maxWarps / warps)],
    ["blocks", sm.maxBlocks],
    ["registers", Math.floor(warpsByRegisters / warps)],
    ["shared memory", Math.floor((sm.sharedKiB.at(-1)! * 1024) / sharedPerBlock(shape, sm))],
  ]
  const [limitedBy, blocksPerSm] = limits.reduce((a, b) => (b[1] < a[1] ? b : a))
  return { blocksPerSm, warpsPerSm: blocksPerSm * warps, share: (blocksPerSm * warps) / sm.maxWarps, limitedBy }
}

/** What is left for the L1 cache once the driver has carved out shared memory for that many blocks. */
export function l1CacheBytes(shape: Shape, sm: Multiprocessor, blocks: number): number {
  const carved = sm.sharedKiB.find((size) => size * 1024 >= blocks * sharedPerBlock(shape, sm)) ?? sm.sharedKiB.at(-1)!
  return (sm.l1KiB - carved) * 1024
}
