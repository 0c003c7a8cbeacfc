// A search policy of your own: simulated annealing over the candidates found so far.
// compare.ts sets it against the built-in policies.
import type { Policy } from "cupel"

/** Early on, any good candidate may be built on. As the lanes cool, the choice narrows to the very best. */
export const annealing: Policy = {
  name: "annealing",
  next({ candidates, ranked, pastAttempts, random }) {
    const last = pastAttempts.at(-1)
    if (last?.status === "rejected" && last.code !== "" && last.action !== "repair") {
      return { action: "repair", parents: [last] }
    }
    const temperature = 2 * 0.8 ** candidates.length
    const rank = Math.floor(-temperature * Math.log(1 - random()))
    const parent = ranked[Math.min(rank, ranked.length - 1)]
    if (parent === undefined) return { action: "fresh" }
    const instruction = temperature > 1 ? "Try a different technique." : "Keep the structure, and tune it."
    return { action: "improve", parents: [parent], instruction }
  },
}
