import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import { checkOptions, rules, satisfying } from "../../base/options.ts"
import { gpuLayer } from "../../gpu/layer.ts"
import type { Judge } from "./judge.ts"
import { localJudge } from "./local.ts"
import { Pools } from "./pools.ts"
import type { WorkbenchOptions } from "./workbench.ts"

export interface JudgeOptions extends WorkbenchOptions {
  /** A `redis://` or `rediss://` URL. The workers there then do all compiling and running, and `gpu` chooses among them. */
  readonly queue?: string | undefined
}

/** This machine's compilers, devices and processes. */
export const machineLayer = Layer.provideMerge(Pools.layer, gpuLayer)

/** @internal */
export const judgeRules = {
  device: rules.text,
  gpu: satisfying(
    (value) => (typeof value === "string" ? value !== "" : typeof value === "object" && value !== null),
    "a GPU's name, the path of its profile, or a profile",
  ),
  queue: rules.text,
  timePerTest: rules.positive,
}

/** The judge that the options ask for, with all that it needs. Its processes end with the layer's scope. */
export function judgeLayer(options: JudgeOptions = {}): Layer.Layer<Judge> {
  checkOptions("judgeLayer", options, judgeRules)
  const { queue, ...rest } = options
  return queue === undefined
    ? Layer.provide(localJudge(rest), machineLayer)
    : Layer.unwrap(Effect.promise(async () => (await import("./queued.ts")).queuedJudge({ ...rest, queue })))
}
