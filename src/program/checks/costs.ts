import * as Effect from "effect/Effect"
import * as Semaphore from "effect/Semaphore"
import type { HookResult } from "../../base/hook.ts"
import { checkOptions, rules, satisfying } from "../../base/options.ts"
import type { HookContext } from "../../strategy/hooks.ts"
import { expectedLatencyMs } from "../analysis/expected-latency.ts"
import type { Setting } from "../setting.ts"
import { inspectionOf } from "../task.ts"
import { Examples } from "./examples.ts"
import { type Requirement, requirement } from "./requirement.ts"

/** The default cost: an estimate, from the program's control flow, of the milliseconds that it waits for tools. */
export class ExpectedLatency {
  cost(_code: string, context: HookContext): number {
    const { setting, flow } = inspectionOf("ExpectedLatency", context)
    return expectedLatencyMs(flow, (identifier) => {
      const tool = setting.toolbox.get(identifier)
      return tool ? setting.latencies.latencyMsOf(tool) : 0
    })
  }
}

/**
 * The mean time of the program over the examples, in milliseconds, each the best of `repeats` runs. A call that a
 * stand-in answered counts as its tool's expected latency.
 */
export class MeasuredLatency {
  private readonly repeats: number
  /** Two timings at once would slow each other. */
  readonly #stopwatch = Semaphore.makeUnsafe(1)

  constructor(
    private readonly examples: Examples,
    options: { readonly repeats?: number | undefined } = {},
  ) {
    const isExamples = satisfying((value) => value instanceof Examples, "a new Examples([…])")
    checkOptions(
      "MeasuredLatency",
      { examples, ...options },
      { examples: isExamples, repeats: rules.positiveInteger },
      ["examples"],
    )
    this.repeats = options.repeats ?? 2
  }

  /** @internal */
  [requirement](setting: Setting): Requirement {
    return Effect.as(this.examples[requirement](setting), undefined)
  }

  cost(code: string, context: HookContext): HookResult<number> {
    const { setting } = inspectionOf("MeasuredLatency", context)
    const timeOnce = (input: unknown) =>
      Effect.map(this.examples.run(setting, code, input), ({ timeMs, spared }) =>
        spared.reduce((sum, tool) => sum + setting.latencies.latencyMsOf(tool), timeMs),
      )
    const { examples, repeats } = this
    return Effect.gen(function* () {
      const inputs = yield* examples.inputsFor(setting)
      let totalMs = 0
      for (const input of inputs) totalMs += Math.min(...(yield* Effect.replicateEffect(timeOnce(input), repeats)))
      return totalMs / inputs.length
    }).pipe(this.#stopwatch.withPermits(1))
  }
}
