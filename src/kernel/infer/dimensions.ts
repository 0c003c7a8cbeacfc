// What a kernel's indices and guards say of each dimension of its launch.
import type { Access } from "../rewrites/analysis/accesses.ts"
import type { Code } from "../rewrites/analysis/code.ts"
import { coordinatesOf, dimensionNames, hardwarePolynomial } from "../rewrites/analysis/coordinates.ts"
import {
  atom,
  constant,
  dependsOn,
  difference,
  equal,
  linearIn,
  type Polynomial,
  polynomialOf,
  product,
  showPolynomial,
  sum,
  valueOf,
  wordsIn,
} from "../rewrites/analysis/polynomial.ts"
import { toDirective } from "../rewrites/analysis/sizes.ts"
import { assignedIn } from "../rewrites/analysis/variables.ts"
import {
  binary,
  declarationsIn,
  type Expr,
  expressionsIn,
  literal,
  mentions,
  namesIn,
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
  const divisor = divides
    ? valueOf(polynomialOf(operands[1], new Map([...code.constants, ["warpSize", 32]])))
    : undefined
  if (divisor && operands[0])
    return limitOf(operands[0], binary(high, "*", literal(text === "/" ? divisor : 2 ** divisor)), code)
  return { index: hardwarePolynomial(low, code), bound: high, strides: false }
}

/** The guards and loop limits at the accesses, first those at the stores. */
const limitsOf = (accesses: ReadonlyArray<Access>, code: Code): Array<Limit> =>
  accesses
    .toSorted((a, b) => Number(b.writes) - Number(a.writes))
    .flatMap((access) => [
      ...factsAt(access)
        .filter(({ relation }) => relation === "<")
        .map(({ low, high }) => limitOf(low, high, code)),
      ...access.loops.map(({ from, to }) => ({ index: hardwarePolynomial(from, code), bound: to, strides: true })),
    ])

/** The limits of grid-stride loops, however they are written. */
const strideLimits = (code: Code): Array<Limit> =>
  coordinatesOf(code, (wanted) => `${wanted}_`).coordinates.flatMap(({ dimension, level, bound, strides }) => {
    const [block, size, thread] = ["blockIdx", "blockDim", "threadIdx"].map((each) =>
      atom(`${each}.${dimensionNames[dimension]}`),
    )
    return bound && strides && level === "grid"
      ? [{ index: sum(product(block ?? [], size ?? []), thread ?? []), bound, strides }]
      : []
  })

/** The length of a shared array's dimension that is indexed by the thread alone. */
function sharedExtent(code: Code, thread: string): Dimension["fixedBlock"] {
  const declarations = declarationsIn(code.body)
  const assigned = assignedIn(code.body, code)
  const holders = new Set([
    thread,
    ...declarations.flatMap(({ name: variable, value }) =>
      value?.text === thread && !assigned.has(variable) ? [variable] : [],
    ),
  ])
  for (const expr of expressionsIn(code.body)) {
    if (expr.kind !== "index" || !holders.has(expr.operands[1].text)) continue
    const depthOf = (base: Expr): number => (base.kind === "index" ? 1 + depthOf(base.operands[0]) : 0)
    const array = declarations.find((each) => each.type.includes("__shared__") && each.name === namesIn(expr)[0])
    // Padding, as in `tile[32][32 + 1]` or `tile[32][33]`, is not part of the block.
    const [length = ""] = array?.dimensions.match(/(?<=\[\s*)\w+/g)?.slice(depthOf(expr.operands[0])) ?? []
    const size = code.constants.get(length) ?? Number(length || NaN)
    if (size >= 1 && size <= 1025)
      return {
        threads: String(size > 1 && size % 2 === 1 ? size - 1 : size),
        reason: `the size of the shared array ${array?.name}`,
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
    const [block, second] = difference(index, atom(thread)).filter(({ atoms }) => atoms.length > 0)
    const variable = block?.atoms.find((each) => each.startsWith("blockIdx"))
    return block && variable && !second ? [linearIn([block], variable)?.stride ?? []] : []
  })
  const threads = [...steps, ...multipliers].find(
    (count) =>
      count.length > 0 && (valueOf(count) ?? 0) <= 1024 && wordsIn(count).every((word) => tuned.includes(word)),
  )
  return threads && { threads: showPolynomial(threads), reason: `what the code counts on beside ${thread}` }
}

export function dimensionsOf({ code, memory: { accesses }, integers, given }: Deduction): Array<Dimension> {
  const isScalar = (name: string): boolean => integers.includes(name) || given.tuned.includes(name)
  const used = mentions(code.body)
  const limits = [...limitsOf(accesses, code), ...strideLimits(code)]
  const declared = declarationsIn(code.body).flatMap(({ name: variable, value }) =>
    value ? [{ variable, index: hardwarePolynomial(value, code) }] : [],
  )
  const indices = [
    ...[...limits, ...declared].map(({ index }) => index),
    ...accesses.map(({ index }) => hardwarePolynomial(index, code)),
  ]
  return dimensionNames.map((axis): Dimension => {
    const [thread, block, size] = [`threadIdx.${axis}`, `blockIdx.${axis}`, `blockDim.${axis}`]
    const own = used.has(block) ? block : thread
    const strideOf = (index: Polynomial): Polynomial | undefined => {
      const stride = linearIn(index, own)?.stride
      const isAlone = wordsIn(index).every((word) => !word.startsWith("blockIdx") || word === block)
      return isAlone && stride?.length && wordsIn(stride).every((word) => word === size || isScalar(word))
        ? stride
        : undefined
    }
    const limit = limits.find(
      ({ index, bound, strides }) =>
        strideOf(index) &&
        toDirective(bound, isScalar, code.constants) &&
        (used.has(block) || (!strides && equal(index, atom(thread)))),
    )
    const global = indices.find((index) => valueOf(linearIn(index, thread)?.stride ?? []) === 1 && strideOf(index))
    const variable = declared.find(({ index }) => strideOf(index) && !wordsIn(index).some(isScalar))?.variable
    const unguarded = declared
      .map(({ index }) => strideOf(index))
      .find((stride) => stride && wordsIn(stride).every((word) => word === size))
    return {
      usesThreads: used.has(thread),
      usesBlocks: used.has(block),
      extent: limit && toDirective(limit.bound, isScalar, code.constants),
      isGuarded: limits.some(
        ({ index, bound }) =>
          dependsOn(index, block) &&
          namesIn(bound).some(isScalar) &&
          !dependsOn(hardwarePolynomial(bound, code), block),
      ),
      perBlock: used.has(block)
        ? ((limit ? strideOf(limit.index) : unguarded) ?? (used.has(thread) && global ? strideOf(global) : constant(1)))
        : undefined,
      fixedBlock: sharedExtent(code, thread) ?? assumedExtent(code, thread, accesses, indices, given.tuned),
      variable,
    }
  })
}
