import * as Effect from "effect/Effect"
import { checkOptions, rules } from "../../base/options.ts"
import { prompt } from "../../base/prompt.ts"
import type { HookContext, VerifyResult } from "../../strategy/hooks.ts"
import { longestPath } from "../analysis/expected-latency.ts"
import type { Routine } from "../analysis/flow.ts"
import type { Setting } from "../setting.ts"
import { inspectionOf } from "../task.ts"
import { type Requirement, requirement } from "./requirement.ts"

/** More passes than any bound that a program would write out. */
const endless = 2 ** 53

/**
 * The program is the classic loop in which a model picks the next calls until it can answer. Cupel writes that loop
 * itself, unless the strategy has a generator. For an agent without a model, any loop that calls a tool will do.
 */
export class IsLoop {
  /** @internal */
  readonly maxTurns: number

  constructor(options: { readonly maxTurns?: number | undefined } = {}) {
    checkOptions("IsLoop", options, { maxTurns: rules.positiveInteger })
    this.maxTurns = options.maxTurns ?? 10
  }

  /** @internal */
  [requirement](): Requirement {
    return Effect.succeed(prompt("program/require-loop", { maxTurns: this.maxTurns }))
  }

  verify(_code: string, context: HookContext): VerifyResult {
    const { setting, flow } = inspectionOf("IsLoop", context)
    const models = turnTakers(setting, flow)
    const weightOf = (tool: string) => (models.length === 0 || models.includes(tool) ? 1 : 0)
    if (longestPath(flow, weightOf, () => endless) < endless) {
      return { ok: false, reason: `The program has no loop that calls ${models.join(" or ") || "a tool"}.` }
    }
    const turns = longestPath(flow, weightOf, (count = endless) => count)
    if (models.length === 0 || turns <= this.maxTurns) return true
    const most = turns >= endless ? "without a bound" : `${turns} times`
    return { ok: false, reason: `The model may be called ${most}. Count the turns, up to ${this.maxTurns}.` }
  }
}

/** Where Cupel's own tool takes the turns, a model that it picks is a tool like any other. */
function turnTakers({ toolbox, decider }: Setting, flow: Routine): ReadonlyArray<string> {
  const decisions = longestPath(
    flow,
    (tool) => Number(tool === decider),
    () => 1,
  )
  if (decider !== undefined && decisions > 0) return [decider]
  return [...toolbox].filter(([, tool]) => tool.core.isModel).map(([identifier]) => identifier)
}
