// Deals the points of a domain to blocks, and writes the launch that goes with it.
import { parseExpression } from "../../file/expression.ts"
import { blockNames, type Launch } from "../../file/launch.ts"
import { type Lines, show, showAfter } from "../../syntax/print.ts"
import { closing, tokenize } from "../../syntax/tokens.ts"
import { dimensionNames } from "../analysis/coordinates.ts"
import type { Axis, Domain } from "../analysis/domain.ts"
import { canExceed, valueAt } from "../analysis/sizes.ts"
import { isWide } from "../analysis/types.ts"
import type { Mapped } from "../rewrite.ts"

/** CUDA's limit on a grid's y and z. */
const maxBlocks = 65_535

export interface Plan {
  /** Values by name, the default first. They may include `block_size_x` and its like. */
  readonly tune: Readonly<Record<string, ReadonlyArray<number>>>
  readonly require?: ReadonlyArray<string>
  /** Left out when the block is tuned. */
  readonly block?: ReadonlyArray<string>
  /** How many points of each axis a block takes, fastest axis first. The text serves in directives and in code. */
  readonly tiles: ReadonlyArray<readonly [Axis, string]>
}

export interface Layout {
  readonly launch: Launch
  /** What the kernel must begin with. */
  readonly opening: Lines
  /** The index, along the axis, of the thread's block, in the axis's width. */
  readonly blockOf: (axis: Axis) => string
}

/** The text as an operand: in parentheses, unless it is a name, a call or in parentheses already. */
export function parenthesised(text: string): string {
  const tokens = tokenize(text)
  const open = tokens[0]?.kind === "word" ? 1 : 0
  const isWhole = tokens.length === 1 || (tokens[open]?.text === "(" && closing(tokens, open) === tokens.length - 1)
  return isWhole ? text : `(${text})`
}

export function blocksAlong({ extent, mayBeEmpty }: Axis, tile: string): string {
  const count =
    tile === "1" ? extent : `ceil(${/[-+<>]/.test(extent) ? parenthesised(extent) : extent} / ${parenthesised(tile)})`
  return mayBeEmpty ? `max(1, ${count})` : count
}

/** Whether the grid's y or z can hold the axis, at every size at which the kernel could be launched before. */
export function fitsShortDimension({ contract }: Mapped, axis: Axis, perBlock: number): boolean {
  const wasAsLimited = axis.origin !== undefined && axis.origin.dimension > 0 && axis.origin.perBlock <= perBlock
  return wasAsLimited || !canExceed(axis.extent, maxBlocks * perBlock, contract)
}

/** The plan's launch. The kernel's other tuned parameters stay. */
export function launchOf(
  { launch }: Mapped,
  domain: Domain,
  plan: Omit<Plan, "tiles">,
  grid: ReadonlyArray<string | undefined>,
): Launch {
  const isOfBlock = (name: string): boolean => blockNames.some((axis) => axis === name)
  const dimensions = dimensionNames.map(
    (_, at) => grid[at] ?? domain.pinned.find(({ dimension }) => dimension === at)?.extent,
  )
  return {
    block: (plan.block ?? []).map(parseExpression),
    grid: dimensions.slice(0, dimensions.findLastIndex(Boolean) + 1).map((text) => parseExpression(text ?? "1")),
    tunables: [
      ...Object.entries(plan.tune).map(([name, values]) => ({ name, values })),
      ...launch.tunables.filter(({ name }) => !isOfBlock(name)),
    ],
    restrictions: [
      ...(plan.require ?? []).map(parseExpression),
      ...launch.restrictions.filter(({ names }) => !names.some(isOfBlock)),
    ],
  }
}

export function layOut(subject: Mapped, domain: Domain, plan: Plan): Layout {
  const least = Object.fromEntries(Object.entries(plan.tune).map(([name, values]) => [name, Math.min(...values)]))
  for (const [at, text] of (plan.block ?? []).entries()) least[blockNames[at] ?? ""] = valueAt(text, least) ?? 1
  const free = [0, 1, 2].filter((at) => !domain.pinned.some(({ dimension }) => dimension === at))
  const fits = (places: ReadonlyArray<number | undefined>): boolean =>
    new Set(places).size === places.length &&
    plan.tiles.every(([axis, tile], at) => {
      const place = places[at] ?? -1
      return free.includes(place) && (place === 0 || fitsShortDimension(subject, axis, valueAt(tile, least) ?? 1))
    })
  const places = [plan.tiles.map((_, at) => free[at]), plan.tiles.map(([axis]) => axis.origin?.dimension)].find(fits)

  const opening = domain.pinned.map(
    ({ type, name, dimension }) => `const ${type} ${name} = blockIdx.${dimensionNames[dimension]};`,
  )
  for (const { bound, mayBeEmpty } of domain.axes) if (mayBeEmpty) opening.push(`if (${show(bound)} <= 0) return;`)
  const counts = plan.tiles.map(([axis, tile]) => blocksAlong(axis, tile))
  const indices = new Map<string, string>()
  if (places)
    for (const [at, [axis]] of plan.tiles.entries())
      indices.set(axis.name, `blockIdx.${dimensionNames[places[at] ?? 0]}`)
  else {
    opening.push(`// The blocks are numbered along x alone, since a grid's y and z end at ${maxBlocks}.`)
    let rest = "blockIdx.x"
    for (const [at, [axis, tile]] of plan.tiles.entries()) {
      const count = subject.fresh(`${axis.name}_blocks`)
      const isLast = at === plan.tiles.length - 1
      const value =
        tile === "1" ? show(axis.bound) : `(${showAfter("<<", axis.bound)} - 1) / ${parenthesised(tile)} + 1`
      if (!isLast) opening.push(`const unsigned ${count} = ${value};`)
      indices.set(axis.name, at === 0 && isLast ? rest : `(${isLast ? rest : `${rest} % ${count}`})`)
      rest += ` / ${count}`
    }
  }
  const grid = places ? [0, 1, 2].map((at) => counts[places.indexOf(at)]) : [counts.map(parenthesised).join(" * ")]
  return {
    launch: launchOf(subject, domain, plan, grid),
    opening: [...opening, ...domain.notes.indices],
    blockOf: ({ name, type }) => `${isWide(subject.code.resolveType(type)) ? `(${type})` : ""}${indices.get(name)}`,
  }
}

export const below = (index: string, { bound }: Pick<Axis, "bound">): string => `${index} < ${showAfter("<", bound)}`

export const beyond = (index: string, { bound }: Pick<Axis, "bound">): string => `${index} >= ${showAfter("<", bound)}`

export const inBounds = (axes: ReadonlyArray<Axis>): string =>
  axes
    .toReversed()
    .map((axis) => below(axis.name, axis))
    .join(" && ")
