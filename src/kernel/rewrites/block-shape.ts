import { blockNames } from "../file/launch.ts"
import { blocksAlong, fitsShortDimension, launchOf } from "./emit/layout.ts"
import { blockShapes, threadPerPoint } from "./emit/threads.ts"
import { isMapped, type Rewrite } from "./rewrite.ts"

/** Leaves the block's shape to be tuned. Applies when threads do not cooperate and the block is not tuned yet. */
export const blockShape: Rewrite = (subject) => {
  if (!isMapped(subject) || subject.launch.block.length === 0) return undefined
  const { domain } = subject
  const label = "tuned block shape"
  const shapes = blockShapes(subject, domain.axes)
  const gridHolds = domain.axes.every(
    (axis, at) => at === 0 || fitsShortDimension(subject, axis, Math.min(...(shapes.tune[blockNames[at] ?? ""] ?? []))),
  )
  if (!domain.fitsAnyBlock || !gridHolds) return { label, ...threadPerPoint(subject, domain, domain.axes) }
  const grid = domain.axes.map((axis, at) => blocksAlong(axis, blockNames[at] ?? "1"))
  return { label, launch: launchOf(subject, domain, shapes, grid) }
}
