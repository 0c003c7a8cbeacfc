import type { Random } from "../../base/random.ts"

/** Where a field's values may lie. Without a range, `low` and `high` are the scale of the largest values to try. */
export interface Domain {
  readonly low: number
  readonly high: number
  readonly isRanged: boolean
  /** The size of an ordinary value, or of an ordinary difference where the range is narrow. */
  readonly unit: number
  /** The allowed value nearest to zero. */
  readonly origin: number
}

/** The value at each index. The caller rounds it to the type and clamps it to the range. */
type Draw = (index: number) => number
type Shape = (domain: Domain, random: Random, length: number) => Draw

const uniform = (low: number, high: number, random: Random) => () => low + (high - low) * random.next()

const around = (centre: number, spread: number, random: Random) => () => centre + spread * random.normal()

const eitherSign = (random: Random) => (random.next() < 0.5 ? -1 : 1)

const ordinary: Shape = ({ low, high, isRanged, unit, origin }, random) =>
  isRanged && high - low <= 16 * unit ? uniform(low, high, random) : around(origin, unit, random)

/** About one index in `length / 4`, and always the last or the first, takes its value from `rare`. */
const planted = (common: Draw, rare: Draw, random: Random, length: number): Draw => {
  const chosen = new Set([random.pick([0, length - 1, length - 1]), ...[0, 0, 0].map(() => random.int(0, length))])
  return (index) => (chosen.has(index) ? rare(index) : common(index))
}

const offset =
  (units: number): Shape =>
  ({ low, high, isRanged, unit }, random) => {
    const centre = isRanged ? uniform(low, high, random)() : eitherSign(random) * Math.min(units * unit, high / 2)
    return around(centre, unit, random)
  }

const ramp =
  (direction: 1 | -1): Shape =>
  ({ low, high, isRanged, unit }, random, length) => {
    const [from, to] = isRanged ? [low, high] : [Math.max(low, -4 * unit), 4 * unit]
    return (index) => (from + to) / 2 + direction * (to - from) * ((index + random.next()) / length - 0.5)
  }

/** Each kind of input, and the words for it in a message. With a range, each is the like of it inside that range. */
export const distributions = {
  ordinary: { words: "ordinary values", shape: ordinary },
  positive: {
    words: "high values only",
    shape: ({ high, isRanged, unit }, random) =>
      isRanged ? uniform(high - 2 * unit, high, random) : uniform(unit / 16, 2 * unit, random),
  },
  negative: {
    words: "low values only",
    shape: ({ low, isRanged, unit }, random) =>
      isRanged ? uniform(low, low + 2 * unit, random) : uniform(-2 * unit, -unit / 16, random),
  },
  wide: {
    words: "widely spread values",
    shape: ({ low, high, isRanged, unit }, random) =>
      isRanged ? uniform(low, high, random) : around(0, Math.min(50 * unit, high / 2), random),
  },
  huge: {
    words: "extreme values",
    shape: ({ low, high, isRanged }, random) =>
      isRanged ? () => (random.next() < 0.5 ? low : high) : uniform(low, high, random),
  },
  tiny: {
    words: "tiny values",
    shape: ({ unit, origin }, random) => around(origin, unit * random.pick([1e-3, 1e-5]), random),
  },
  minute: { words: "very tiny values", shape: ({ unit, origin }, random) => around(origin, unit * 1e-9, random) },
  offset: { words: "values close together, away from zero", shape: offset(300) },
  distant: { words: "values close together, far from zero", shape: offset(1e4) },
  heavy: {
    words: "values of many magnitudes",
    shape:
      ({ unit, origin }, random) =>
      () =>
        origin + eitherSign(random) * unit * Math.exp(2.5 * random.normal()),
  },
  spikes: {
    words: "ordinary values with a few spikes",
    shape: (domain, random, length) => {
      const { low, high, unit } = domain
      const spike = () => (random.next() < 0.7 ? Math.min(high, 1e3 * unit) : Math.max(low, -1e3 * unit))
      return planted(ordinary(domain, random, length), domain.isRanged ? () => high : spike, random, length)
    },
  },
  sparse: {
    words: "almost all values equal",
    shape: (domain, random, length) => planted(() => domain.origin, ordinary(domain, random, length), random, length),
  },
  constant: {
    words: "all values equal",
    shape: (domain, random, length) => {
      const value = ordinary(domain, random, length)(0)
      return () => value
    },
  },
  few: {
    words: "few distinct values",
    shape: ({ unit, origin }, random) => {
      const values = [-2, -1, 0, 0, 1, 2].map((step) => origin + step * unit)
      return () => random.pick(values)
    },
  },
  ascending: { words: "ascending values", shape: ramp(1) },
  descending: { words: "descending values", shape: ramp(-1) },
} as const satisfies Record<string, { words: string; shape: Shape }>

export type Distribution = keyof typeof distributions

export const allDistributions = Object.keys(distributions) as ReadonlyArray<Distribution>
