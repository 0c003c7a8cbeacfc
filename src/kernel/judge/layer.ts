import * as Layer from "effect/Layer"
import { gpuLayer } from "../../gpu/layer.ts"
import type { Judge } from "./judge.ts"
import { localJudge } from "./local.ts"
import type { WorkbenchOptions } from "./workbench.ts"

export type JudgeOptions = WorkbenchOptions

/** The judge that the options ask for, with all that it needs. Its processes end with the layer's scope. */
export const judgeLayer = (options: JudgeOptions = {}): Layer.Layer<Judge> =>
  Layer.provide(localJudge(options), gpuLayer)
