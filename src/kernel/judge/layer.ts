import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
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

/** The judge that the options ask for, with all that it needs. Its processes end with the layer's scope. */
export const judgeLayer = ({ queue, ...options }: JudgeOptions = {}): Layer.Layer<Judge> =>
  queue === undefined
    ? Layer.provide(localJudge(options), machineLayer)
    : Layer.unwrap(Effect.promise(async () => (await import("./queued.ts")).queuedJudge({ ...options, queue })))
