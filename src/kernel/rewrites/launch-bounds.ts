import { launchBoundsPattern } from "./emit/apply.ts"
import type { Rewrite } from "./rewrite.ts"

/** Tells the compiler the block's size, so that it budgets registers for it. Applies when no size decides the block. */
export const launchBounds: Rewrite = ({ source, definition, launch }) => {
  const isConstant = launch.block.every(({ names }) =>
    names.every((used) => launch.tunables.some(({ name }) => name === used)),
  )
  const isBounded = launchBoundsPattern.test(source.slice(definition.start, definition.nameStart))
  return isConstant && !isBounded ? { label: "launch bounds", boundsLaunch: true } : undefined
}
