import * as Effect from "effect/Effect"
import { recover, type FatalError } from "../base/fatal.ts"
import { revoke, type Accepted, type Verdict } from "./candidate.ts"
import { judge, rejection } from "./evaluate.ts"
import type { Round } from "./round.ts"

/** Lets each cheaper candidate challenge the incumbent, cheapest first. A challenge that fails is lost. */
export const contend = Effect.fnUntraced(function* <Task, Extra>(round: Round<Task, Extra>) {
  const { board, target, ledger } = round
  for (let challenger = board.contender; challenger; challenger = board.contender) {
    const { id, lane } = challenger
    const challenge = board.best && target.challenge?.(challenger, board.best, ledger.tried)
    const wins = challenge ? yield* recover(round.staged(challenger)("challenge", challenge), () => false) : true
    board.record({ type: "challenged", id, lane, wins })
  }
})

export interface Selection<Output> {
  readonly winner: Accepted | undefined
  readonly output?: Output
  /** Some candidate fell at the end, so its lane has something to repair. */
  readonly overturned: boolean
}

/** Confirms the best candidate and runs it. Each that fails gives way to the next best. */
export const select = Effect.fnUntraced(function* <Task, Extra, Output>(
  round: Round<Task, Extra, Output>,
): Effect.fn.Return<Selection<Output>, FatalError> {
  const { board, target } = round
  for (let overturned = false; ; overturned = true) {
    yield* contend(round)
    const { winner } = board
    if (winner === undefined) return { winner, overturned }
    let verdict = yield* confirm(round, winner)
    if (verdict.status === "accepted") {
      const { execute } = target
      if (execute === undefined) return { winner, overturned }
      const running = Effect.suspend(() => execute(winner)).pipe(Effect.map((output) => ({ output })))
      const ran = yield* recover(round.staged(winner)("execute", running), (error) => rejection("execute", error))
      if ("output" in ran) return { winner, output: ran.output, overturned }
      verdict = ran
    }
    board.record({ type: "overturned", candidate: revoke(winner, verdict) })
  }
})

const confirm = Effect.fnUntraced(function* <Task, Extra>(
  round: Round<Task, Extra>,
  winner: Accepted,
): Effect.fn.Return<Verdict, FatalError> {
  const { board, target } = round
  const check = target.confirm
  if (check === undefined || board.confirmed.has(winner.id)) return { status: "accepted" }
  const checking = Effect.suspend(() => check(winner))
  const verdict = yield* judge("confirm", round.staged(winner)("confirm", checking))
  if (verdict.status === "accepted") board.record({ type: "confirmed", id: winner.id, lane: winner.lane })
  return verdict
})
