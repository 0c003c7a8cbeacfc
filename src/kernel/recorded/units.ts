const units: ReadonlyArray<readonly [RegExp, number]> = [
  [/^(s|secs?|seconds?)$/, 1000],
  [/^(ms|msecs?|mill?iseconds?)$/, 1],
  [/^([uµμ]s|[uµμ]secs?|microseconds?)$/, 1e-3],
  [/^(ns|nsecs?|nanoseconds?)$/, 1e-6],
]

/** The milliseconds in a unit of time, by any of its usual names. */
export const millisecondsIn = (unit: string): number | undefined =>
  units.find(([spelling]) => spelling.test(unit.toLowerCase()))?.[1]
