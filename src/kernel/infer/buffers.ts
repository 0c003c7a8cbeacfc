// The role and the length of each buffer, from the accesses to it.
import type { BufferRole } from "../file/contract.ts"
import type { Access, Memory } from "../rewrites/analysis/accesses.ts"
import type { Code } from "../rewrites/analysis/code.ts"
import * as Poly from "../rewrites/analysis/polynomial.ts"
import type { Polynomial } from "../rewrites/analysis/polynomial.ts"
import { valueAt } from "../rewrites/analysis/sizes.ts"
import { parenthesised } from "../rewrites/emit/layout.ts"
import { show } from "../syntax/print.ts"
import type { Deduction } from "./deduction.ts"
import { positivePart } from "./interval.ts"
import { polynomialFrom, type Shape } from "./launch.ts"
import { holdsLoopLimits, reachOf, readsData } from "./reach.ts"

function roleOf(
  buffer: string,
  isConst: boolean,
  { accesses, escaped }: Memory,
): { readonly role: BufferRole; readonly startsAtZero: boolean } {
  const own = accesses.filter((access) => access.buffer === buffer)
  const stores = own.filter(({ writes }) => writes)
  if (isConst || (stores.length === 0 && !escaped.has(buffer))) return { role: "in", startsAtZero: false }
  // A load of what the thread has just stored does not see the buffer's earlier content.
  const followsStore = (load: Access): boolean =>
    own
      .slice(0, own.indexOf(load))
      .some(
        (store) =>
          !store.reads &&
          store.conditions.length <= load.conditions.length &&
          Poly.equal(store.polynomial, load.polynomial),
      )
  const isOverwritten = !escaped.has(buffer) && own.every((access) => !access.reads || followsStore(access))
  return {
    role: isOverwritten ? "out" : "inout",
    startsAtZero: !isOverwritten && own.length > 0 && own.every(({ atomic }) => atomic?.text === "atomicAdd"),
  }
}

/** For the size at this place in a list: a value at which different lengths are unlikely to agree. */
const unequalSize = (at: number): number => 1009 + 412 * at ** 2

/** A length that falls short of a whole array, as that of a stencil's interior does, is rounded up to it. */
function showLength(length: Polynomial, points: string): string {
  const names = Poly.wordsOfAtom(Poly.showPolynomial(length)).filter((word) => !/^(ceil|max)$/.test(word))
  const sample = Object.fromEntries(names.map((name, at) => [name, unequalSize(at)]))
  // A product of differences is easier to read before it is multiplied out.
  const isOfPoints = length.length > 1 && valueAt(points, sample) === valueAt(Poly.showPolynomial(length), sample)
  const text = isOfPoints ? points : Poly.showPolynomial(length)
  const scopes = [undefined, ...names].map((large) =>
    Object.fromEntries(names.map((name) => [name, name === large ? 99 : 1])),
  )
  const whole = Poly.showPolynomial(positivePart(length))
  if (positivePart(length).length === 1 && !whole.includes("//")) return whole
  return scopes.every((scope) => (valueAt(text, scope) ?? 0) >= 1) ? text : `max(1, ${text})`
}

/** Of a pointer to an array, as `float a[][N]` is, the length counts the scalars. */
const scalarsInElement = (buffer: string, { buffers, constants }: Code): Polynomial =>
  (buffers.get(buffer)?.match(/(?<=\[)[^\]]+/g) ?? [])
    .map((text) => polynomialFrom(String(valueAt(text, Object.fromEntries(constants)) ?? text)))
    .reduce(Poly.product, Poly.constant(1))

/** A constant pitch less than this is taken for a stride, with which rows may well overlap. */
const leastPitch = 16

/** Rows of a constant pitch, as in `a[i * 512 + j]`, must hold all of their columns. */
function inWholeRows(length: Polynomial, buffer: string, { assume, integers }: Deduction): Polynomial {
  const [rows, columns] = length.filter(({ atoms }) => atoms.length === 1).toSorted((a, b) => b.factor - a.factor)
  const [width = ""] = columns?.atoms ?? []
  if (!rows || columns?.factor !== 1 || rows.factor < leastPitch || !integers.includes(width)) return length
  if (!Poly.equal(length, [rows, columns, ...Poly.constant(-rows.factor)])) return length
  assume("assume", `${width} <= ${rows.factor}`, `a row of ${buffer} has no more elements`)
  return [rows]
}

/** A buffer's length and where that comes from, or else why it is not known. */
function lengthOf(
  buffer: string,
  deduction: Deduction,
  shape: Shape,
): { readonly text?: string; readonly reason: string } {
  const { code, host, constantArrays, memory, small, assume } = deduction
  const accesses = memory.accesses.filter((access) => access.buffer === buffer)
  const { length, unknown } = memory.escaped.has(buffer) ? {} : reachOf(accesses, deduction, shape)
  const declared = constantArrays.get(buffer)
  if (declared !== undefined) {
    if (length && Poly.wordsIn(length).length > 0) {
      assume("assume", `${Poly.showPolynomial(length)} <= ${declared}`, `${buffer} has no more elements`)
      for (const size of Poly.wordsIn(length)) small.set(size, 3)
    }
    return { text: declared, reason: "its declaration" }
  }

  const reached =
    length &&
    showLength(inWholeRows(Poly.product(length, scalarsInElement(buffer, code)), buffer, deduction), shape.points)
  const allocated = host?.lengths.get(buffer)
  // The greatest index is an upper bound, on which the host's own allocation can improve.
  const atHost = (text: string): number => valueAt(text, Object.fromEntries(host?.values ?? [])) ?? NaN
  if (allocated !== undefined && (reached === undefined || atHost(allocated) < atHost(reached)))
    return { text: allocated, reason: "its cudaMalloc" }
  if (reached !== undefined)
    return { text: reached, reason: accesses.length > 0 ? "as far as its indices reach" : "the kernel does not use it" }
  return {
    reason: unknown
      ? `no limit is known for the index of ${show(unknown.node)}`
      : `${buffer} is used other than as ${buffer}[index]`,
  }
}

/** With more parameters than this, the products of two are too many to try. */
const mostPaired = 4

/** Lengths to try for a buffer whose indices do not tell, the shortest first. */
function guessesFor({ given, integers, fixed }: Deduction, { points }: Shape, known: Iterable<string>): Array<string> {
  const sizes = integers.filter((name) => !fixed.has(name))
  const pairs = sizes.length > mostPaired ? [] : sizes.flatMap((a, at) => sizes.slice(at + 1).map((b) => `${a} * ${b}`))
  const multiples = [`${points} + 1`, ...[2, 3, 4].map((times) => `${times} * ${parenthesised(points)}`)]
  const all = [points, ...known, ...given.lengths, ...sizes, ...pairs, ...multiples, sizes.join(" * ") || "1", "1"]
  const names = [...new Set(all.flatMap(Poly.wordsOfAtom))]
  const valueWith = (text: string, sizeOf: (at: number) => number): number =>
    valueAt(text, Object.fromEntries(names.map((name, at) => [name, sizeOf(at)]))) ?? Infinity
  // Two that agree at unequal sizes are the same length.
  const keys = all.map((text) => valueWith(text, unequalSize))
  return all
    .filter((_, at) => keys.indexOf(keys[at] ?? 0) === at)
    .toSorted((a, b) => valueWith(a, () => 1024) - valueWith(b, () => 1024))
}

/** Gives the lengths that it found. */
export function deduceBuffers(deduction: Deduction, shape: Shape): ReadonlyMap<string, string> {
  const { code, given, constantArrays, memory, limits, gaps, assume } = deduction
  const found = [...code.buffers.keys(), ...constantArrays.keys()]
    .filter((buffer) => !given.buffers.has(buffer))
    .map((buffer) => ({ buffer, ...lengthOf(buffer, deduction, shape) }))
  const lengths = new Map(found.flatMap(({ buffer, text }) => (text === undefined ? [] : [[buffer, text] as const])))

  for (const { buffer, text: length, reason } of found) {
    const type = code.definition.parameters.find(({ name }) => name === buffer)?.type ?? "const *"
    const { role, startsAtZero } = roleOf(buffer, /\bconst\b.*\*/.test(type), memory)
    const limit = limits.get(buffer)
    const [suffix, why] = limit
      ? [` range(0, ${Poly.showPolynomial(limit)})`, "; it holds indices"]
      : startsAtZero
        ? [" fill(0)", "; it is only added to"]
        : ["", ""]
    const text = `${buffer}[${length ?? "?"}]`
    // Running cannot show that an index which comes from the data is always in range.
    const isGuessable = !memory.accesses.some((access) => access.buffer === buffer && readsData(access))
    if (holdsLoopLimits(buffer, memory)) {
      const rule = `the values in ${buffer} limit a loop, so they must obey some rule`
      gaps.push({ keyword: role, text: `${text} range(?, ?)`, reason: rule, guesses: [] })
    } else if (length === undefined) {
      const guesses = isGuessable ? guessesFor(deduction, shape, lengths.values()) : []
      gaps.push({ keyword: role, text: text + suffix, reason, array: buffer, guesses })
    } else assume(role, text + suffix, reason + why)
  }
  return lengths
}
