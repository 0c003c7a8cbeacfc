/** How many items lead a sorted list by passing `test`. */
export function countLeading<A>(sorted: ReadonlyArray<A>, test: (item: A) => boolean): number {
  let [low, high] = [0, sorted.length]
  while (low < high) {
    const middle = (low + high) >>> 1
    if (test(sorted[middle] as A)) low = middle + 1
    else high = middle
  }
  return low
}
