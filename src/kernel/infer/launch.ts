// The block, the grid and the dynamic shared memory.
import { splitList } from "../file/directives.ts"
import { blockNames } from "../file/launch.ts"
import {
  atom,
  constant,
  integerOf,
  type Polynomial,
  product,
  showPolynomial,
  sum,
  valueOf,
  wordsIn,
  wordsOfAtom,
} from "../rewrites/analysis/polynomial.ts"
import { bytesOf } from "../rewrites/analysis/types.ts"
import { parenthesised } from "../rewrites/emit/layout.ts"
import { declarationsIn } from "../syntax/tree.ts"
import { type Deduction, fromHost } from "./deduction.ts"
import { type Dimension, dimensionsOf } from "./dimensions.ts"

/** The launch, for each of x, y and z. */
export interface Shape {
  readonly block: ReadonlyArray<Polynomial>
  readonly grid: ReadonlyArray<Polynomial | undefined>
  /** The number of points. */
  readonly extents: ReadonlyArray<string>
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
    (isSingle ? "one thread for each value that threadIdx is compared with" : "a usual block; the code does not say")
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

/** The polynomial with `blockDim.x` and its like replaced by what `block` gives. */
const atBlock = (polynomial: Polynomial, block: (dimension: number) => Polynomial): Polynomial =>
  sum(
    ...polynomial.map(({ factor, atoms }) =>
      atoms.reduce(
        (term, each) => product(term, each.startsWith("blockDim.") ? block("xyz".indexOf(each.slice(-1))) : atom(each)),
        constant(factor),
      ),
    ),
  )

/** The number of blocks that cover `extent`. */
function blocksFor(extent: string, perBlock: Polynomial): string {
  if (valueOf(perBlock) === 1) return extent.includes("-") ? `max(1, ${extent})` : extent
  const count = `ceil(${/[-+]/.test(extent) ? parenthesised(extent) : extent} / ${parenthesised(showPolynomial(perBlock))})`
  return extent.includes("-") ? `max(1, ${count})` : count
}

const namedBlock = (dimension: number): Polynomial => atom(blockNames[dimension] ?? "")

/** A directive's expression, as a constant if it is one. */
export function polynomialFrom(text: string): Polynomial {
  const value = integerOf(text)
  return value === undefined ? atom(parenthesised(text)) : constant(value)
}

function deduceBlock(deduction: Deduction, dimensions: ReadonlyArray<Dimension>): Array<string> {
  const { given, host, integers, assume } = deduction
  const suited = blockOf(dimensions, deduction.mostThreads)
  const sizes = given.hasBlock ? splitList(given.textOf("block") ?? "") : (host?.block?.map(String) ?? suited.sizes)
  // A block that takes a tuned number of points, whatever its own size, was written for one size in particular.
  const isHidden = dimensions.some(({ usesThreads, fixedBlock, perBlock = [] }) => {
    const words = wordsIn(perBlock)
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
  const limiting = sizes.filter((text) => integers.includes(text))
  for (const size of limiting) deduction.small.set(size, limiting.length === 1 ? 256 : 8)
  if (limiting.length > 0) assume("assume", `${limiting.join(" * ")} <= 1024`, "a block has no more threads")
  return blockNames.map((axis, at) => (given.tuned.includes(axis) ? axis : sizes[at] || "1"))
}

function deduceShared(deduction: Deduction, block: ReadonlyArray<string>): void {
  const { code, given, host, assume } = deduction
  const dynamic = declarationsIn(code.body).find(({ type }) => type.includes("extern") && type.includes("__shared__"))
  if (!dynamic || given.textOf("shared") !== undefined) return
  if (host?.shared) return assume("shared", host.shared, fromHost(deduction))
  const bytes = bytesOf(code.resolveType(dynamic.type.replaceAll(/extern|__shared__/g, ""))) ?? 16
  const threads = blockNames.slice(0, withoutOnes(block).length)
  assume("shared", [bytes, ...threads].join(" * "), `a guess: one element of ${dynamic.name} for each thread`)
}

export function deduceLaunch(deduction: Deduction): Shape {
  const { given, host, assume } = deduction
  const dimensions = dimensionsOf(deduction)
  const sizes = deduceBlock(deduction, dimensions)
  const block = sizes.map(polynomialFrom)
  deduceShared(deduction, sizes)

  const stated = given.textOf("grid")
  const isUnguarded = dimensions.some(({ usesBlocks, extent }) => usesBlocks && extent === undefined)
  const known = stated === undefined ? (isUnguarded ? host?.grid : undefined) : splitList(stated)
  const counts = dimensions.map(({ perBlock, extent, variable, isGuarded }, at) => {
    if (known === undefined && isGuarded && extent === undefined) return { text: "?", count: undefined, extent: "1" }
    if (known !== undefined || !perBlock) {
      const text = known?.[at] ?? "1"
      // A length may not mention the block, which is each candidate's own.
      const fixed = text.replaceAll(/block_size_([xyz])/g, (_, axis: string) =>
        parenthesised(sizes["xyz".indexOf(axis)] ?? ""),
      )
      return { text, count: polynomialFrom(fixed), extent: extent ?? fixed }
    }
    const index = variable ?? `block_${"xyz"[at]}`
    const size =
      extent ?? deduction.sizeFor(`${index}_count`, `the number of values of ${index}, which no guard limits`)
    if (/- (\d+ \* )?[A-Za-z_]/.test(size)) assume("assume", `${size} >= 1`, "otherwise no thread has work")
    const points = atBlock(perBlock, (dimension) => block[dimension] ?? [])
    const step = valueOf(points)
    const multiple = `${parenthesised(size)} % ${parenthesised(showPolynomial(points))} == 0`
    if (step !== 1 && extent === undefined)
      assume("assume", multiple, "no guard stops the threads of a last, partial block")
    else if (step !== 1 && wordsOfAtom(size).length > 0) deduction.conditions.push(multiple)
    const count =
      extent === undefined && step ? product(atom(size), constant(1 / step)) : polynomialFrom(blocksFor(size, points))
    return { text: blocksFor(size, atBlock(perBlock, namedBlock)), count, extent: size }
  })
  const reason = known ? fromHost(deduction) : `enough blocks ${isUnguarded ? "for each index" : "to reach the guards"}`
  const text = withoutOnes(counts.map((count) => count.text)).join(", ")
  if (text.includes("?"))
    deduction.gaps.push({
      keyword: "grid",
      text,
      reason: "the guards do not show how many blocks are needed",
      guesses: [],
    })
  else if (stated === undefined) assume("grid", text, reason)
  return { block, grid: counts.map(({ count }) => count), extents: counts.map(({ extent }) => extent) }
}
