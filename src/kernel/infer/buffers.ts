// The role and the length of each buffer, from the accesses to it.
import type { BufferRole } from "../file/contract.ts"
import type { Access, Memory } from "../rewrites/analysis/accesses.ts"
import type { Code } from "../rewrites/analysis/code.ts"
import {
  atom,
  constant,
  equal,
  linearIn,
  type Polynomial,
  showPolynomial,
  sum,
  wordsIn,
  wordsOfAtom,
} from "../rewrites/analysis/polynomial.ts"
import { valueAt } from "../rewrites/analysis/sizes.ts"
import { isInteger } from "../rewrites/analysis/types.ts"
import { parenthesised } from "../rewrites/emit/layout.ts"
import { show } from "../syntax/print.ts"
import {
  binary,
  chain,
  type Expr,
  literal,
  namesIn,
  replaceIn,
  type Statement,
  statementsIn,
  subexpressions,
} from "../syntax/tree.ts"
import type { Deduction } from "./deduction.ts"
import { factsAt, factsIn } from "./facts.ts"
import {
  exactly,
  greater,
  type Interval,
  intervalOf,
  isAtLeast,
  type Knowledge,
  positivePart,
  upTo,
} from "./interval.ts"
import { polynomialFrom, type Shape } from "./launch.ts"

export interface Buffers {
  readonly lengths: Map<string, string>
  /** For a buffer of indices, what its values stay below. */
  readonly limits: Map<string, Polynomial>
  /** The parameters that are the length of a row, with that length. */
  readonly pitches: Map<string, Polynomial>
}

type Ranges = Pick<Knowledge, "ofName" | "ofLoad">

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
          !store.reads && store.conditions.length <= load.conditions.length && equal(store.polynomial, load.polynomial),
      )
  const isOverwritten = !escaped.has(buffer) && own.every((access) => !access.reads || followsStore(access))
  return {
    role: isOverwritten ? "out" : "inout",
    startsAtZero: !isOverwritten && own.length > 0 && own.every(({ atomic }) => atomic?.text === "atomicAdd"),
  }
}

const mostOf = (index: Expr, access: Access, code: Code, ranges: Ranges): Polynomial | undefined =>
  intervalOf(index, { code, facts: factsAt(access), loops: access.loops, ...ranges }).most

/** One more than the greatest index, or the first access whose index has no known limit. */
function lengthOf(
  accesses: ReadonlyArray<Access>,
  code: Code,
  ranges: Ranges,
): { readonly length: Polynomial } | { readonly unknown: Access } {
  const reaches: Array<Polynomial> = []
  for (const access of accesses) {
    const most = mostOf(access.index, access, code, ranges)
    if (!most) return { unknown: access }
    reaches.push(most)
  }
  const farthest = reaches.filter(
    (most, at) => !reaches.some((other, index) => (equal(other, most) ? index < at : isAtLeast(other, most))),
  )
  return { length: sum(farthest.length > 0 ? farthest.reduce(greater) : [], constant(1)) }
}

/**
 * If the parameter is a pitch, as `lda` is in `a[row * lda + k]`, the length of a row: one more than the greatest of
 * what is added to its multiples.
 */
function rowLengthFor(
  pitch: string,
  accesses: ReadonlyArray<Access>,
  code: Code,
  ranges: Ranges,
): Polynomial | undefined {
  const lengths = accesses.flatMap((access) => {
    if (!linearIn(access.polynomial, pitch)?.stride.length) return []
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
    const most = within && mostOf(within, access, code, ranges)
    return most && !wordsIn(most).includes(pitch) && most.length > 0 ? [most] : []
  })
  return lengths.length === 0 ? undefined : sum(lengths.reduce(greater), constant(1))
}

const addends = (expr: Expr): Array<Expr> => chain(expr, "+")

/** What a variable is clamped or wrapped to, as by `if (x >= w) x = w - 1;` or `x = min(x, w - 1);`. */
function clampOf(variable: string, code: Code): Expr | undefined {
  const valueIn = (statement: Statement | undefined): Expr | undefined =>
    statement?.kind === "evaluate" && statement.value.kind === "assign" && statement.value.operands[0].text === variable
      ? statement.value.operands[1]
      : undefined
  return statementsIn(code.body).flatMap((statement) => {
    const value = valueIn(statement)
    if (value) return subexpressions(value).some(({ text }) => text === "min" || text === "%") ? [value] : []
    const facts = statement.kind === "if" && valueIn(statement.body[0]) ? factsIn(statement.condition, false) : []
    return facts.flatMap(({ low, relation, high }) =>
      relation === "<" && low.text === variable ? [binary(high, "-", literal(1))] : [],
    )
  })[0]
}

/** Such as the row offsets of a sparse matrix, which must be in order: no range describes them. */
const holdsLoopLimits = (buffer: string, { accesses }: Memory): boolean =>
  accesses.some(({ loops }) =>
    loops.some(({ from }) =>
      subexpressions(from).some(({ kind, operands }) => kind === "index" && operands[0].text === buffer),
    ),
  )

function rangesOf(deduction: Deduction, { block, grid }: Shape, { limits, pitches }: Buffers): Ranges {
  const { code, given, integers, memory } = deduction
  return {
    ofName(name) {
      const [, kind, axis = ""] =
        /^(threadIdx|blockIdx|blockDim|gridDim)\.([xyz])$/.exec(name.replace(/^block_size_/, "blockDim.")) ?? []
      const count = (kind === "threadIdx" || kind === "blockDim" ? block : grid)["xyz".indexOf(axis)]
      if (kind && count) return kind.endsWith("Idx") ? upTo(count) : exactly(count)
      const ofParameter = (used: string): Interval =>
        integers.includes(used) ? exactly(pitches.get(used) ?? atom(used)) : {}
      const clamp = integers.includes(name) ? undefined : clampOf(name, code)
      return clamp
        ? { ...intervalOf(clamp, { code, facts: [], loops: [], ofName: ofParameter, ofLoad: () => ({}) }), least: [] }
        : ofParameter(name)
    },
    ofLoad(buffer, limit) {
      const type = code.resolveType(code.buffers.get(buffer) ?? "")
      const isWritten = memory.accesses.some((access) => access.buffer === buffer && access.writes)
      const stated = given.limits.get(buffer)
      if (!isInteger(type) || isWritten || holdsLoopLimits(buffer, memory)) return {}
      if (stated !== undefined) return upTo(polynomialFrom(stated))
      const isByte = /^(unsigned char|uint8_t|uchar)$/.test(type)
      if (isByte && !limit && !limits.has(buffer)) return upTo(constant(256))
      if (given.buffers.has(buffer)) return {}
      if (!limits.has(buffer))
        limits.set(
          buffer,
          limit ?? atom(deduction.sizeFor(`${buffer}_limit`, `what the indices in ${buffer} stay below`)),
        )
      return upTo(limits.get(buffer) ?? [])
    },
  }
}

function findPitches(
  { code, given, host, integers, memory: { accesses }, unseen }: Deduction,
  shape: Shape,
  ranges: Ranges,
  { pitches }: Buffers,
): void {
  const bounds = accesses.flatMap((access) => [
    ...factsAt(access).flatMap(({ low, high }) => [low, high]),
    ...access.loops.flatMap(({ from, to }) => [from, to]),
    ...subexpressions(access.index).flatMap(({ text, operands }) =>
      /^([%/]|min)$/.test(text) ? operands.slice(1) : [],
    ),
  ])
  const limiting = new Set([
    ...bounds.flatMap(namesIn),
    ...shape.extents.flatMap(wordsOfAtom),
    ...given.scalars.keys(),
    ...unseen.keys(),
  ])
  const values = Object.fromEntries(host?.values ?? [])
  for (const name of integers.filter((each) => !limiting.has(each))) {
    const length = rowLengthFor(name, accesses, code, ranges)
    const agrees = length && (!(name in values) || valueAt(showPolynomial(length), values) === values[name])
    const isCircular =
      length &&
      (wordsIn(length).some((word) => pitches.has(word)) ||
        [...pitches.values()].some((other) => wordsIn(other).includes(name)))
    if (agrees && !isCircular) pitches.set(name, length)
  }
}

/** A length that could be less than 1, such as that of a stencil's interior, is rounded up to the whole array. */
function showLength(length: Polynomial): string {
  const [text, names] = [showPolynomial(length), wordsIn(length)]
  const scopes = [undefined, ...names].map((large) =>
    Object.fromEntries(names.map((name) => [name, name === large ? 99 : 1])),
  )
  const isPositive = scopes.every((scope) => (valueAt(text, scope) ?? 0) >= 1)
  return isPositive ? text : showPolynomial(positivePart(length).length > 0 ? positivePart(length) : constant(1))
}

export function deduceBuffers(deduction: Deduction, shape: Shape): Buffers {
  const { code, given, host, constantArrays, memory, integers, small, assume } = deduction
  const found: Buffers = { lengths: new Map(), limits: new Map(), pitches: new Map() }
  const { lengths, limits, pitches } = found
  const ranges = rangesOf(deduction, shape, found)
  findPitches(deduction, shape, ranges, found)

  const buffers = [...code.buffers.keys(), ...constantArrays.keys()]
    .filter((buffer) => !given.buffers.has(buffer))
    .map((buffer) => {
      const accesses = memory.accesses.filter((access) => access.buffer === buffer)
      const reach = memory.escaped.has(buffer) ? undefined : lengthOf(accesses, code, ranges)
      const reached = reach && "length" in reach ? reach.length : undefined
      const declared = constantArrays.get(buffer)
      const length = declared ?? (reached && showLength(reached)) ?? host?.lengths.get(buffer)
      if (length !== undefined) lengths.set(buffer, length)
      if (declared !== undefined && reached && wordsIn(reached).length > 0) {
        assume("assume", `${showPolynomial(reached)} <= ${declared}`, `${buffer} has no more elements`)
        for (const size of wordsIn(reached)) small.set(size, 3)
      }
      const unknown =
        reach && "unknown" in reach
          ? `no limit is known for the index of ${show(reach.unknown.node)}`
          : `${buffer} is used other than as ${buffer}[index]`
      const known = declared
        ? "its declaration"
        : !reached
          ? "its cudaMalloc"
          : accesses.length > 0
            ? "as far as its indices reach"
            : "the kernel does not use it"
      return { buffer, accesses, length, reason: length === undefined ? unknown : known }
    })

  const factors = [shape.extents.filter((extent) => extent !== "1"), integers.filter((name) => !pitches.has(name))]
  const products = factors.map((parts) => parts.map(parenthesised).join(" * "))
  const guesses = [...new Set([...products.slice(0, 1), ...lengths.values(), ...given.lengths, ...products])].filter(
    (text) => wordsOfAtom(text).length > 0,
  )
  for (const { buffer, accesses, length, reason } of buffers) {
    const type = code.definition.parameters.find(({ name }) => name === buffer)?.type ?? "const *"
    const { role, startsAtZero } = roleOf(buffer, /\bconst\b.*\*/.test(type), memory)
    const limit = limits.get(buffer)
    const [suffix, why] = limit
      ? [` range(0, ${showPolynomial(limit)})`, "; it holds indices"]
      : startsAtZero
        ? [" fill(0)", "; it is only added to"]
        : ["", ""]
    const text = `${buffer}[${length ?? "?"}]`
    // Running cannot show that an index which comes from the data is always in range.
    const isGuessable = !accesses.some(({ index }) => subexpressions(index).some(({ kind }) => kind === "index"))
    if (holdsLoopLimits(buffer, memory))
      deduction.gaps.push({
        keyword: role,
        text: `${text} range(?, ?)`,
        reason: `the values in ${buffer} limit a loop, so they must obey some rule`,
        guesses: [],
      })
    else if (length === undefined)
      deduction.gaps.push({ keyword: role, text: text + suffix, reason, guesses: isGuessable ? guesses : [] })
    else assume(role, text + suffix, reason + why)
  }
  return found
}
