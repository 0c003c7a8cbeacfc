import type * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import type { InputError } from "../../base/errors.ts"
import type { Setting } from "../setting.ts"

/** The key of a method of the built-in verifiers and costs, which is called before a search. */
export const requirement = Symbol("requirement")

/** What the part will ask of a program, in words for the generator. Fails if the part does not suit the agent. */
export type Requirement = Effect.Effect<string | undefined, InputError>

export const hasRequirement = (part: unknown): part is { [requirement](setting: Setting): Requirement } =>
  Predicate.hasProperty(part, requirement)
