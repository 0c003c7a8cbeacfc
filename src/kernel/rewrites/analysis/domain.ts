// Most naive kernels do one independent piece of work for each point of a box. Once that is established, a rewrite
// may deal the points to threads in any way it likes.
import type { Contract, Sizes } from "../../file/contract.ts"
import { firstParams, type Geometry, type Launch, resolveLaunch } from "../../file/launch.ts"
import { type Block, declarationsIn, type Expr, literal, mentions, name } from "../../syntax/tree.ts"
import { unlessRefused } from "../../tests/size-space.ts"
import { type Access, cooperates, memoryOf, writtenBuffers } from "./accesses.ts"
import type { Code } from "./code.ts"
import { type Coordinate, type Coordinates, coordinatesOf } from "./coordinates.ts"
import { jumpsOut } from "./loops.ts"
import { paceOf, type Polynomial, polynomialOf } from "./polynomial.ts"
import { sampleScopes, toDirective, valueAt } from "./sizes.ts"
import { assignedIn } from "./variables.ts"

export interface Axis {
  readonly name: string
  readonly type: string
  /** The points are 0 up to this: in the code, in a directive, and at the target sizes. */
  readonly bound: Expr
  readonly extent: string
  readonly target: number
  readonly mayBeEmpty: boolean
  /** Where the axis was in the launch, and how many of its points a block took; nothing if that set no limit to it. */
  readonly origin?: { readonly dimension: number; readonly perBlock: number } | undefined
}

export interface Domain extends Pick<Coordinates, "body" | "notes"> {
  /** In the order x, y, z. */
  readonly axes: ReadonlyArray<Axis>
  /** Block indices whose number only the launch knows, such as a batch. They stay where they are. */
  readonly pinned: ReadonlyArray<Coordinate & { readonly extent: string }>
  /** Whether the code, as it stands, is right for any block that the grid is fitted to. */
  readonly fitsAnyBlock: boolean
}

interface Sample extends Geometry {
  readonly scope: Sizes
}

function spanOf({ dimension, level }: Coordinate, { block, grid }: Geometry): number {
  const [threads = 1, blocks = 1] = [block[dimension], grid[dimension]]
  return { grid: threads * blocks, block: blocks, thread: threads }[level]
}

/** Whether each point gets exactly one thread. */
function isOneToOne(coordinates: ReadonlyArray<Coordinate>, { block, grid }: Geometry): boolean {
  return block.every((threads, dimension) => {
    const here = coordinates.filter((each) => each.dimension === dimension)
    const isUsedOnce = (size: number | undefined, other: Coordinate["level"]): boolean => {
      const users = here.filter(({ level }) => level !== other).length
      return users === 1 || (users === 0 && size === 1)
    }
    return (
      isUsedOnce(threads, "block") &&
      isUsedOnce(grid[dimension], "thread") &&
      here.every(({ assumedBlock = threads }) => assumedBlock === threads)
    )
  })
}

function axisOf(coordinate: Coordinate, samples: ReadonlyArray<Sample>, code: Code): Axis | undefined {
  const [target] = samples
  if (!target) return undefined
  // With no guard, the launch itself is the bound, and some parameter may be known to equal it.
  const candidates = [
    ...code.definition.parameters.map((parameter) => name(parameter.name)),
    literal(spanOf(coordinate, target)),
  ]
  const bound =
    coordinate.bound ??
    candidates.find(({ text }) =>
      samples.every((sample) => (sample.scope[text] ?? Number(text)) === spanOf(coordinate, sample)),
    )
  const extent = bound && toDirective(bound, (used) => used in target.scope, code.constants)
  if (!bound || extent === undefined) return undefined
  const counts = samples.map(({ scope }) => valueAt(extent, scope) ?? NaN)
  const isCovered = samples.every(
    (sample, at) =>
      Number.isInteger(counts[at]) && (coordinate.strides ?? spanOf(coordinate, sample) >= (counts[at] ?? 0)),
  )
  const { dimension, level, strides } = coordinate
  const perBlock = level === "block" ? 1 : (target.block[dimension] ?? 1)
  const axis = { name: coordinate.name, type: coordinate.type, bound, extent, target: counts[0] ?? 0 }
  const atOne = valueAt(extent, Object.fromEntries(Object.keys(target.scope).map((size) => [size, 1]))) ?? 0
  const mayBeEmpty = [atOne, ...counts].some((count) => count < 1) || /%|[-/] \(*[A-Za-z_]/.test(extent)
  return isCovered ? { ...axis, mayBeEmpty, origin: strides ? undefined : { dimension, perBlock } } : undefined
}

/** Gives nothing if threads cooperate, or if the launch and the guards do not make a box. */
export function domainOf(
  code: Code,
  launch: Launch,
  contract: Contract,
  fresh: (wanted: string) => string,
): Domain | undefined {
  const { coordinates, body, notes } = coordinatesOf(code, fresh)
  const usesBlock = [...mentions(body)].some((used) => used.startsWith("block_size_"))
  if (cooperates(body, code) || usesBlock || jumpsOut(body)) return undefined
  const samples = sampleScopes(contract).flatMap((scope) => {
    const geometry = unlessRefused(() => resolveLaunch(launch, { ...scope, ...firstParams(launch) }))
    return geometry ? [{ ...geometry, scope }] : []
  })
  if (!samples.every((sample) => isOneToOne(coordinates, sample))) return undefined

  const axes: Array<Axis> = []
  const pinned: Array<Domain["pinned"][number]> = []
  const rank = ({ dimension, level }: Coordinate): number => dimension + (level === "block" ? 3 : 0)
  for (const coordinate of coordinates.toSorted((a, b) => rank(a) - rank(b))) {
    const axis = axisOf(coordinate, samples, code)
    const blocks = launch.grid[coordinate.dimension]
    const canPin = coordinate.level === "block" && coordinate.dimension > 0 && !coordinate.bound
    if (axis) axes.push(axis)
    else if (canPin && blocks?.names.every((used) => used in (samples[0]?.scope ?? {})))
      pinned.push({ ...coordinate, extent: blocks.text })
    else return undefined
  }
  const fitsAnyBlock =
    coordinates.every(
      (each) =>
        pinned.some((kept) => kept.name === each.name) || (each.level === "grid" && each.bound && !each.assumedBlock),
    ) && coordinates.filter(({ level }) => level === "grid").every(({ dimension }) => dimension < axes.length)
  return axes.length > 0 && axes.length + pinned.length <= 3 ? { axes, pinned, body, notes, fitsAnyBlock } : undefined
}

/** A warp's 32 words fill 4 sectors when they are adjacent, and 32 at the most. */
const worstSpread = 8

/** How badly the block's accesses would be scattered if neighbouring threads differed in `variable`. */
export function scatterAlong(variable: string, block: Block, code: Code): number {
  // A variable that starts from this one and is then clamped or advanced still moves with it.
  const paces = new Map([[variable, 1]])
  const paceIn = (index: Polynomial): number =>
    [...paces].reduce((total, [used, pace]) => total + (paceOf(index, used) * pace || 0), 0)
  for (const { name: declared, value } of declarationsIn(block)) {
    const pace = value && declared !== variable ? paceIn(polynomialOf(value, code.constants)) : 0
    if (pace > 0) paces.set(declared, pace)
  }
  const weightOf = ({ within }: Access): number => 16 ** within.filter(({ kind }) => kind === "loop").length
  return memoryOf(block, code).accesses.reduce(
    (total, access) => total + Math.min(worstSpread, paceIn(access.polynomial)) * weightOf(access),
    0,
  )
}

/** The axes, first the one along which memory is most nearly contiguous. */
export function byContiguity({ axes, body }: Domain, code: Code): Array<Axis> {
  const terms = memoryOf(body, code).accesses.flatMap(({ polynomial }) => polynomial)
  // Of two axes that both scatter, the one whose stride has fewer factors is the nearer to contiguous.
  const degree = (axis: Axis): number =>
    Math.max(0, ...terms.filter(({ atoms }) => atoms.includes(axis.name)).map(({ atoms }) => atoms.length))
  const [first, ...rest] = axes.toSorted((a, b) => scatterAlong(a.name, body, code) - scatterAlong(b.name, body, code))
  return first ? [first, ...rest.toSorted((a, b) => degree(a) - degree(b))] : []
}

/** The body's own variables and the buffers that it writes. An index without these can be worked out anywhere. */
export const changingIn = ({ body }: Domain, code: Code, readOnly: ReadonlySet<string>): Set<string> =>
  new Set([
    ...declarationsIn(body).map((each) => each.name),
    ...assignedIn(body, code),
    ...writtenBuffers(memoryOf(body, code), readOnly),
  ])
