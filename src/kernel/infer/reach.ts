// How far the indices of an array reach, given the launch, the parameters and the indices that buffers hold.
import type { Access, Memory } from "../rewrites/analysis/accesses.ts"
import { atom, constant, equal, type Polynomial, quotient, sum } from "../rewrites/analysis/polynomial.ts"
import { bytesOf, isInteger, isUnsigned } from "../rewrites/analysis/types.ts"
import { type Expr, subexpressions } from "../syntax/tree.ts"
import type { Deduction } from "./deduction.ts"
import { factsAt } from "./facts.ts"
import { exactly, greater, type Interval, intervalOf, isAtLeast, upTo, withoutFloors } from "./interval.ts"
import { polynomialFrom, type Shape, untuned } from "./launch.ts"

/** For data that is only ever wrapped, so that any value which is not negative will do. */
const wrappedLimit = 2 ** 15

/** Far more than any index that people write takes. */
const maxSteps = 2000

export const readsData = ({ index }: Access): boolean => subexpressions(index).some(({ kind }) => kind === "index")

/** Such as the row offsets of a sparse matrix, which must be in order: no range describes them. */
export const holdsLoopLimits = (buffer: string, { accesses }: Memory): boolean =>
  accesses.some(({ loops }) =>
    loops.some(({ from }) =>
      subexpressions(from).some(({ kind, operands }) => kind === "index" && operands[0].text === buffer),
    ),
  )

/** What a buffer's values choose among: the row in `x[i * classes + labels[i]]`, or the table in `table[keys[i]]`. */
function choicesOf(buffer: string, deduction: Deduction, shape: Shape): Polynomial | undefined {
  const { memory, onChip, constantArrays, integers } = deduction
  const accesses = [...memory.accesses, ...onChip.accesses]
  for (const { buffer: array, polynomial } of accesses) {
    const rest = polynomial.filter(({ atoms }) => atoms.length !== 1 || !atoms[0]?.startsWith(`${buffer}[`))
    if (rest.length === polynomial.length) continue
    const others = accesses.filter((access) => access.buffer === array && !readsData(access))
    const declared = constantArrays.get(array)
    const choices =
      rest.length > 0
        ? integers.map(atom).find((size) => quotient(rest, size))
        : others.length > 0
          ? reachOf(others, deduction, shape).length
          : declared === undefined
            ? undefined
            : polynomialFrom(declared)
    if (choices) return choices
  }
  return undefined
}

/** The range of a buffer's values. Where nothing else limits them, it records the `range` that the buffer must have. */
function valuesIn(
  buffer: string,
  guarded: Polynomial | "wrapped" | undefined,
  deduction: Deduction,
  shape: Shape,
): Interval {
  const { code, given, memory, limits, sizeFor } = deduction
  const type = code.resolveType(code.buffers.get(buffer) ?? "")
  const isWritten = memory.accesses.some((access) => access.buffer === buffer && access.writes)
  if (!isInteger(type) || isWritten || holdsLoopLimits(buffer, memory)) return {}
  const stated = given.limits.get(buffer)
  const known = stated === undefined ? limits.get(buffer) : polynomialFrom(stated)
  if (known) return upTo(known)

  const ofByte = bytesOf(type) === 1 ? constant(isUnsigned(type) ? 256 : 128) : undefined
  const limit = guarded === "wrapped" ? undefined : (guarded ?? choicesOf(buffer, deduction, shape))
  const isFree = isUnsigned(type) && (ofByte ? !limit || isAtLeast(limit, ofByte) : guarded === "wrapped")
  if (isFree || given.buffers.has(buffer)) return ofByte && isUnsigned(type) ? upTo(ofByte) : {}
  const chosen =
    limit ??
    ofByte ??
    (guarded ? constant(wrappedLimit) : atom(sizeFor(`${buffer}_limit`, `what the indices in ${buffer} stay below`)))
  limits.set(buffer, chosen)
  return upTo(chosen)
}

/** The greatest value of `index`, where `access` is made. */
export function mostOf(index: Expr, access: Access, deduction: Deduction, shape: Shape): Polynomial | undefined {
  const { code, given, integers, fixed } = deduction
  return intervalOf(index, {
    code,
    facts: factsAt(access),
    loops: access.loops,
    budget: { steps: maxSteps },
    ofLoad: (buffer, limit) => valuesIn(buffer, limit, deduction, shape),
    ofName(name) {
      const [, kind, axis = ""] =
        /^(threadIdx|blockIdx|blockDim|gridDim)\.([xyz])$/.exec(name.replace(/^block_size_/, "blockDim.")) ?? []
      const count = (kind === "threadIdx" || kind === "blockDim" ? shape.block : shape.grid)["xyz".indexOf(axis)]
      if (kind && count) return kind.endsWith("Idx") ? upTo(count) : exactly(count)
      if (given.tuned.includes(name)) return exactly(polynomialFrom(untuned(name, given)))
      return integers.includes(name) ? exactly(fixed.get(name)?.value ?? atom(name)) : {}
    },
  }).most
}

/** One more than the greatest index, or the first access whose index has no known limit. */
export function reachOf(
  accesses: ReadonlyArray<Access>,
  deduction: Deduction,
  shape: Shape,
): { readonly length?: Polynomial; readonly unknown?: Access } {
  const reaches = accesses.map((access) => mostOf(access.index, access, deduction, shape))
  const known = reaches.filter((most) => most !== undefined)
  if (known.length < reaches.length) return { unknown: accesses[reaches.indexOf(undefined)] }
  const farthest = known.filter(
    (most, at) => !known.some((other, index) => (equal(other, most) ? index < at : isAtLeast(other, most))),
  )
  return { length: withoutFloors(sum(farthest.length > 0 ? farthest.reduce(greater) : [], constant(1))) }
}
