import * as Layer from "effect/Layer"
import { Devices } from "./devices.ts"
import { Gpus } from "./driver/gpus.ts"
import { Toolchain } from "./toolchain/toolchain.ts"

/** Compilers and devices. Nothing is looked for, fetched, built or started until it is used. */
export const gpuLayer: Layer.Layer<Devices | Toolchain | Gpus> = Devices.layer.pipe(
  Layer.provideMerge(Toolchain.layer),
  Layer.provideMerge(Gpus.layer),
)
