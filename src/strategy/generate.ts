import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import { callHook } from "../base/hook.ts"
import type { Attempt, Draft } from "./candidate.ts"
import { show } from "./evaluate.ts"
import { hookOf, type Generated } from "./hooks.ts"
import type { Move } from "./policy.ts"
import type { Round } from "./round.ts"

/** An attempt's code: what it already has, an opening, or the generator's. `null` if there is nothing more. */
export const generate = Effect.fnUntraced(function* <Task, Extra>(round: Round<Task, Extra>, attempt: Attempt) {
  const { board, target } = round
  const { id, lane, iteration, action } = attempt
  const written = board.lane(lane).pending?.draft
  if (written) return written
  const draft =
    action === "opening" || action === "baseline"
      ? (target.openings?.[iteration] ?? null)
      : draftOf(round, attempt, yield* round.staged(attempt)("generate", askGenerator(round, attempt, action)))
  board.record(draft ? { type: "generated", id, lane, ...draft } : { type: "withdrawn", id, lane })
  return draft
})

function askGenerator<Task, Extra>(
  { board, target, strategy, policy, ledger }: Round<Task, Extra>,
  { lane, iteration, parents, instruction, model, incumbent, seed }: Attempt,
  action: Move["action"],
): Effect.Effect<Generated, unknown> {
  const generator = hookOf(strategy.generate ?? target.defaults.generate, "generate")
  const generating = callHook((signal) =>
    generator({
      task: target.task,
      lane,
      iteration,
      pastAttempts: [...board.lane(lane).attempts],
      // The incumbent of that moment, so that a resumed attempt sends the very request whose reply is on record.
      best: incumbent === undefined ? undefined : board.ranked.find(({ id }) => id === incumbent),
      action,
      parents: parents.flatMap((id) => board.byId.get(id) ?? []),
      instruction,
      llm: policy.models?.find(({ name }) => name === model),
      candidates: board.candidates,
      seed,
      signal,
    }),
  )
  return Effect.raceFirst(ledger.awaitFailure, generating)
}

function draftOf<Task, Extra>(round: Round<Task, Extra>, attempt: Attempt, generated: Generated): Draft | null {
  if (generated === null) return null
  const { code, label, from } = (Predicate.isObject(generated) ? generated : { code: generated }) as Record<
    string,
    unknown
  >
  if (typeof code !== "string") throw new Error(`The generator returned ${show(generated)}, not code.`)
  if (code.trim() === "") throw new Error("The generator returned no code.")
  const parent = typeof from === "string" ? round.twinsOf(from).first : undefined
  return {
    code,
    ...(typeof label === "string" && { label }),
    ...(parent !== undefined && parent < attempt.id && { parent }),
  }
}
