import type * as Effect from "effect/Effect"
import type { HookResult } from "../base/hook.ts"
import { oneOf, rules, satisfying } from "../base/options.ts"
import type { HookContext, Slot } from "../strategy/hooks.ts"
import { type OptimizerName, optimizerNames } from "../strategy/parameters/search.ts"
import type { Strategy } from "../strategy/strategy.ts"
import type { Arguments } from "./arguments.ts"
import type { Sizes } from "./file/contract.ts"
import type { Params } from "./file/launch.ts"
import type { JudgeError, Method } from "./judge/judge.ts"
import type { Timing } from "./judge/reports.ts"
import type { TypedArray } from "./signature/scalars.ts"

/** The task as generators, verifiers and costs see it. */
export interface KernelTask {
  readonly name: string
  /** The kernel file, with its directives. */
  readonly source: string
  /** Its local headers, by name. */
  readonly headers: Readonly<Record<string, string>>
  /** The macros that it is compiled with. */
  readonly defines: Readonly<Record<string, string>>
  /** The kernel as C++ names it. */
  readonly kernel: string
  /** The sizes at which speed counts. */
  readonly sizes: Sizes
  /** The GPU, in a few sentences. */
  readonly gpu: string
  /** The task in one line, for a model that judges. */
  readonly description: string
}

export interface KernelExtra {
  /** The candidate's parameters. */
  readonly params: Params
  /** @internal The name of the GPU that estimates are for. */
  readonly estimatesFor: string
  /** @internal */
  readonly time: (method: Method) => Effect.Effect<Timing, JudgeError>
}

export type KernelContext = HookContext<KernelTask, KernelExtra>

export type KernelOutputs = Readonly<Record<string, TypedArray>>

/** Runs a tuned kernel somewhere other than on the device. */
export type KernelExecutor = Slot<
  "execute",
  (source: string, args: Arguments, context: { readonly signal: AbortSignal }) => HookResult<KernelOutputs>
>

export interface KernelStrategy extends Strategy<KernelTask, KernelExtra, KernelExecutor> {
  /** By how many per cent a candidate must be faster to replace the incumbent. Default 1. */
  readonly performanceThreshold?: number | undefined
  /** Configurations tried for each candidate with `tune` lines. Default 20 when measuring, 6 when estimating. */
  readonly evaluations?: number | undefined
  readonly optimizer?: OptimizerName | undefined
  /** Whether a GPU's L2 is cleared before each sample (`cold`, the default) or not (`hot`). */
  readonly cache?: "cold" | "hot" | undefined
  /** Whether the best built-in rewrites open a model's search. Default true. */
  readonly rewrites?: boolean | undefined
}

export const kernelStrategyRules = {
  performanceThreshold: satisfying(
    (value) => typeof value === "number" && value >= 0 && value < 100,
    "a percentage from 0 up to 100",
  ),
  evaluations: rules.positiveInteger,
  optimizer: oneOf(optimizerNames),
  cache: oneOf(["cold", "hot"]),
  rewrites: rules.boolean,
}
