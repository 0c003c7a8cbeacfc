// The block, the grid and the dynamic shared memory.
import { splitList } from "../file/directives.ts"
import { blockNames } from "../file/launch.ts"
import { cooperates } from "../rewrites/analysis/accesses.ts"
import { coordinatesOf } from "../rewrites/analysis/coordinates.ts"
import * as Poly from "../rewrites/analysis/polynomial.ts"
import type { Polynomial } from "../rewrites/analysis/polynomial.ts"
import { valueAt } from "../rewrites/analysis/sizes.ts"
import { parenthesised } from "../rewrites/emit/layout.ts"
import { isOpaque } from "../syntax/tree.ts"
import { type Deduction, fromHost } from "./deduction.ts"
import type { Given } from "./given.ts"
import { type Dimension, dimensionsOf } from "./dimensions.ts"

/** The launch, for each of x, y and z. */
export interface Shape {
  readonly block: ReadonlyArray<Polynomial>
  readonly grid: ReadonlyArray<Polynomial | undefined>
  /** The number of points along each. */
  readonly extents: ReadonlyArray<string>
  /** Their product. */
  readonly points: string
}

const usualBlocks = [[], [256], [16, 16], [8, 8, 4]]

/** A block that suits the code, and why. */
function blockOf(
  dimensions: ReadonlyArray<Dimension>,
  mostThreads = Infinity,
): { readonly sizes: Array<string>; readonly reason: string } {
  const threaded = dimensions.filter(({ usesThreads }) => usesThreads)
  const usual = (usualBlocks[threaded.length] ?? []).map((threads, at, all) =>
    at === all.length - 1 ? Math.max(1, Math.floor(threads * Math.min(1, mostThreads / 256))) : threads,
  )
  const sizes = dimensions.map((each) => {
    if (!each.usesThreads) return "1"
    return String(
      each.fixedBlock?.threads ?? (each.usesBlocks ? undefined : each.extent) ?? usual[threaded.indexOf(each)],
    )
  })
  const isSingle = threaded.some(({ usesBlocks, extent }) => !usesBlocks && extent !== undefined)
  const reason =
    threaded.find(({ fixedBlock }) => fixedBlock)?.fixedBlock?.reason ??
    (isSingle
      ? "one thread for each value that threadIdx is compared with"
      : threaded.length > 0
        ? "a usual block; the code does not say"
        : "the code never reads threadIdx")
  return { sizes: withoutOnes(sizes), reason }
}

const withoutOnes = (sizes: ReadonlyArray<string>): Array<string> =>
  sizes.slice(
    0,
    Math.max(
      0,
      sizes.findLastIndex((size) => size !== "1"),
    ) + 1,
  )

function atomAt(text: string, block: (dimension: number) => Polynomial): Polynomial {
  const along = (dimension: string): Polynomial => block("xyz".indexOf(dimension.slice(-1)))
  if (/^blockDim\.[xyz]$/.test(text)) return along(text)
  // Such as the number of warps, `blockDim.x / 32`.
  const written = text
    .replaceAll(/blockDim\.[xyz]/g, (dimension) => Poly.showPolynomial(along(dimension)))
    .replaceAll("/", "//")
  return polynomialFrom(String(valueAt(written, {}) ?? written))
}

/** The polynomial with `blockDim.x` and its like replaced by what `block` gives. */
const atBlock = (polynomial: Polynomial, block: (dimension: number) => Polynomial): Polynomial =>
  Poly.mapAtoms(polynomial, (each) => atomAt(each, block))

/** The number of blocks that cover `extent`. */
function blocksFor(written: string, perBlock: Polynomial): string {
  const extent = String(valueAt(written, {}) ?? written)
  if (Poly.valueOf(perBlock) === 1) return extent.includes("-") ? `max(1, ${extent})` : extent
  const count = `ceil(${/[-+]/.test(extent) ? parenthesised(extent) : extent} / ${parenthesised(Poly.showPolynomial(perBlock))})`
  return extent.includes("-") ? `max(1, ${count})` : count
}

const namedBlock = (dimension: number): Polynomial => Poly.atom(blockNames[dimension] ?? "")

/** A directive's expression, as a constant if it is one. */
export function polynomialFrom(text: string): Polynomial {
  const value = valueAt(text, {})
  return value === undefined ? Poly.atom(parenthesised(text)) : Poly.constant(value)
}

/** The contract may not mention a tuned parameter. There it has its default, or else what `choose` picks. */
export const untuned = (
  text: string,
  { tuned, tunedValues }: Given,
  choose = (...values: Array<number>) => values[0],
): string =>
  text.replaceAll(/\w+/g, (word) => (tuned.includes(word) ? String(choose(...(tunedValues.get(word) ?? []), 1)) : word))

function deduceBlock(deduction: Deduction, dimensions: ReadonlyArray<Dimension>): Array<string> {
  const { given, host, integers, assume } = deduction
  const suited = blockOf(dimensions, deduction.mostThreads)
  const sizes = given.hasBlock ? splitList(given.textOf("block") ?? "") : (host?.block?.map(String) ?? suited.sizes)
  // A block that takes a tuned number of points, whatever its own size, was written for one size in particular.
  const isHidden = dimensions.some(({ usesThreads, fixedBlock, perBlock = [] }) => {
    const words = Poly.wordsIn(perBlock)
    return usesThreads && !fixedBlock && words.length > 0 && words.every((word) => given.tuned.includes(word))
  })
  if (!given.hasBlock && !host?.block && isHidden)
    deduction.gaps.push({
      keyword: "block",
      text: "?",
      reason: "the code counts on a block whose size it does not show",
      guesses: [],
    })
  else if (!given.hasBlock)
    assume("block", withoutOnes(sizes).join(", "), host?.block ? fromHost(deduction) : suited.reason)
  const limiting = sizes.filter((text) => Poly.wordsOfAtom(text).some((word) => integers.includes(word)))
  for (const size of limiting.flatMap(Poly.wordsOfAtom)) deduction.small.set(size, limiting.length === 1 ? 256 : 8)
  if (limiting.length > 0)
    assume("assume", `${limiting.map(parenthesised).join(" * ")} <= 1024`, "a block has no more threads")
  return blockNames.map((axis, at) => (given.tuned.includes(axis) ? axis : sizes[at] || "1"))
}

/** A grid-stride loop whose threads then combine their results is launched with enough blocks to fill a GPU, not more. */
const fillingBlocks = 1024

interface Count {
  /** Blocks, as in the directive and as a length may say it. */
  readonly text: string
  readonly count: Polynomial | undefined
  readonly extent: string
  /** Under which the last block is whole. */
  readonly multiple?: string | undefined
}

/** The blocks along one dimension, from the code alone. */
function countOf(deduction: Deduction, dimension: Dimension, axis: string, block: ReadonlyArray<string>): Count {
  const { code, given, integers, assume } = deduction
  const { perBlock, extent, implied, variable = `block_${axis}`, isGuarded, strides } = dimension
  if (!perBlock) return { text: "1", count: Poly.constant(1), extent: extent ?? "1" }
  const mayHideGuard = isOpaque(code.body) && integers.length > deduction.spare.length
  if (extent === undefined && (isGuarded || mayHideGuard)) return { text: "?", count: undefined, extent: "1" }

  const size =
    extent ??
    implied ??
    deduction.sizeFor(`${variable}_count`, `the number of values of ${variable}, which no guard limits`)
  if (/- (\d+ \* )?[A-Za-z_]/.test(size)) assume("assume", `${size} >= 1`, "otherwise no thread has work")
  const written = Poly.showPolynomial(atBlock(perBlock, (at) => polynomialFrom(block[at] ?? "1")))
  const [points, most] = [polynomialFrom(untuned(written, given)), polynomialFrom(untuned(written, given, Math.max))]
  const step = Poly.valueOf(points)
  const varies = Poly.valueOf(most) !== 1 && Poly.wordsOfAtom(size).length > 0
  const multiple = varies ? `${parenthesised(size)} % ${parenthesised(Poly.showPolynomial(most))} == 0` : undefined
  if (multiple && extent === undefined)
    assume("assume", multiple, "no guard stops the threads of a last, partial block")

  const combines =
    strides && axis === "x" && coordinatesOf(code, deduction.fresh).coordinates.every((each) => !each.strides)
  const blocks = (each: Polynomial): string =>
    combines ? `min(${fillingBlocks}, ${blocksFor(size, each)})` : blocksFor(size, each)
  const count =
    extent === undefined && step && varies
      ? Poly.product(polynomialFrom(size), Poly.constant(1 / step))
      : polynomialFrom(blocks(points))
  return { text: blocks(atBlock(perBlock, namedBlock)), count, extent: size, multiple }
}

/** The blocks along one dimension, as the directives or the host give them. */
function knownCount(text: string, { extent }: Dimension, block: ReadonlyArray<string>, given: Given): Count {
  // A length may not mention the block, which is each candidate's own.
  const fixed = text.replaceAll(/block_size_([xyz])/g, (_, axis: string) =>
    parenthesised(block["xyz".indexOf(axis)] ?? ""),
  )
  return { text, count: polynomialFrom(untuned(fixed, given)), extent: extent ?? untuned(fixed, given) }
}

export function deduceLaunch(deduction: Deduction): Shape {
  const { code, given, host, integers, assume } = deduction
  const seen = dimensionsOf(deduction)
  // Such as a kernel that learns its place from cooperative groups, or from a function that is not understood.
  const isHidden = seen.every((each) => !each.usesThreads && !each.usesBlocks) && cooperates(code.body, code)
  const unseen = { usesThreads: true, usesBlocks: true, isGuarded: true, perBlock: Poly.atom("blockDim.x") }
  const dimensions = seen.map((each, at) => (isHidden && at === 0 ? { ...each, ...unseen } : each))
  const sizes = deduceBlock(deduction, dimensions)
  const block = sizes.map((text) => polynomialFrom(untuned(text, given)))

  const stated = given.textOf("grid")
  const isUnguarded = dimensions.some(({ usesBlocks, extent }) => usesBlocks && extent === undefined)
  const isFree = isUnguarded || dimensions.some(({ strides }) => strides)
  const known = stated === undefined ? (isFree ? host?.grid : undefined) : splitList(stated)
  const counts = dimensions.map((each, at) =>
    known ? knownCount(known[at] ?? "1", each, sizes, given) : countOf(deduction, each, "xyz".charAt(at), sizes),
  )
  const multiples = new Set(counts.flatMap(({ multiple }) => multiple ?? []))
  if (multiples.size > 0) deduction.conditions.push([...multiples].join(" and "))
  const text = withoutOnes(counts.map((count) => count.text)).join(", ")
  if (text.includes("?")) {
    const [only, second] = integers.filter((name) => !deduction.spare.includes(name))
    const guesses = text === "?" && only && !second ? [`ceil(${only} / block_size_x)`] : []
    deduction.gaps.push({ keyword: "grid", text, reason: "the guards do not show how many blocks are needed", guesses })
  } else if (stated === undefined) {
    const aim = text.startsWith(`min(${fillingBlocks},`)
      ? "to fill a GPU"
      : isUnguarded
        ? "for each index"
        : "to reach the guards"
    assume("grid", text, known ? fromHost(deduction) : `enough blocks ${aim}`)
    for (const [, size, divisor] of known ? text.matchAll(/\((\w+) \/\/ (\d+)\)/g) : [])
      assume("assume", `${size} % ${divisor} == 0`, "the host's grid leaves out any remainder")
  }
  const extents = counts.map(({ extent }) => extent)
  const factors = extents.filter((extent) => extent !== "1")
  const points = factors.length > 1 ? factors.map(parenthesised).join(" * ") : (factors[0] ?? "1")
  for (const name of dimensions.flatMap(({ perBlock = [] }) => Poly.wordsIn(perBlock)))
    if (integers.includes(name)) deduction.small.set(name, 4)
  return { block, grid: counts.map(({ count }) => count), extents, points }
}
