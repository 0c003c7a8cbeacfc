// The plain way to run a domain: one thread for each point.
import { blockNames } from "../../file/launch.ts"
import { braced, type Lines, print } from "../../syntax/print.ts"
import { dimensionNames } from "../analysis/coordinates.ts"
import type { Axis, Domain } from "../analysis/domain.ts"
import type { Change, Mapped } from "../rewrite.ts"
import { fitsShortDimension, inBounds, type Layout, layOut, type Plan } from "./layout.ts"

/** Blocks worth trying for these axes, fastest first: whole warps, and no taller than the grid's limits need. */
export function blockShapes(subject: Mapped, axes: ReadonlyArray<Axis>): Pick<Plan, "tune" | "require"> {
  const [, second, third] = axes
  if (!second) return { tune: { block_size_x: [256, 128, 512] } }
  const fitting = (axis: Axis, heights: ReadonlyArray<number>): Array<number> => {
    const kept = heights.filter((height) => axis.origin?.dimension === 0 || fitsShortDimension(subject, axis, height))
    return kept.length > 0 ? kept : [axis.origin?.perBlock ?? heights[0] ?? 1]
  }
  const heights = fitting(second, [8, 16])
  const depths = third ? fitting(third, [1]) : [1]
  const widths = [32, 16, 8, 64].filter((width) => width * (heights[0] ?? 1) * (depths[0] ?? 1) <= 1024)
  const tune = {
    block_size_x: widths.length > 0 ? widths : [1],
    block_size_y: heights,
    ...(third ? { block_size_z: depths } : {}),
  }
  const most = Math.max(512, (tune.block_size_x[0] ?? 1) * (heights[0] ?? 1) * (depths[0] ?? 1))
  return { tune, require: [`${Object.keys(tune).join(" * ")} <= ${most}`] }
}

/** The thread's index along an axis whose threads are the block's `dimension`. */
export const threadIndex = (layout: Layout, axis: Axis, dimension: number): string =>
  `${layout.blockOf(axis)} * blockDim.${dimensionNames[dimension]} + threadIdx.${dimensionNames[dimension]}`

/** The domain with `axes` on the block's x, y and z, and a block that is left to be tuned. */
export function threadPerPoint(
  subject: Mapped,
  domain: Domain,
  axes: ReadonlyArray<Axis>,
  body: Lines = print(domain.body),
): Pick<Change, "body" | "launch"> {
  const tiles = axes.map((axis, at) => [axis, blockNames[at] ?? "1"] as const)
  const layout = layOut(subject, domain, { ...blockShapes(subject, axes), tiles })
  return {
    launch: layout.launch,
    body: [
      ...layout.opening,
      ...axes.map((axis, at) => `const ${axis.type} ${axis.name} = ${threadIndex(layout, axis, at)};`),
      ...domain.notes.guards,
      ...braced(`if (${inBounds(axes)})`, body),
    ],
  }
}
