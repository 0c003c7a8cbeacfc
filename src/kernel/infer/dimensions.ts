// What a kernel's indices and guards say of each dimension of its launch.
import type { Access } from "../rewrites/analysis/accesses.ts"
import type { Code } from "../rewrites/analysis/code.ts"
import { coordinatesOf, dimensionNames, hardwarePolynomial } from "../rewrites/analysis/coordinates.ts"
import * as Poly from "../rewrites/analysis/polynomial.ts"
import type { Polynomial } from "../rewrites/analysis/polynomial.ts"
import { toDirective } from "../rewrites/analysis/sizes.ts"
import { assignedIn, sharedArrays } from "../rewrites/analysis/variables.ts"
import {
  binary,
  declarationsIn,
  type Expr,
  expressionsIn,
  literal,
  mentions,
  namesIn,
  substitute,
  ungrouped,
} from "../syntax/tree.ts"
import type { Deduction } from "./deduction.ts"
import { factsAt } from "./facts.ts"

/** What the code says of one of the launch's dimensions. */
export interface Dimension {
  readonly usesThreads: boolean
  readonly usesBlocks: boolean
  /** The number of points, from a guard or a loop on the index. */
  readonly extent?: string | undefined
  /** What the indices suggest for it, where no guard does. */
  readonly implied?: string | undefined
  /** Whether a grid-stride loop takes the threads to the extent, whatever the grid. */
  readonly strides: boolean
  /** Whether any guard or loop compares the block's index with a size, understood or not. */
  readonly isGuarded: boolean
  /** How many points a block takes, in `blockDim`; nothing if the index has no `blockIdx`. */
  readonly perBlock?: Polynomial | undefined
  /** A block size that the code is written for, and what shows it. */
  readonly fixedBlock?: { readonly threads: string; readonly reason: string } | undefined
  /** The variable that holds the index. */
  readonly variable?: string | undefined
}

interface Limit {
  readonly index: Polynomial
  readonly bound: Expr
  readonly strides: boolean
}

/** `index / 32 < rows`, as where a warp takes a row, is `index < rows * 32`. */
function limitOf(low: Expr, high: Expr, code: Code): Limit {
  const { kind, text, operands } = ungrouped(low)
  const divides = kind === "binary" && /^(\/|>>)$/.test(text)
  const divisor = divides ? Poly.valueOf(Poly.polynomialOf(operands[1], code.constants)) : undefined
  if (divisor && operands[0])
    return limitOf(operands[0], binary(high, "*", literal(text === "/" ? divisor : 2 ** divisor)), code)
  return { index: hardwarePolynomial(low, code), bound: high, strides: false }
}

/** What a limit such as `min(first + count, n)` chooses between. */
function endsOf(limit: Expr): ReadonlyArray<Expr> {
  const { kind, text, operands } = ungrouped(limit)
  return kind === "conditional" ? operands.slice(1) : kind === "call" && text === "min" ? operands : [limit]
}

/** The guards and loop limits at the accesses, first those at the stores. */
const limitsOf = (accesses: ReadonlyArray<Access>, code: Code): Array<Limit> =>
  accesses
    .toSorted((a, b) => Number(b.writes) - Number(a.writes))
    .flatMap((access) => [
      ...factsAt(access)
        .filter(({ relation }) => relation === "<")
        .map(({ low, high }) => limitOf(low, high, code)),
      ...access.loops.flatMap(({ from, to }) =>
        endsOf(to).map((bound) => ({ index: hardwarePolynomial(from, code), bound, strides: true })),
      ),
    ])

/** The limits of grid-stride loops however they are written, and of guards around code that shows no access. */
const coordinateLimits = (code: Code): Array<Limit> =>
  coordinatesOf(code, (wanted) => `${wanted}_`).coordinates.flatMap(({ dimension, level, bound, strides = false }) => {
    const [block, size, thread] = ["blockIdx", "blockDim", "threadIdx"].map((each) =>
      Poly.atom(`${each}.${dimensionNames[dimension]}`),
    )
    return bound && level === "grid"
      ? [{ index: Poly.sum(Poly.product(block ?? [], size ?? []), thread ?? []), bound, strides }]
      : []
  })

/** A file for Kernel Tuner often has a default for its block. */
function definedExtent({ constants }: Code, axis: string): Dimension["fixedBlock"] {
  const threads = constants.get(`block_size_${axis}`)
  return threads === undefined ? undefined : { threads: String(threads), reason: `the file's own block_size_${axis}` }
}

/** The step of a loop whose counter is added to the thread's index, as in `for (j = 0; j < 32; j += 8) a[y + j]`. */
function steppedExtent(code: Code, thread: string, accesses: ReadonlyArray<Access>): Dimension["fixedBlock"] {
  if (mentions(code.body).has(thread.replace("threadIdx", "blockDim"))) return undefined
  const steps = accesses.flatMap(({ polynomial, loops }) =>
    loops.flatMap(({ counter, step }) =>
      moveTogether(polynomial, counter, thread) ? (Poly.valueOf(hardwarePolynomial(step, code)) ?? []) : [],
    ),
  )
  const threads = steps.find((step) => step > 1 && step <= 1024)
  return threads === undefined ? undefined : { threads: String(threads), reason: `the step of a loop beside ${thread}` }
}

/** Whether a step of either variable moves the index alike. */
export function moveTogether(index: Polynomial, first: string, second: string): boolean {
  const [a = [], b = []] = [first, second].map((variable) => Poly.linearIn(index, variable)?.stride)
  return a.length > 0 && Poly.equal(a, b)
}

/** The length of a shared array's dimension that is indexed by the thread, without a halo or padding. */
function sharedExtent(code: Code, thread: string): Dimension["fixedBlock"] {
  const arrays = new Map(sharedArrays(code).map(({ name, dimensions }) => [name, dimensions]))
  const assigned = assignedIn(code.body, code)
  const values = new Map<string, Expr>()
  for (const { name, value } of declarationsIn(code.body)) {
    const inlined = value && substitute(value, values)
    if (inlined && !assigned.has(name) && namesIn(inlined).length < 8) values.set(name, inlined)
  }
  const depthOf = (base: Expr): number => (base.kind === "index" ? 1 + depthOf(base.operands[0]) : 0)
  for (const expr of expressionsIn(code.body)) {
    const [array = ""] = namesIn(expr)
    if (expr.kind !== "index" || !arrays.has(array)) continue
    const halo = Poly.valueOf(
      Poly.difference(hardwarePolynomial(substitute(expr.operands[1], values), code), Poly.atom(thread)),
    )
    const length = arrays.get(array)?.split("]")[depthOf(expr.operands[0])] ?? ""
    const parts = (length.match(/\w+/g) ?? []).map((word) => code.constants.get(word) ?? Number(word))
    const size = parts.length > 1 ? Math.max(...parts) : (parts[0] ?? NaN) - 2 * (halo ?? 0)
    if (halo !== undefined && size >= 1 && size <= 1025)
      return {
        threads: String(size > 1 && size % 2 === 1 ? size - 1 : size),
        reason: `the size of the shared array ${array}`,
      }
  }
  return undefined
}

/** What stands in for `blockDim`, as in `blockIdx.x * 256 + threadIdx.x`, or a loop from `threadIdx.x` by 32. */
function assumedExtent(
  code: Code,
  thread: string,
  accesses: ReadonlyArray<Access>,
  indices: ReadonlyArray<Polynomial>,
  tuned: ReadonlyArray<string>,
): Dimension["fixedBlock"] {
  if (mentions(code.body).has(thread.replace("threadIdx", "blockDim"))) return undefined
  const steps = accesses.flatMap(({ loops }) =>
    loops.filter(({ from }) => from.text === thread).map(({ step }) => hardwarePolynomial(step, code)),
  )
  const multipliers = indices.flatMap((index) => {
    const [block, second] = Poly.difference(index, Poly.atom(thread)).filter(({ atoms }) => atoms.length > 0)
    const variable = block?.atoms.find((each) => each.startsWith("blockIdx"))
    return block && variable && !second ? [Poly.linearIn([block], variable)?.stride ?? []] : []
  })
  // In `blockIdx.x * 32 + threadIdx.x / 32`, a flat block is folded into rows.
  const folded = indices.flatMap((index) => {
    const width = index.flatMap(
      ({ atoms }) => new RegExp(String.raw`^\(${thread} / (\d+)\)$`).exec(atoms.join())?.[1] ?? [],
    )
    const rows = index.find(({ atoms }) => /^blockIdx\.[xyz]$/.test(atoms.join()))
    return index.length === 2 && width.length === 1 && rows ? [Poly.constant(rows.factor * Number(width[0]))] : []
  })
  const threads = [...folded, ...steps, ...multipliers].find(
    (count) =>
      count.length > 0 &&
      (Poly.valueOf(count) ?? 0) <= 1024 &&
      Poly.wordsIn(count).every((word) => tuned.includes(word)),
  )
  return threads && { threads: Poly.showPolynomial(threads), reason: `what the code counts on beside ${thread}` }
}

/**
 * With no guard, `row * n + col` still shows that `col` ends at `n`. If that is the only size, so does `row`; if it is
 * a constant such as `image_width`, `row` ends at `image_height`.
 */
function withImpliedExtents(
  dimensions: ReadonlyArray<Dimension>,
  accesses: ReadonlyArray<Access>,
  code: Code,
  integers: ReadonlyArray<string>,
): Array<Dimension> {
  const stores = accesses.filter(({ writes }) => writes).map(({ index }) => hardwarePolynomial(index, code))
  const strideIn = (index: Polynomial, at: number): Polynomial | undefined =>
    Poly.quotient(Poly.linearIn(index, `blockIdx.${dimensionNames[at]}`)?.stride ?? [], dimensions[at]?.perBlock ?? [])
  const isLength = (ratio: Polynomial | undefined): ratio is Polynomial =>
    ratio !== undefined && ((Poly.valueOf(ratio) ?? 0) > 1 || integers.includes(Poly.showPolynomial(ratio)))
  const implied = dimensions.map((_, inner) =>
    stores
      .flatMap((index) =>
        dimensions.map((_, outer) => Poly.quotient(strideIn(index, outer) ?? [], strideIn(index, inner) ?? [])),
      )
      .filter(isLength)
      .map(Poly.showPolynomial)
      .toSorted((a, b) => Number(a) - Number(b))
      .at(0),
  )
  const side = integers.length === 1 ? implied.find((text) => text === integers[0]) : undefined
  const [height] = [...code.constants].flatMap(([name, value]) => {
    const partner = name.replace("width", "height").replace("WIDTH", "HEIGHT")
    return partner !== name && String(value) === implied[0] ? (code.constants.get(partner) ?? []) : []
  })
  return dimensions.map((each, at) => ({
    ...each,
    implied: implied[at] ?? (at === 1 ? height?.toString() : undefined) ?? side,
  }))
}

export function dimensionsOf({ code, memory: { accesses }, integers, given }: Deduction): Array<Dimension> {
  const isScalar = (name: string): boolean => integers.includes(name) || given.tuned.includes(name)
  const used = mentions(code.body)
  const limits = [...limitsOf(accesses, code), ...coordinateLimits(code)]
  const declared = declarationsIn(code.body).flatMap(({ name: variable, value }) =>
    value ? [{ variable, index: hardwarePolynomial(value, code) }] : [],
  )
  const indices = [
    ...[...limits, ...declared].map(({ index }) => index),
    ...accesses.map(({ index }) => hardwarePolynomial(index, code)),
  ]
  const dimensions = dimensionNames.map((axis): Dimension => {
    const [thread, block, size] = [`threadIdx.${axis}`, `blockIdx.${axis}`, `blockDim.${axis}`]
    const own = used.has(block) ? block : thread
    const strideOf = (index: Polynomial): Polynomial | undefined => {
      const stride = Poly.linearIn(index, own)?.stride
      const isAlone = Poly.wordsIn(index).every((word) => !word.startsWith("blockIdx") || word === block)
      return isAlone &&
        stride?.length &&
        Poly.wordsIn(stride).every((word) => word.startsWith("blockDim") || isScalar(word))
        ? stride
        : undefined
    }
    const limit = limits.find(
      ({ index, bound, strides }) =>
        strideOf(index) &&
        toDirective(bound, isScalar, code.constants) &&
        (used.has(block) || (!strides && Poly.equal(index, Poly.atom(thread)))),
    )
    // A guard on the thread alone, around all stores, beside a block index that means something else.
    const stores = accesses.filter(({ writes }) => writes)
    const [threads] = (stores.length > 0 && sharedArrays(code).length === 0 ? limitsOf(stores, code) : [])
      .filter(
        ({ index, strides, bound }) =>
          !strides && Poly.equal(index, Poly.atom(thread)) && namesIn(bound).some(isScalar),
      )
      .flatMap(({ bound }) => toDirective(bound, isScalar, code.constants) ?? [])
    const global = indices.find(
      (index) => Poly.valueOf(Poly.linearIn(index, thread)?.stride ?? []) === 1 && strideOf(index),
    )
    const variable = declared.find(
      ({ index }) => strideOf(index) && !Poly.wordsIn(index).some((word) => integers.includes(word)),
    )?.variable
    const unguarded = declared
      .map(({ index }) => strideOf(index))
      .find((stride) => stride && Poly.wordsIn(stride).every((word) => word === size || given.tuned.includes(word)))
    return {
      usesThreads: used.has(thread),
      usesBlocks: used.has(block),
      extent: limit && toDirective(limit.bound, isScalar, code.constants),
      strides:
        used.has(`gridDim.${axis}`) && limits.some(({ index, strides }) => strides && Poly.dependsOn(index, block)),
      isGuarded: limits.some(
        ({ index, bound }) =>
          Poly.dependsOn(index, block) &&
          namesIn(bound).some(isScalar) &&
          !Poly.dependsOn(hardwarePolynomial(bound, code), block),
      ),
      perBlock: used.has(block)
        ? ((limit ? strideOf(limit.index) : unguarded) ??
          (used.has(thread) && global ? strideOf(global) : Poly.constant(1)))
        : undefined,
      fixedBlock:
        definedExtent(code, axis) ??
        (threads && used.has(block)
          ? { threads, reason: `one thread for each value that ${thread} is compared with` }
          : undefined) ??
        steppedExtent(code, thread, accesses) ??
        sharedExtent(code, thread) ??
        assumedExtent(code, thread, accesses, indices, given.tuned),
      variable,
    }
  })
  return withImpliedExtents(dimensions, accesses, code, integers)
}
