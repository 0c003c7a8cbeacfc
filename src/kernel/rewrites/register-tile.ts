import { memoryOf } from "./analysis/accesses.ts"
import { type Axis, byContiguity } from "./analysis/domain.ts"
import { dependsOn } from "./analysis/polynomial.ts"
import { planJam } from "./emit/jam.ts"
import { sweep } from "./emit/sweep.ts"
import { isMapped, type Rewrite } from "./rewrite.ts"

/**
 * Gives each thread several points, and takes them through the kernel's loops together, so that a load which does not
 * depend on the point is made once for all. Applies when such a load is in a loop that is the same for every point and
 * stores nothing.
 */
export const registerTile: Rewrite = (subject) => {
  if (!isMapped(subject)) return undefined
  const { domain, code, readOnly } = subject
  const { accesses } = memoryOf(domain.body, code)
  const axes = byContiguity(domain, code)
  const sharing = (axis: Axis) => {
    const jam = planJam(domain.body, [axis.name], code, readOnly, false)
    const shared = accesses.filter(
      ({ polynomial, loops }) =>
        !dependsOn(polynomial, axis.name) &&
        loops.some(({ statement, counter }) => jam?.loops.includes(statement) && dependsOn(polynomial, counter)),
    )
    // A load that differs between the threads of a warp is the dearer one to repeat.
    const saving = shared.reduce(
      (total, { polynomial }) => total + (dependsOn(polynomial, axes[0]?.name ?? "") ? 2 : 1),
      0,
    )
    return jam && saving > 0 ? [{ axis, jam, saving }] : []
  }
  const [best] = axes
    .toReversed()
    .flatMap(sharing)
    .toSorted((a, b) => b.saving - a.saving)
  if (!best) return undefined

  const threads = axes.slice(0, 2)
  const block = threads.length === 1 ? ["128"] : ["32", "8"]
  const { launch, opening, guarded, copies } = sweep(subject, domain, {
    tune: {},
    block,
    threads,
    swept: best.axis,
    factors: [4, 8, 2],
  })
  const note = `// The thread's points go through the loops together. One beyond the bound repeats the last, and stores nothing.`
  return {
    label: `register tile along ${best.axis.name}`,
    launch,
    body: [...opening, "", note, ...guarded(best.jam.write([copies]))],
  }
}
