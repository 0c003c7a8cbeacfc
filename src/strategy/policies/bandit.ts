import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import { callHook } from "../../base/hook.ts"
import { checkOptions, satisfying } from "../../base/options.ts"
import type { Model, Policy } from "../policy.ts"
import { wrapped, type PolicyChoice } from "./named.ts"
import { tally } from "./tally.ts"
import { Arm, drawBest, Rewards } from "./thompson.ts"

export interface BanditOptions {
  readonly models: ReadonlyArray<Model>
}

const isNamed = (value: unknown): value is Model =>
  Predicate.hasProperty(value, "name") && Predicate.isString(value.name)

const modelsRule = satisfying(
  (value) =>
    Array.isArray(value) &&
    value.length > 0 &&
    value.every(isNamed) &&
    new Set(value.map(({ name }) => name)).size === value.length,
  "a list of LLMs with different names",
)

/** Gives each move of `policy` to one of several models, by Thompson sampling on how their candidates have ranked. */
export function bandit(policy: PolicyChoice, options: BanditOptions): Policy {
  const inner = wrapped("bandit", policy)
  checkOptions("bandit", options, { models: modelsRule }, ["models"])
  const { models } = options
  const beliefs = tally(
    ({ baseline }) => ({
      arms: new Map<string | undefined, Arm>(models.map(({ name }) => [name, new Arm()])),
      rewards: new Rewards(baseline),
    }),
    ({ arms, rewards }, candidate) => {
      const reward = rewards.of(candidate)
      arms.get(candidate.model)?.learn(reward)
    },
  )
  return {
    name: `bandit(${inner.name})`,
    models,
    next: (state) =>
      Effect.map(
        callHook(() => inner.next(state)),
        (move) => {
          if (move === "stop") return move
          const { arms } = beliefs(state)
          return { ...move, model: drawBest(models, ({ name }) => arms.get(name) as Arm, state.random)?.name }
        },
      ),
  }
}
