import * as Schema from "effect/Schema"
import { checkOptions, rule, rules } from "../../base/options.ts"
import type { Policy, SearchState } from "../policy.ts"
import { wrapped, type PolicyChoice } from "./named.ts"
import { tally } from "./tally.ts"

const until = (inner: Policy, done: (state: SearchState) => boolean): Policy => ({
  ...inner,
  next: (state) => (done(state) ? "stop" : inner.next(state)),
})

export interface PlateauOptions {
  /** Candidates in a row, over all lanes, that may bring no gain. Default 8. */
  readonly patience?: number | undefined
  /** The least fall in cost that counts as a gain, as a fraction. Default 0.01. */
  readonly minGain?: number | undefined
}

/** Follows `policy` until the best cost has stopped falling. It never gives up before anything is accepted. */
export function stopOnPlateau(policy: PolicyChoice, options: PlateauOptions = {}): Policy {
  const inner = wrapped("stopOnPlateau", policy)
  checkOptions("stopOnPlateau", options, { patience: rules.positiveInteger, minGain: rules.nonNegative })
  const { patience = 8, minGain = 0.01 } = options
  const progress = tally(
    ({ baseline }) => ({ mark: baseline?.cost, stale: 0 }),
    (plateau, { cost, action }) => {
      const { mark } = plateau
      if (cost !== undefined && (mark === undefined || cost < mark - minGain * Math.abs(mark))) {
        Object.assign(plateau, { mark: cost, stale: 0 })
      } else if (mark !== undefined && action !== "opening") plateau.stale++
    },
  )
  return until(inner, (state) => progress(state).stale >= patience)
}

export interface RooflineOptions {
  /** Of the speed that the roofline allows. Default 0.9. */
  readonly share?: number | undefined
}

/** Follows `policy` until the incumbent's figure `rooflineShare` says that little is left to gain. */
export function stopNearRoofline(policy: PolicyChoice, options: RooflineOptions = {}): Policy {
  const inner = wrapped("stopNearRoofline", policy)
  const range = Schema.Finite.check(Schema.isGreaterThan(0), Schema.isLessThanOrEqualTo(1))
  checkOptions("stopNearRoofline", options, { share: rule(range, "a number above 0 and up to 1") })
  const { share = 0.9 } = options
  return until(inner, ({ best }) => {
    const reached = best?.figures?.rooflineShare
    return typeof reached === "number" && reached >= share
  })
}
