import * as Effect from "effect/Effect"
import type { Draft } from "../../strategy/candidate.ts"
import { rewritesOf } from "../generate/rewrite-generator.ts"
import type { Session } from "./session.ts"

/** How many built-in rewrites open a model's search. */
const openingRewrites = 2

/** What is worth trying before any generator is asked: the task's own parameters, and for a model the best rewrites. */
export const openingsOf = Effect.fnUntraced(function* (session: Session) {
  const { task, options } = session
  const { generate, rewrites = true } = options.strategy
  const tuned = yield* options.run.remember("own parameters", session.tuneParameters(task.source))
  const own: Array<Draft> = tuned === task.source ? [] : [{ code: tuned, label: "the task's own parameters, tuned" }]
  if (options.llm === undefined || generate !== undefined || !rewrites) return own
  const proposals = (yield* rewritesOf(task, task.source)).slice(0, openingRewrites)
  return [...own, ...proposals.map(({ source, label }) => ({ code: source, label: `built-in: ${label}` }))]
})

/** One round, in which each lane repairs its failure or improves on the best so far. */
export const refine = Effect.fnUntraced(function* (session: Session) {
  yield* session.round({ openings: yield* openingsOf(session) })
})
