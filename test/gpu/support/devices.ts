import * as Effect from "effect/Effect"
import { scriptBeside } from "../../../src/base/paths.ts"
import { makeDevicePool } from "../../../src/gpu/device-pool.ts"
import { Devices } from "../../../src/gpu/devices.ts"
import type { TestJobs } from "./device-worker.ts"
import { compile, runWith } from "./services.ts"

export const emulator = await runWith(
  {},
  Devices.use((devices) => devices.emulator),
)

/** The variables of a machine on which the emulator poses as NVIDIA's driver and a GPU. */
export const posing = (switches: Record<string, string | number> = {}) => ({
  CUPEL_DRIVER: emulator.library,
  CUPEL_EMULATOR_POSE: "Stand-in GPU",
  CUPEL_EMULATOR_ARCH: "80",
  CUDA_VISIBLE_DEVICES: undefined,
  ...Object.fromEntries(Object.entries(switches).map(([name, value]) => [`CUPEL_EMULATOR_${name}`, String(value)])),
})

export const poolOn = (choice: string) =>
  Devices.use((devices) => devices.select(choice)).pipe(
    Effect.flatMap((devices) => makeDevicePool<TestJobs>(scriptBeside(import.meta.url, "device-worker"), devices)),
  )

/** A kernel `k(float* x, int n)` with this body, in which `i` is the thread's index in the grid. */
export const kernel = (body: string, cubin = true) =>
  compile(`__global__ void k(float* x, int n) {\nint i = blockIdx.x * blockDim.x + threadIdx.x;\n${body}\n}`, { cubin })

export const doubling = "if (i < n) x[i] *= 2;"
