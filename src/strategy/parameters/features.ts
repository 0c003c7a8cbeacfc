import type { Parameter, Point } from "./space.ts"

/** One way in which configurations can be alike. */
export interface Feature {
  /** In [0, 1], unless it is a category. */
  readonly of: (point: Point) => number
  /** Two values are the same or different, with nothing between. */
  readonly categorical: boolean
  /** How much it is expected to matter before anything has been seen. */
  readonly weight: number
}

const isPowerOfTwo = (value: number) => value > 0 && Number.isInteger(Math.log2(value))

const numbersOf = ({ values }: Parameter): ReadonlyArray<number> | undefined =>
  values.every((value) => typeof value === "number") ? values : undefined

/** Cost tends to be smooth in a parameter's order, better at powers of two, and a little particular to each value. */
function ownFeatures(parameter: Parameter, i: number): Array<Feature> {
  const { length } = parameter.values
  const numbers = numbersOf(parameter)
  const identity = (weight: number) => ({ of: (point: Point) => point[i]!, categorical: true, weight })
  if (length === 1) return []
  if (length === 2 || numbers === undefined) return [identity(0.3)]
  const lookUp = (table: ReadonlyArray<number>, weight: number) => ({
    of: (point: Point) => table[point[i]!]!,
    categorical: false,
    weight,
  })
  const sorted = numbers.toSorted((a, b) => a - b)
  const order = numbers.map((value) => sorted.indexOf(value) / (length - 1))
  const powers = numbers.map((value) => Number(isPowerOfTwo(value)))
  const mixed = numbers.some((value) => value > 0 && !isPowerOfTwo(value)) && powers.includes(1)
  return [lookUp(order, 0.5), identity(0.06), ...(mixed ? [lookUp(powers, 0.07)] : [])]
}

export const featuresOf = (parameters: ReadonlyArray<Parameter>): ReadonlyArray<Feature> =>
  parameters.flatMap(ownFeatures)
