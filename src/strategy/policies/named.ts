import * as Predicate from "effect/Predicate"
import { checkOptions, oneOf, satisfying } from "../../base/options.ts"
import type { Policy } from "../policy.ts"
import { bestOfN, refine, repair } from "./basic.ts"
import { beam } from "./beam.ts"
import { evolutionary } from "./evolutionary.ts"
import { tree } from "./tree.ts"

const named = { "best-of-n": bestOfN, repair, refine, beam: beam(), evolutionary: evolutionary(), tree } as const

export type PolicyName = keyof typeof named

/** A policy, the name of a built-in one, or just a policy's `next`. */
export type PolicyChoice = PolicyName | Policy | Policy["next"]

export const policyNames = Object.keys(named) as ReadonlyArray<PolicyName>

export const policyRule = satisfying(
  (value) =>
    typeof value === "string"
      ? Object.hasOwn(named, value)
      : Predicate.isFunction(Predicate.hasProperty(value, "next") ? value.next : value),
  `a policy or ${oneOf(policyNames).expected}`,
)

export function policyOf(choice: PolicyChoice): Policy {
  if (typeof choice === "string") return named[choice]
  if (typeof choice === "function") return { name: choice.name || "custom", next: choice }
  return { name: choice.name || "custom", next: (state) => choice.next(state), models: choice.models }
}

/** The policy that `owner` was given to wrap. */
export function wrapped(owner: string, policy: PolicyChoice): Policy {
  checkOptions(owner, { policy }, { policy: policyRule }, ["policy"])
  return policyOf(policy)
}
