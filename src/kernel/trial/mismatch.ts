import { isFloat } from "../signature/element.ts"
import { numbersIn, viewAs } from "../signature/scalars.ts"
import type { Difference, Expectation } from "./expectation.ts"
import { indexAt } from "./ranges.ts"

interface WrongElement {
  readonly index: number
  readonly expected: number
  readonly actual: number
  readonly before: number
  readonly isUnwritten: boolean
  readonly isOffLimits: boolean
}

export interface Mismatch {
  /** `precision` if every wrong value is nearly right. */
  readonly kind: "values" | "precision"
  readonly reason: string
}

const slightError = 0.1

const worstError = (elements: ReadonlyArray<WrongElement>) =>
  Math.max(...elements.map(({ actual, expected }) => Math.abs(actual / expected - 1)))

/** The wrong elements that a pattern is looked for in. */
const examined = 2000

/** A wrong output in words that a model can act on: the first wrong element, and what the wrong ones have in common. */
export function describeMismatch(
  expectation: Expectation,
  actual: Uint8Array,
  { wrong, allowed }: Difference,
): Mismatch {
  const { window, column, values } = expectation
  const { name, role, element, length } = window.buffer
  const [got, initial] = [numbersIn(actual, column.type), numbersIn(expectation.initial, column.type)]
  const scalarAt = (position: number) => column.first + position * column.step
  const elements = wrong.slice(0, examined).map((position): WrongElement => ({
    index: indexAt(window.ranges, position),
    expected: values[scalarAt(position)] as number,
    actual: got[scalarAt(position)] as number,
    before: initial[scalarAt(position)] as number,
    isUnwritten: expectation.isUntouched(actual, position),
    isOffLimits: role === "out" && expectation.isUntouched(expectation.expected, position),
  }))
  const first = elements[0] as WrongElement
  const show = (bytes: Uint8Array, value: number) =>
    isFloat(column.type)
      ? String(Number(value.toPrecision(column.type === "f64" ? 17 : 8)))
      : String(viewAs(bytes, column.type)[scalarAt(wrong[0] as number)])
  const [have, want] = [show(actual, first.actual), show(expectation.expected, first.expected)]
  const offset = column.first * (element.bytes / column.step)
  const member = element.fields.length > 1 ? ` (the member at byte ${offset})` : ""
  const place = `${name}[${first.index}]${member}`
  const within = allowed > 0 && Number.isFinite(first.actual - allowed) ? ` (to within ${allowed.toPrecision(2)})` : ""
  const headline = first.isOffLimits
    ? `${place} is written, but the task's kernel leaves it untouched.`
    : first.isUnwritten
      ? `${place} is ${role === "out" ? "never written" : `still ${have}`}, but should be ${want}.`
      : `${place} is ${have}, but should be ${want}${within}.`

  const last = indexAt(window.ranges, wrong.at(-1) as number)
  const isWhole = expectation.length === length
  const spot = isWhole ? layout(elements, wrong.length, last, length) : undefined
  const count = `${wrong.length} of ${expectation.length}${isWhole ? "" : " sampled"} elements ${wrong.length > 1 ? "are" : "is"} wrong`
  const sentences = [headline, `${count}${spot === undefined ? "" : `: ${spot}`}.`, kinship(elements, expectation)]
  return {
    kind: isFloat(column.type) && worstError(elements) < slightError ? "precision" : "values",
    reason: sentences.filter((sentence) => sentence !== undefined).join(" "),
  }
}

/** Where the wrong elements lie. */
function layout(
  elements: ReadonlyArray<WrongElement>,
  count: number,
  last: number,
  length: number,
): string | undefined {
  const first = elements[0]?.index ?? 0
  if (count === length) return undefined
  if (last - first + 1 === count) {
    if (last === length - 1) return count === 1 ? "the last" : `the last ${count}`
    return count === 1 ? undefined : `indices ${first} to ${last}`
  }
  const starts = elements.filter(({ index }, i) => elements[i - 1]?.index !== index - 1).map(({ index }) => index)
  const [start = 0, second = 0] = starts
  const run = elements.findIndex(({ index }) => index === second)
  const isRegular = starts.length > 2 && starts.every((index, i) => index === start + i * (second - start))
  return isRegular
    ? `${run} in every ${second - start}, from index ${first} to ${last}`
    : `from index ${first} to ${last}`
}

/** What the wrong values have in common. */
function kinship(elements: ReadonlyArray<WrongElement>, { window, column, values }: Expectation): string | undefined {
  const all = (test: (element: WrongElement) => boolean) => elements.every(test)
  const isClose = (a: number, b: number) => Math.abs(a - b) <= 1e-4 * Math.abs(b)
  const { actual, expected, isOffLimits } = elements[0] as WrongElement
  if (isOffLimits) return undefined
  if (all((each) => each.isUnwritten)) return "They are as they were before: look at the grid, the guards and the tail."
  if (all((each) => !Number.isFinite(each.actual))) {
    return "They are not finite: look for overflow, 0/0 or infinity minus infinity."
  }
  if (all((each) => each.actual === 0)) return "They are all zero."
  if (window.buffer.role === "out" && all((each) => isClose(each.actual, each.before + each.expected))) {
    return `The kernel adds to what ${window.buffer.name} held before.`
  }
  const worst = worstError(elements)
  if (isFloat(column.type) && worst < slightError) {
    return `The relative errors reach ${worst.toPrecision(2)}: precision is lost, or a small term is missing.`
  }
  if (isFloat(column.type) && elements.some((each) => each.actual === 0))
    return "Some are zero: look for underflow, or a case left out."
  if (elements.length < 4) return undefined
  if (all((each) => isClose(each.actual, (each.expected * actual) / expected))) {
    return `All are ${(actual / expected).toPrecision(4)} times what they should be.`
  }
  const known = new Set(Array.from({ length: Math.min(values.length, 2 ** 20) }, (_, i) => values[i]))
  const isMisplaced = known.size > values.length / 2 && all((each) => known.has(each.actual))
  return isMisplaced ? "They are right values in the wrong places: look at the indices." : undefined
}
