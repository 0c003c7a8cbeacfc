import type { Dim3 } from "../../driver/device-info.ts"
import { volume } from "../counts.ts"
import type { Census } from "./census.ts"

/** Blocks that are expected to do like work. */
export interface Stratum {
  /** Linear indices, ascending. In a huge grid they are only some of the stratum. */
  readonly members: ReadonlyArray<number>
  readonly size: number
}

const maxStrata = 32
/** Of a larger grid, the census takes both ends whole, and the middle at a stride. */
const maxCensus = 2 ** 19
const endBlocks = 2 ** 16

/** Divides a grid by the paths that its blocks will take, so that a sample cannot pass over a few unlike the rest. */
export function stratify(census: Census, grid: Dim3): ReadonlyArray<Stratum> {
  const total = volume(grid)
  const count = Math.min(total, maxCensus)
  const stride = (total - 2 * endBlocks) / (maxCensus - 2 * endBlocks)
  const isStrided = (row: number) => total > maxCensus && row >= endBlocks && row < count - endBlocks
  const blocks: Array<number> = []
  for (let row = 0; row < count; row++) {
    if (isStrided(row)) blocks[row] = endBlocks + jittered(row - endBlocks, stride)
    else blocks[row] = row < endBlocks ? row : total - (count - row)
  }

  const groupBy = (signatures: Uint32Array) => {
    const strata = new Map<number, { members: Array<number>; size: number }>()
    for (let row = 0; row < count; row++) {
      let stratum = strata.get(signatures[row]!)
      if (stratum === undefined) strata.set(signatures[row]!, (stratum = { members: [], size: 0 }))
      stratum.members.push(blocks[row]!)
      stratum.size += isStrided(row) ? stride : 1
    }
    return [...strata.values()].sort((a, b) => a.size - b.size)
  }
  const signatures = total > 1 ? census.signatures(blocks) : undefined
  if (signatures === undefined) return [{ members: blocks, size: total }]
  const fine = groupBy(signatures[0])
  if (fine.length <= maxStrata) return fine
  const coarse = groupBy(signatures[1])
  if (coarse.length <= maxStrata) return coarse
  // The common kinds turn up in any sample. It is the rare ones that need strata of their own.
  const common = coarse.splice(maxStrata - 1)
  const members = common.flatMap((stratum) => stratum.members).sort((a, b) => a - b)
  return [...coarse, { members, size: common.reduce((sum, { size }) => sum + size, 0) }]
}

const goldenRatio = (Math.sqrt(5) - 1) / 2

/** A place in the `i`th of a row of equal spans, which keeps step with no period. */
function jittered(i: number, span: number): number {
  const [from, to] = [Math.floor(i * span), Math.floor((i + 1) * span)]
  return from + Math.floor((((i + 1) * goldenRatio) % 1) * (to - from))
}

/** `count` of the members, evenly spread. */
export const spread = (members: ReadonlyArray<number>, count: number): Array<number> =>
  Array.from({ length: count }, (_, i) => members[jittered(i, members.length / count)]!)

/** Orders blocks along a Z curve, so that an even spread covers a grid evenly in both of its first two dimensions. */
export function alongCurve(members: ReadonlyArray<number>, [width, height]: Dim3): ReadonlyArray<number> {
  if (width === 1 || height === 1) return members
  const interleave = (bits: number) => {
    bits = (bits | (bits << 8)) & 0x00ff00ff
    bits = (bits | (bits << 4)) & 0x0f0f0f0f
    bits = (bits | (bits << 2)) & 0x33333333
    return (bits | (bits << 1)) & 0x55555555
  }
  const scaled = (index: number, size: number) => Math.floor((index * 2 ** 15) / size)
  const placeOf = (block: number) =>
    interleave(scaled(block % width, width)) + 2 * interleave(scaled(Math.floor(block / width) % height, height))
  // The place and the member's position fit one double together, and a typed array sorts far faster.
  const keys = Float64Array.from(members, (block, position) => placeOf(block) * maxCensus + position).sort()
  return Array.from(keys, (key) => members[key % maxCensus]!)
}
