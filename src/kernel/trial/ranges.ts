/** Elements `[begin, end)` of a buffer. Lists of them are ascending and disjoint. */
export type Range = readonly [begin: number, end: number]

export const sizeOf = (ranges: ReadonlyArray<Range>): number =>
  ranges.reduce((sum, [begin, end]) => sum + end - begin, 0)

/** The buffer's index of the `position`th element that the ranges hold. */
export function indexAt(ranges: ReadonlyArray<Range>, position: number): number {
  for (const [begin, end] of ranges) {
    if (position < end - begin) return begin + position
    position -= end - begin
  }
  throw new RangeError("The position lies beyond the ranges")
}

/** The bytes of these elements in a buffer that repeats `pattern`. */
export function gather(pattern: Uint8Array, ranges: ReadonlyArray<Range>, elementBytes: number): Uint8Array {
  const bytes = new Uint8Array(sizeOf(ranges) * elementBytes)
  let filled = 0
  for (const [begin, end] of ranges) {
    for (let at = begin * elementBytes; at < end * elementBytes;) {
      const from = at % pattern.length
      const piece = pattern.subarray(from, from + end * elementBytes - at)
      bytes.set(piece, filled)
      filled += piece.length
      at += piece.length
    }
  }
  return bytes
}
