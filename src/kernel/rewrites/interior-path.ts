import { braced, orElse, print } from "../syntax/print.ts"
import { withoutComments } from "../syntax/tree.ts"
import { type Axis, byContiguity } from "./analysis/domain.ts"
import { interiorOf, type Margin } from "./analysis/interior.ts"
import { constant, difference, showPolynomial, sum } from "./analysis/polynomial.ts"
import { withoutUnused } from "./analysis/variables.ts"
import { coarseningPlan } from "./coarsen.ts"
import { below } from "./emit/layout.ts"
import { given, showShifted, unrolled } from "./emit/phrases.ts"
import { sweep } from "./emit/sweep.ts"
import { isMapped, type Rewrite } from "./rewrite.ts"

/**
 * Gives each thread several neighbouring points and, if all are away from the edges, a copy of the body with no wraps,
 * clamps or boundary tests, in which they can share loads. Applies when the body has such things, as stencils do.
 */
export const interiorPath: Rewrite = (subject) => {
  if (!isMapped(subject)) return undefined
  const { domain, code } = subject
  const { body, margins } = interiorOf(domain.body, domain.axes, code)
  const plan = coarseningPlan(byContiguity(domain, code))
  if (margins.length === 0 || !plan) return undefined

  const { launch, opening, copies, first, reach, forEachPoint } = sweep(subject, domain, plan)
  const indexOf = (axis: Axis): string => (axis === plan.swept ? first : axis.name)
  const test = ({ axis, edge, offset }: Margin): string =>
    edge === "low"
      ? `${indexOf(axis)} >= ${showPolynomial(difference([], offset))}`
      : below(showShifted(indexOf(axis), sum(axis === plan.swept ? reach : [], offset)), axis)
  // A margin that is not a constant may be none at all, so the bound itself is tested unless a constant one covers it.
  const bounds = domain.axes
    .filter(
      (axis) =>
        !margins.some(
          (each) => each.axis === axis && each.edge === "high" && each.offset.every(({ atoms }) => atoms.length === 0),
        ),
    )
    .map((axis): Margin => ({ axis, edge: "high", offset: constant(0) }))
  const inside = braced(
    `if (${[...margins, ...bounds].map(test).join(" && ")})`,
    "// Away from the edges, nothing needs to be wrapped, clamped or tested.",
    unrolled(
      copies.counter,
      copies.count,
      given(copies.type, copies.variable, copies.index, print(withoutComments(withoutUnused(body, code)))),
    ),
  )
  return {
    label: "a fast path for the interior",
    launch,
    body: [...opening, ...orElse(inside, braced("", forEachPoint(print(domain.body), false)))],
  }
}
