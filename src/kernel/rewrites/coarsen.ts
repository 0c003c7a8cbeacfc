import { print } from "../syntax/print.ts"
import { byContiguity } from "./analysis/domain.ts"
import { sweep, type SweepPlan } from "./emit/sweep.ts"
import { isMapped, type Rewrite } from "./rewrite.ts"

/**
 * Gives each thread several points, which spreads the cost of starting it, and lets neighbours share loads and index
 * arithmetic. Applies when threads do not cooperate.
 */
export const coarsen: Rewrite = (subject) => {
  if (!isMapped(subject)) return undefined
  const { domain, code } = subject
  const threads = byContiguity(domain, code).slice(0, 2)
  const swept = threads.at(-1)
  if (!swept) return undefined
  const shape: Pick<SweepPlan, "block" | "tune"> =
    threads.length === 1
      ? { block: ["256"], tune: {} }
      : { block: ["block_size_x", "256 // block_size_x"], tune: { block_size_x: [64, 32] } }
  const { launch, opening, forEachPoint } = sweep(subject, domain, {
    ...shape,
    threads,
    swept,
    factors: threads.length === 1 ? [4, 2, 8] : [8, 4, 16],
  })
  return { label: "several points a thread", launch, body: [...opening, ...forEachPoint(print(domain.body))] }
}
