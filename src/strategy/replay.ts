import * as Effect from "effect/Effect"
import type { Attempt, Draft } from "./candidate.ts"
import type { Round } from "./round.ts"
import { contend } from "./select.ts"

/** In place of the lanes: evaluates the recorded drafts again, in the order in which they first finished. */
export const replay = Effect.fnUntraced(function* <Task, Extra>(round: Round<Task, Extra>) {
  const { board } = round
  const attempts = new Map<number, Attempt>()
  const drafts = new Map<number, Draft>()
  for (const event of round.history) {
    if (event.type === "planned") attempts.set(event.attempt.id, event.attempt)
    if (event.type === "generated") drafts.set(event.id, event)
    // Challenges keep their places too: with a threshold, who wins depends on who came first.
    if (event.type === "challenged") yield* contend(round)
    if (event.type !== "evaluated") continue
    const { candidate } = event
    const attempt = attempts.get(candidate.id)
    const draft = drafts.get(candidate.id)
    if (attempt === undefined || board.byId.has(candidate.id)) continue
    board.record({ type: "planned", attempt })
    if (draft) yield* round.evaluate(attempt, draft)
    else round.settle(attempt, candidate)
  }
})
