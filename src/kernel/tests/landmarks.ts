import type { Sizes } from "../file/contract.ts"
import { withoutComments } from "../file/directives.ts"
import type { Geometry } from "../file/launch.ts"

/** A kernel's launch at any sizes; undefined where it has none. */
export type GeometryAt = (sizes: Sizes) => Geometry | undefined

export const volume = (dimensions: ReadonlyArray<number>): number => dimensions.reduce((a, b) => a * b, 1)

/** The least n in (low, high] for which `holds`, given that it holds at `high` and stays true once it is. */
function bisect(low: number, high: number, holds: (n: number) => boolean): number {
  while (high - low > 1) {
    const middle = Math.floor((low + high) / 2)
    if (holds(middle)) high = middle
    else low = middle
  }
  return high
}

/** The blocks of a launch, as one number grows along a line through the sizes. */
export type BlocksAlong = (n: number) => number

export const blocksAlong =
  (geometryAt: GeometryAt, sizesAt: (n: number) => Sizes): BlocksAlong =>
  (n) =>
    volume(geometryAt(sizesAt(n))?.grid ?? [0])

/** How much of a size one block covers, if the grid grows with it. */
export function tileOf(blocks: BlocksAlong): number | undefined {
  const [one, far] = [blocks(1), 2 ** 20]
  return blocks(far) > one ? bisect(1, far, (n) => blocks(n) > one) - 1 : undefined
}

/** Where a grid that grew stops growing, so that beyond it blocks must go round a loop. */
export function saturationOf(blocks: BlocksAlong, far: number): number | undefined {
  const most = blocks(far)
  return most > blocks(1) && blocks(Math.ceil(far / 2)) === most ? bisect(1, far, (n) => blocks(n) >= most) : undefined
}

/** The whole numbers in the code. Any of them may be a tile, an array's length or a threshold. */
export function literalsIn(source: string): ReadonlyArray<number> {
  const literals = withoutComments(source).matchAll(
    /(?<![\w.])(?:1[ul]*\s*<<\s*(\d+)|(0x[\da-f]+|\d+)[ul]*)(?![\w.])/gi,
  )
  return [...new Set([...literals].map(([, shift, plain]) => (shift ? 2 ** Number(shift) : Number(plain))))]
}
