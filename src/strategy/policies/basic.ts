import { isAccepted, type Candidate } from "../candidate.ts"
import type { Move, Policy, SearchState } from "../policy.ts"

export const fresh: Move = { action: "fresh" }

export const improve = (parent: Candidate | undefined): Move =>
  parent === undefined ? fresh : { action: "improve", parents: [parent] }

/** The lane's last candidate, if it has code that failed. */
function lastFailure({ pastAttempts }: SearchState): Candidate | undefined {
  const last = pastAttempts.at(-1)
  return last === undefined || isAccepted(last) || last.code === "" ? undefined : last
}

/** Repairs of one idea before a lane gives it up. A fault that survives two seldom yields to a third. */
const maxRepairs = 2

/** A repair of the lane's last candidate, if it failed and the idea has not used up its repairs. */
export function worthRepairing(state: SearchState): Move | undefined {
  const failure = lastFailure(state)
  const recent = state.pastAttempts.slice(-maxRepairs)
  const stuck = recent.length === maxRepairs && recent.every(({ action }) => action === "repair")
  return failure === undefined || stuck ? undefined : { action: "repair", parents: [failure] }
}

/** Independent samples: no candidate is built on another. */
export const bestOfN: Policy = { name: "best-of-n", next: () => fresh }

/** Each lane repairs its own failure, and stops at its first accepted candidate. */
export const repair: Policy = {
  name: "repair",
  next: (state) => {
    if (state.pastAttempts.at(-1)?.status === "accepted") return "stop"
    const failure = lastFailure(state)
    return failure === undefined ? fresh : { action: "repair", parents: [failure] }
  },
}

/** Each lane repairs its own failure, and otherwise improves on the best of all lanes. */
export const refine: Policy = { name: "refine", next: (state) => worthRepairing(state) ?? improve(state.best) }
