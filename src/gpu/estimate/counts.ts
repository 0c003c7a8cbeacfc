import type { LaunchShape } from "../driver/launch.ts"
import type { Compiled, Resources } from "../toolchain/compilation.ts"

/** `misses[i]` is for a cache of this many bytes times 2^i. The last entry is for one without limit. */
export const smallestCacheBytes = 2048

/** What one instruction asked of memory. A request is one warp's execution. emulator/src/counters says more. */
export interface AccessCounts {
  readonly space: "global" | "shared" | "local" | "const"
  /** The address of the global allocation. */
  readonly buffer: number
  readonly requests: number
  readonly bytes: number
  /** Distinct 32-byte sectors and 128-byte lines in a request, summed. */
  readonly sectors: number
  readonly lines: number
  /** Passes over the banks; for constants, distinct addresses. */
  readonly wavefronts: number
  /** The same, had each lane accessed 8 or 16 bytes of shared memory. */
  readonly wavefronts8: number
  readonly wavefronts16: number
  /** Atomics that must take turns: for each sector, or in shared memory each request, the most on one address. */
  readonly turns: number
  /** The turns that would fall to one line: among all blocks, and within each block by itself. */
  readonly contendedTurns: number
  readonly ownTurns: number
  /** Sectors that their block had not written before. */
  readonly firstWrites: number
  /** Sectors that a block's loads would not find in a cache of its own, by the cache's size. */
  readonly misses: ReadonlyArray<number>
}

export interface InstructionCounts {
  /** By warps. */
  readonly executions: number
  /** The lanes that were active in those. */
  readonly lanes: number
  /** By the warp of each block that executed it most. */
  readonly longest: number
  readonly access?: AccessCounts
}

/** By the instruction's index. One that never ran has no entry. */
export type Tally = ReadonlyMap<number, InstructionCounts>

export interface BufferCounts {
  readonly address: number
  readonly bytes: number
  /** Its loads go wherever other data says. */
  readonly gathered: boolean
  /** For the first blocks in launch order, a number that is the same for blocks that read the same part of it. */
  readonly tiles?: Uint32Array
}

/** All that the model needs to know of a launch. It passes between processes. */
export interface LaunchCounts extends LaunchShape, Pick<Compiled, "ptx" | "entry"> {
  readonly resources: Resources
  /** Of an average block. */
  readonly average: Tally
  /** Of the busiest block, if it does far more than the average one. */
  readonly busiest?: Tally
  readonly buffers: ReadonlyArray<BufferCounts>
  readonly samplingError: number
  /** A block ran for too long to follow to its end, so that these counts are too low. */
  readonly incomplete: boolean
}

/** The sum of tallies, in which each instruction's counts are multiplied by a weight. */
export function weighTallies(parts: ReadonlyArray<readonly [Tally, weightOf: (index: number) => number]>): Tally {
  const sums = new Map<number, InstructionCounts>()
  for (const [tally, weightOf] of parts) {
    for (const [index, counts] of tally) sums.set(index, addScaled(sums.get(index), counts, weightOf(index)))
  }
  return sums
}

function addScaled(sum: InstructionCounts | undefined, counts: InstructionCounts, weight: number): InstructionCounts {
  const add = (field: "executions" | "lanes" | "longest") => (sum?.[field] ?? 0) + weight * counts[field]
  const access = counts.access ? addAccess(sum?.access, counts.access, weight) : sum?.access
  return { executions: add("executions"), lanes: add("lanes"), longest: add("longest"), ...(access && { access }) }
}

function addAccess(sum: AccessCounts | undefined, access: AccessCounts, weight: number): AccessCounts {
  const add = (field: Exclude<keyof AccessCounts, "space" | "misses">) => (sum?.[field] ?? 0) + weight * access[field]
  return {
    space: access.space,
    buffer: access.buffer,
    requests: add("requests"),
    bytes: add("bytes"),
    sectors: add("sectors"),
    lines: add("lines"),
    wavefronts: add("wavefronts"),
    wavefronts8: add("wavefronts8"),
    wavefronts16: add("wavefronts16"),
    turns: add("turns"),
    contendedTurns: add("contendedTurns"),
    ownTurns: add("ownTurns"),
    firstWrites: add("firstWrites"),
    misses: access.misses.map((misses, level) => (sum?.misses[level] ?? 0) + weight * misses),
  }
}

export const volume = ([x, y, z]: LaunchShape["grid"]): number => x * y * z

export const sumOf = <A>(items: Iterable<A>, valueOf: (item: A) => number): number => {
  let sum = 0
  for (const item of items) sum += valueOf(item)
  return sum
}
