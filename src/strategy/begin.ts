import * as Effect from "effect/Effect"
import { InputError, messageOf } from "../base/errors.ts"
import { isFatal, type FatalError } from "../base/fatal.ts"
import type { Accepted } from "./candidate.ts"
import { Evaluation } from "./evaluate.ts"
import { nameOf } from "./hooks.ts"
import type { Round } from "./round.ts"

/** Restores what the journal holds of a round, or else starts it from its baseline. */
export const begin = Effect.fnUntraced(function* <Task, Extra>(round: Round<Task, Extra>) {
  const { board, target, strategy, numCandidates, maxIterations } = round
  for (const event of round.ledger.replay ? [] : round.history) {
    board.apply(event)
    if (event.type === "generated") round.twinsOf(event.code).first ??= event.id
    if (event.type === "evaluated") round.twinsOf(event.candidate.code).first ??= event.candidate.id
  }
  if (!board.started) {
    board.record({
      type: "started",
      label: target.label,
      policy: round.policy.name,
      numCandidates,
      maxIterations,
      verifiers: [...target.verifiers, strategy.verify ?? []].flat().map((slot) => nameOf(slot, "verify")),
      baseline: yield* baselineOf(round),
    })
  }
  if (board.baseline) round.twinsOf(board.baseline.code).first = board.baseline.id
})

/** An earlier round's winner stays the same candidate, so that a run has one family tree. */
const baselineOf = Effect.fnUntraced(function* <Task, Extra>(
  round: Round<Task, Extra>,
): Effect.fn.Return<Accepted | undefined, InputError | FatalError> {
  const { board, target, strategy, ledger, history } = round
  if (target.baseline === undefined) return undefined
  const { code, label } = target.baseline
  const winner = ledger.winners.findLast((earlier) => earlier.code === code)
  if (winner) return winner
  const id = history.find((event) => event.type === "started")?.baseline?.id ?? ledger.nextId()
  const evaluation = new Evaluation(target, strategy, (stage, work) => ledger.attribute({ id, stage }, work))
  const costing = yield* Effect.mapError(evaluation.cost(code), (error) =>
    isFatal(error) ? error : new InputError({ message: `Cannot cost the original: ${messageOf(error)}` }),
  )
  const origin = { id, round: board.round, lane: -1, iteration: 0, parents: [], seed: ledger.seed }
  return { ...origin, action: "baseline", code, label, status: "accepted", ...costing }
})
