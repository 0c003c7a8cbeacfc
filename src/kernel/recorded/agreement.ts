export interface Pair {
  readonly recordedMs: number
  readonly estimatedMs: number
}

/** How well estimates follow recorded times. */
export interface Agreement {
  /** Spearman's rank correlation. There is none if either side gives every configuration the same time. */
  readonly spearman: number | undefined
  /** The recorded time of the estimate's first choice, over the best recorded time. Of tied choices, the worst counts. */
  readonly firstChoice: number
  /** The median of estimated over recorded. */
  readonly medianRatio: number
  /** The share of estimates that are within a factor of two. */
  readonly withinTwice: number
}

export function agreementOf(pairs: ReadonlyArray<Pair>): Agreement {
  const recorded = pairs.map(({ recordedMs }) => recordedMs)
  const estimated = pairs.map(({ estimatedMs }) => estimatedMs)
  const ratios = pairs.map(({ estimatedMs, recordedMs }) => estimatedMs / recordedMs).sort((a, b) => a - b)
  const least = (values: ReadonlyArray<number>) => values.reduce((a, b) => Math.min(a, b))
  const lowest = least(estimated)
  const chosen = recorded.filter((_, i) => estimated[i] === lowest).reduce((a, b) => Math.max(a, b))
  const spearman = correlation(ranks(recorded), ranks(estimated))
  return {
    spearman: Number.isNaN(spearman) ? undefined : spearman,
    firstChoice: chosen / least(recorded),
    medianRatio: (ratios[(ratios.length - 1) >> 1]! + ratios[ratios.length >> 1]!) / 2,
    withinTwice: ratios.filter((ratio) => ratio >= 0.5 && ratio <= 2).length / ratios.length,
  }
}

/** Ties share their mean rank. Ranks are counted from the middle, so that their mean is 0. */
function ranks(values: ReadonlyArray<number>): Array<number> {
  const sorted = values.toSorted((a, b) => a - b)
  return values.map((value) => (sorted.indexOf(value) + sorted.lastIndexOf(value) - (values.length - 1)) / 2)
}

function correlation(xs: ReadonlyArray<number>, ys: ReadonlyArray<number>): number {
  const dot = (a: ReadonlyArray<number>, b: ReadonlyArray<number>) => a.reduce((sum, x, i) => sum + x * b[i]!, 0)
  return dot(xs, ys) / Math.sqrt(dot(xs, xs) * dot(ys, ys))
}
