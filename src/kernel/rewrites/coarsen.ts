import { print } from "../syntax/print.ts"
import { type Axis, byContiguity } from "./analysis/domain.ts"
import { sweep, type SweepPlan } from "./emit/sweep.ts"
import { isMapped, type Rewrite } from "./rewrite.ts"

/** For axes in order of contiguity: a thread takes a column of points or, with one axis, points a block apart. */
export function coarseningPlan([first, second]: ReadonlyArray<Axis>): SweepPlan | undefined {
  if (!first) return undefined
  if (!second) return { threads: [first], swept: first, factors: [4, 2, 8], block: ["256"], tune: {} }
  const block = ["block_size_x", "256 // block_size_x"]
  return { threads: [first, second], swept: second, factors: [8, 4, 16], block, tune: { block_size_x: [64, 32] } }
}

/**
 * Gives each thread several points, which spreads the cost of starting it, and lets neighbours share loads and index
 * arithmetic. Applies when threads do not cooperate.
 */
export const coarsen: Rewrite = (subject) => {
  if (!isMapped(subject)) return undefined
  const { domain, code } = subject
  const plan = coarseningPlan(byContiguity(domain, code))
  if (!plan) return undefined
  const { launch, opening, forEachPoint } = sweep(subject, domain, plan)
  return { label: "several points a thread", launch, body: [...opening, ...forEachPoint(print(domain.body))] }
}
