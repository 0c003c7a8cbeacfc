// The parameters whose value follows from the way in which they index.
import * as Poly from "../rewrites/analysis/polynomial.ts"
import type { Polynomial } from "../rewrites/analysis/polynomial.ts"
import { valueAt } from "../rewrites/analysis/sizes.ts"
import { chain, type Expr, literal, namesIn, replaceIn, subexpressions } from "../syntax/tree.ts"
import type { Deduction } from "./deduction.ts"
import { factsAt } from "./facts.ts"
import { greater, withoutFloors } from "./interval.ts"
import type { Shape } from "./launch.ts"
import { mostOf } from "./reach.ts"

/**
 * If the parameter is a pitch, as `lda` is in `a[row * lda + k]`, the length of a row: one more than the greatest of
 * what is added to its multiples.
 */
function rowLengthFor(pitch: string, deduction: Deduction, shape: Shape): Polynomial | undefined {
  const lengths = deduction.memory.accesses.flatMap((access) => {
    if (!Poly.linearIn(access.polynomial, pitch)?.stride.length) return []
    // In `(plane * height + y) * width + x`, a row of `height` is what the innermost sum adds to it.
    const innermost = subexpressions(access.index).findLast(
      (part) =>
        part.kind === "binary" &&
        part.text === "+" &&
        subexpressions(part).some(({ kind, text }) => kind === "name" && text === pitch),
    )
    const whole = subexpressions(access.index).find(
      (part) => innermost && addends(part).includes(addends(innermost)[0] as Expr),
    )
    const within =
      whole &&
      replaceIn(whole, (part) =>
        addends(whole).includes(part) && subexpressions(part).some(({ text }) => text === pitch)
          ? literal(0)
          : undefined,
      )
    const most = within && mostOf(within, access, deduction, shape)
    return most && !Poly.wordsIn(most).includes(pitch) && most.length > 0 ? [most] : []
  })
  return lengths.length === 0 ? undefined : withoutFloors(Poly.sum(lengths.reduce(greater), Poly.constant(1)))
}

const addends = (expr: Expr): Array<Expr> => chain(expr, "+")

/** A parameter that only picks a row, as `k` does in `d[k * n + j]`, must stay below the number of rows. */
export function findPositions({ given, integers, fixed, memory: { accesses } }: Deduction, shape: Shape): void {
  const extents = new Set(shape.extents.flatMap(Poly.wordsOfAtom))
  const limits = accesses.flatMap(({ loops }) => loops.flatMap(({ to }) => namesIn(to)))
  for (const name of integers.filter(
    (each) => !extents.has(each) && !limits.includes(each) && !given.scalars.has(each),
  )) {
    const partners = accesses
      .flatMap(({ polynomial }) => polynomial.filter((term) => Poly.wordsIn([term]).includes(name)))
      .map(({ atoms }) => atoms.filter((each) => each !== name))
    if (partners.flat().length > 0 && partners.flat().every((each) => extents.has(each)))
      fixed.set(name, { value: [], reason: "a guess; it picks a row" })
  }
}

export function findPitches(deduction: Deduction, shape: Shape): void {
  const { given, host, integers, fixed, unseen } = deduction
  const { accesses } = deduction.memory
  const bounds = accesses.flatMap((access) => [
    ...factsAt(access).flatMap(({ low, high }) => [low, high]),
    ...access.loops.flatMap(({ from, to }) => [from, to]),
    ...subexpressions(access.index).flatMap(({ text, operands }) =>
      /^([%/]|min)$/.test(text) ? operands.slice(1) : [],
    ),
  ])
  const limiting = new Set([
    ...bounds.flatMap(namesIn),
    ...shape.extents.flatMap(Poly.wordsOfAtom),
    ...given.scalars.keys(),
    ...unseen.keys(),
    ...fixed.keys(),
  ])
  const values = Object.fromEntries(host?.values ?? [])
  for (const name of integers.filter((each) => !limiting.has(each))) {
    const length = rowLengthFor(name, deduction, shape)
    const agrees = length && (!(name in values) || valueAt(Poly.showPolynomial(length), values) === values[name])
    const isCircular =
      length &&
      (Poly.wordsIn(length).some((word) => fixed.has(word)) ||
        [...fixed.values()].some(({ value }) => Poly.wordsIn(value).includes(name)))
    if (agrees && !isCircular) fixed.set(name, { value: length, reason: "it is used as the length of a row" })
  }
}
