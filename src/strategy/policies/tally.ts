import type { Candidate } from "../candidate.ts"
import type { SearchState } from "../policy.ts"

/**
 * A fold over a search's candidates that sees each only once, however often it is asked. It keeps a policy's time
 * linear while the policy stays a function of the state, and so can be shared by searches and resumed.
 */
export function tally<Total>(
  start: (state: SearchState) => Total,
  add: (total: Total, candidate: Candidate, state: SearchState) => void,
): (state: SearchState) => Total {
  const folds = new WeakMap<ReadonlyArray<Candidate>, { readonly total: Total; seen: number }>()
  return (state) => {
    const fold = folds.get(state.candidates) ?? { total: start(state), seen: 0 }
    folds.set(state.candidates, fold)
    for (const candidate of state.candidates.slice(fold.seen)) add(fold.total, candidate, state)
    fold.seen = state.candidates.length
    return fold.total
  }
}
