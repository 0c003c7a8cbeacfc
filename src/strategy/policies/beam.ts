import { checkOptions, rules } from "../../base/options.ts"
import type { Policy } from "../policy.ts"
import { improve, worthRepairing } from "./basic.ts"
import { tally } from "./tally.ts"

export interface BeamOptions {
  /** How many of the cheapest candidates are kept. Default 3. */
  readonly width?: number | undefined
}

const childCounts = tally(
  () => new Map<number, number>(),
  (counts, { parents, action }) => {
    if (action !== "opening") for (const id of parents) counts.set(id, (counts.get(id) ?? 0) + 1)
  },
)

/** Improves on the `width` cheapest in turn, so that a runner-up gets its chance. No lane waits for a whole level. */
export function beam(options: BeamOptions = {}): Policy {
  checkOptions("beam", options, { width: rules.positiveInteger })
  const { width = 3 } = options
  return {
    name: "beam",
    next: (state) => {
      const [finished, running] = [childCounts(state), state.running]
      const members = state.ranked.slice(0, width)
      const children = members.map(
        ({ id }) => (finished.get(id) ?? 0) + running.filter(({ parents }) => parents.includes(id)).length,
      )
      return worthRepairing(state) ?? improve(members[children.indexOf(Math.min(...children))])
    },
  }
}
