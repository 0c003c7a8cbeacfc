import * as Effect from "effect/Effect"
import type { FatalError } from "../base/fatal.ts"
import { withDraft, type Accepted, type Candidate } from "./candidate.ts"
import type { StopReason } from "./events.ts"
import type { Round } from "./round.ts"
import type { Selection } from "./select.ts"

export interface SearchResult<Output = never> {
  /** The confirmed winner; the baseline if nothing beat it; undefined if there is neither. */
  readonly best: Accepted | undefined
  readonly baseline: Accepted | undefined
  /** In the order of starting, without the baseline. One that was cut short is `undecided`, at the stage `stopped`. */
  readonly candidates: ReadonlyArray<Candidate>
  /** What the target's `execute` gave for the winner. */
  readonly output: Output | undefined
  readonly stopped: StopReason
  /** What ended the search early, after it had found a winner. */
  readonly failure: FatalError | undefined
}

const cutShort: Readonly<Record<StopReason, string>> = {
  completed: "The search ended",
  acceptCost: "Another candidate reached acceptCost",
  seconds: "The time budget ran out",
  tokens: "The token budget ran out",
  usd: "The dollar budget ran out",
  evaluations: "The evaluation budget ran out",
  failure: "The search failed",
}

export function conclude<Task, Extra, Output>(
  round: Round<Task, Extra, Output>,
  { winner, output }: Selection<Output>,
): Effect.Effect<SearchResult<Output>, FatalError> {
  const { board, ledger } = round
  const { failure } = ledger
  const stopped = failure ? "failure" : round.satisfied ? "acceptCost" : (ledger.meter.exhausted ?? "completed")
  board.record({ type: "finished", best: board.best?.id, stopped, failure: failure?.message })
  if (winner) ledger.winners.push(winner)
  if (failure && ledger.winners.length === 0) return Effect.fail(failure)
  const reason = `${cutShort[stopped]} before it was evaluated.`
  const unfinished = board.pending.flatMap(({ attempt, draft }): Array<Candidate> =>
    draft ? [{ ...withDraft(attempt, draft), status: "undecided", stage: "stopped", reason }] : [],
  )
  const candidates = [...board.candidates, ...unfinished].sort((a, b) => a.id - b.id)
  return Effect.succeed({ best: board.best, baseline: board.baseline, candidates, output, stopped, failure })
}
