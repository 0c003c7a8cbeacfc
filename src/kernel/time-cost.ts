import * as Effect from "effect/Effect"
import { InputError } from "../base/errors.ts"
import { checkOptions, oneOf, satisfying } from "../base/options.ts"
import type { GpuProfile } from "../gpu/estimate/gpus.ts"
import type { Costing } from "../strategy/hooks.ts"
import type { KernelContext } from "./hooks.ts"
import type { JudgeError, Method } from "./judge/judge.ts"

export const gpuRule = satisfying(
  (value) => (typeof value === "string" ? value !== "" : typeof value === "object" && value !== null),
  "a GPU's name, the path of its profile, or a profile",
)

/** A kernel's time at the target size, in milliseconds. By default it is measured on a GPU and estimated without one. */
export class TimeCost {
  /** @internal */
  readonly method: Method

  /** @internal */
  constructor(method: Method = {}) {
    this.method = method
  }

  cost(_code: string, context: KernelContext): Effect.Effect<Costing, JudgeError> {
    if (typeof context.time !== "function") {
      return Effect.fail(new InputError({ message: `${this.constructor.name} is a cost for kernels only.` }))
    }
    return Effect.map(context.time(this.method), ({ timeMs, basis, analysis, figures }) => ({
      cost: timeMs,
      figures: { ...figures, timeMs, basis },
      feedback: [`${timeMs.toPrecision(4)} ms, ${basis}.`, analysis ?? []].flat().join("\n"),
    }))
  }
}

/** By CUDA events. On the emulator that is the CPU's time, which says nothing of a GPU's. */
export class MeasuredTime extends TimeCost {
  /** `cache`: whether the L2 is cleared before each sample (`cold`, the default) or not (`hot`). */
  constructor(options: { readonly cache?: "cold" | "hot" | undefined } = {}) {
    checkOptions("MeasuredTime", options, { cache: oneOf(["cold", "hot"]) })
    super({ basis: "measured", ...options })
  }
}

/** By a model of a GPU, fed with the emulator's counts. */
export class EstimatedTime extends TimeCost {
  readonly gpu: string | GpuProfile | undefined

  /** `gpu` takes the place of the agent's. */
  constructor(options: { readonly gpu?: string | GpuProfile | undefined } = {}) {
    checkOptions("EstimatedTime", options, { gpu: gpuRule })
    super({ basis: "estimated" })
    this.gpu = options.gpu
  }
}
