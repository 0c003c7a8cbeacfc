import * as Effect from "effect/Effect"
import { InputError } from "../base/errors.ts"
import { toPromiseInHook } from "../base/hook.ts"
import { checkOptions } from "../base/options.ts"
import { type GpuProfile, readGpu } from "../gpu/estimate/gpus.ts"
import type { Costing } from "../strategy/hooks.ts"
import { type KernelContext, kernelStrategyRules } from "./hooks.ts"
import type { Method } from "./judge/judge.ts"
import { judgeRules } from "./judge/layer.ts"

/** A kernel's time at the target size, in milliseconds. By default it is measured on a GPU and estimated without one. */
export class TimeCost {
  /** @internal */
  readonly method: Method

  /** @internal */
  constructor(method: Method = {}) {
    this.method = method
  }

  cost(_code: string, context: KernelContext): Promise<Costing> {
    const costing = Effect.gen({ self: this }, function* () {
      if (typeof context.time !== "function") {
        return yield* new InputError({ message: `${this.constructor.name} is a cost for kernels only.` })
      }
      const { timeMs, basis, analysis, figures } = yield* context.time(this.method)
      const feedback = [`${timeMs.toPrecision(4)} ms, ${basis}.`, analysis ?? []].flat().join("\n")
      return { cost: timeMs, figures: { ...figures, timeMs, basis }, feedback }
    })
    return toPromiseInHook(costing, context.signal)
  }
}

/** By CUDA events. On the emulator that is the CPU's time, which says nothing of a GPU's. */
export class MeasuredTime extends TimeCost {
  /** `cache`: whether the L2 is cleared before each sample (`cold`, the default) or not (`hot`). */
  constructor(options: { readonly cache?: "cold" | "hot" | undefined } = {}) {
    checkOptions("MeasuredTime", options, { cache: kernelStrategyRules.cache })
    super({ basis: "measured", cache: options.cache })
  }
}

/** By a model of a GPU, fed with the emulator's counts. */
export class EstimatedTime extends TimeCost {
  readonly gpu: string | GpuProfile | undefined

  /** `gpu` takes the place of the agent's, if this is the strategy's whole `cost`. Otherwise they must agree. */
  constructor(options: { readonly gpu?: string | GpuProfile | undefined } = {}) {
    checkOptions("EstimatedTime", options, { gpu: judgeRules.gpu })
    super({ basis: "estimated" })
    this.gpu = options.gpu
  }

  override async cost(code: string, context: KernelContext): Promise<Costing> {
    const wanted = this.gpu && (await toPromiseInHook(readGpu(this.gpu), context.signal)).name
    if (!wanted || wanted === (context.estimatesFor ?? wanted)) return super.cost(code, context)
    throw new InputError({
      message: `EstimatedTime is for the ${wanted}, but this search estimates for the ${context.estimatesFor}. Name the GPU in the option "gpu" of the agent or the judge.`,
    })
  }
}
