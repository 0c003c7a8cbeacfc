import {
  type AccessCounts,
  type BufferCounts,
  type LaunchCounts,
  smallestCacheBytes,
  sumOf,
  type Tally,
  volume,
} from "../counts.ts"

export const sectorBytes = 32

/** The caches as one launch finds them: empty, and shared by the blocks that run at once. */
export interface Caches {
  readonly l1Bytes: number
  readonly l2Bytes: number
  readonly blocksPerSm: number
  readonly concurrentBlocks: number
  readonly multiprocessors: number
}

/** Where a launch's loads are served from. */
export interface Traffic {
  /** The sectors of a global load that miss the L1. */
  readonly l1Misses: (access: AccessCounts) => number
  /** The part of a buffer's L1 misses that miss the L2 too. */
  readonly dramShare: (buffer: number) => number
  /** The parts of local memory's accesses that miss each cache. */
  readonly localMisses: { readonly l1: number; readonly l2: number }
  /** Of global memory, for the whole launch: as modelled, and if each sector moved only once. */
  readonly dramBytes: number
  readonly leastBytes: number
}

/** Hashing into sets, and lines that are partly used, waste some of a cache. */
const usableShare = 0.7
/** DRAM is read in pairs of sectors, of which a gather wants one. */
const gatherWaste = 2

export function trafficOf(counts: LaunchCounts, caches: Caches): Traffic {
  const blocks = volume(counts.grid)
  const l2Bytes = caches.l2Bytes * usableShare
  const l1PerBlock = caches.l1Bytes / caches.blocksPerSm
  const accessesTo = ({ address }: BufferCounts, tally: Tally | undefined) =>
    [...(tally?.values() ?? [])].flatMap(({ access }) => (access?.buffer === address ? [access] : []))
  const footprints = counts.buffers.map((buffer) => {
    const own = accessesTo(buffer, counts.average)
    const total = (sectorsOf: (access: AccessCounts) => number) => sumOf(own, sectorsOf) * sectorBytes * blocks
    const fetched = total((access) => missesIn(access, Infinity))
    const tiles = buffer.tiles && new Set(buffer.tiles).size
    const distinctShare = tiles === undefined ? 1 : tiles === 1 ? 1 / blocks : tiles / buffer.tiles!.length
    const byBusiest = sumOf(accessesTo(buffer, counts.busiest), (access) => missesIn(access, Infinity)) * sectorBytes
    const read = Math.min(buffer.bytes, Math.max(byBusiest, fetched * distinctShare))
    const stored = total(({ firstWrites }) => firstWrites)
    const written = Math.min(buffer.bytes, stored)
    return { buffer, total, fetched, read, stored, written, tileBytes: read / (blocks * distinctShare) }
  })

  const streamed = sumOf(footprints, ({ buffer, read, written }) => (buffer.tiles ? 0 : read) + written) / blocks
  const refetching = refetches(footprints, streamed, l2Bytes, caches.concurrentBlocks)
  const flows = new Map(
    footprints.map(({ buffer, total, fetched, read, stored, written }, i) => {
      // A table that fits the L1 stays there from one block to the next.
      const staysInL1 = read <= caches.l1Bytes / 2
      const l1Bytes = total((access) => missesIn(access, l1PerBlock))
      const l1Share = staysInL1 ? Math.min(1, (read * caches.multiprocessors) / l1Bytes || 0) : 1
      const outside = Math.max(0, 1 - l2Bytes / buffer.bytes)
      const sharing = fetched > 0 ? read / fetched : 0
      const reread = (total((access) => missesIn(access, l2Bytes / caches.concurrentBlocks)) - fetched) * sharing
      const fromDram = buffer.gathered
        ? Math.max(read, l1Bytes * outside * gatherWaste)
        : read * refetching[i]! + (read > l2Bytes ? reread : 0)
      // Scattered writes to a buffer larger than the L2 leave it one sector at a time.
      const toDram = written + (buffer.gathered ? (stored - written) * outside : 0)
      const dramShare = Math.min(1, fromDram / (l1Bytes * l1Share) || 0)
      return [buffer.address, { l1Share, dramShare, dramBytes: fromDram + toDram }]
    }),
  )

  const localPerBlock = counts.resources.stackBytes * volume(counts.block)
  const missShare = (capacity: number) => Math.max(0, 1 - capacity / Math.max(1, localPerBlock))
  return {
    l1Misses: (access) => missesIn(access, l1PerBlock) * (flows.get(access.buffer)?.l1Share ?? 1),
    dramShare: (buffer) => flows.get(buffer)?.dramShare ?? 1,
    localMisses: { l1: missShare(l1PerBlock * usableShare), l2: missShare(l2Bytes / caches.concurrentBlocks) },
    dramBytes: sumOf(flows.values(), ({ dramBytes }) => dramBytes),
    leastBytes: sumOf(footprints, ({ read, written }) => read + written),
  }
}

/** The misses in a cache of any size, between those of the sizes that were simulated. */
function missesIn({ misses }: AccessCounts, cacheBytes: number): number {
  const level = Math.min(misses.length - 1, Math.max(0, Math.log2(cacheBytes / smallestCacheBytes)))
  const [below = 0, above = 0] = [misses[Math.floor(level)], misses[Math.ceil(level)]]
  return below + (above - below) * (level % 1)
}

/**
 * How many times each buffer's data is fetched from DRAM, on average. Blocks run in waves, in launch order. Those of
 * one wave share what they read; a later wave finds it in the L2 unless too much else has been touched since.
 */
function refetches(
  footprints: ReadonlyArray<{ readonly buffer: BufferCounts; readonly tileBytes: number }>,
  streamedPerBlock: number,
  l2Bytes: number,
  waveBlocks: number,
): Array<number> {
  const blocks = Math.max(0, ...footprints.map(({ buffer }) => buffer.tiles?.length ?? 0))
  const lastWaves = footprints.map(() => new Map<number, number>())
  const fetches = footprints.map(() => 0)
  /** For each wave, the bytes that it was the last to touch. */
  const held: Array<number> = []
  for (let first = 0, wave = 0; first < blocks; first += waveBlocks, wave++) {
    const kept = survivingShares(held, l2Bytes)
    held.push(streamedPerBlock * waveBlocks)
    for (const [i, { buffer, tileBytes }] of footprints.entries()) {
      for (const tile of buffer.tiles?.subarray(first, first + waveBlocks) ?? []) {
        const last = lastWaves[i]!.get(tile)
        if (last === wave) continue
        fetches[i]! += last === undefined ? 1 : 1 - (kept[wave - 1 - last] ?? 0)
        if (last !== undefined) held[last]! -= tileBytes
        held[wave]! += tileBytes
        lastWaves[i]!.set(tile, wave)
      }
    }
  }
  return fetches.map((count, i) => (count === 0 ? 1 : count / lastWaves[i]!.size))
}

/** How much of each earlier wave's data is still in the cache, the latest first. */
function survivingShares(held: ReadonlyArray<number>, capacity: number): Array<number> {
  const shares: Array<number> = []
  for (let wave = held.length - 1, since = 0; wave >= 0 && since < 2 * capacity; wave--) {
    since += held[wave]!
    // Replacement is not strictly by age, so the share falls from all to nothing as the distance doubles.
    shares.push(Math.min(1, Math.max(0, 2 - since / capacity)))
  }
  return shares
}
