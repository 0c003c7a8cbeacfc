import { byContiguity } from "./analysis/domain.ts"
import { threadPerPoint } from "./emit/threads.ts"
import { isMapped, type Rewrite } from "./rewrite.ts"

/** Puts `threadIdx.x` on the axis along which memory is contiguous, so that a warp's accesses coalesce. */
export const swapAxes: Rewrite = (subject) => {
  if (!isMapped(subject)) return undefined
  const axes = byContiguity(subject.domain, subject.code)
  if (axes[0] === subject.domain.axes[0]) return undefined
  return { label: `threads along ${axes[0]?.name} for coalescing`, ...threadPerPoint(subject, subject.domain, axes) }
}
