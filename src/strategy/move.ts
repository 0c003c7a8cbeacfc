import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import { checkOptions, oneOf, rule, rules } from "../base/options.ts"
import type { Candidate } from "./candidate.ts"
import { show } from "./evaluate.ts"
import type { Move, Policy } from "./policy.ts"

/** A policy threw, or made a move that cannot be played. */
export class PolicyError extends Schema.TaggedError<PolicyError>()("PolicyError", { message: Schema.String }) {
  readonly fatal = true
}

const parentCounts: Readonly<Record<Move["action"], number>> = { fresh: 0, repair: 1, improve: 1, crossover: 2 }

const moveRules = {
  action: oneOf(Object.keys(parentCounts)),
  parents: rules.list,
  instruction: rule(Schema.String, "a string"),
  model: rules.text,
}

/** Throws, saying why, unless a policy's answer is a move of this search. */
export function checkMove(move: Move | "stop", policy: Policy, known: ReadonlyMap<number, Candidate>): Move | "stop" {
  if (move === "stop") return move
  if (!Predicate.isObject(move as unknown)) throw new Error(`it returned ${show(move)}, not a move or "stop".`)
  checkOptions("its move", move, moveRules, ["action"])
  const { action, parents = [], model } = move
  if (parents.length !== parentCounts[action]) {
    throw new Error(`"${action}" takes ${parentCounts[action]} parent(s), got ${parents.length}.`)
  }
  const stranger = parents.findIndex((parent) => !Predicate.hasProperty(parent, "id") || !known.has(parent.id))
  if (stranger >= 0) throw new Error(`the parent ${show(parents[stranger])} is not a candidate of this search.`)
  if (model !== undefined && !policy.models?.some(({ name }) => name === model)) {
    throw new Error(`the model "${model}" is not among its "models".`)
  }
  return move
}
