/** The execution units that instructions queue for. `multiply` is the part of `fp32` that takes integers. */
export type Pipe = "fp32" | "multiply" | "alu" | "fp16" | "fp64" | "special" | "tensor"

/** One multiprocessor. Limits and rates are from the CUDA programming guide's tables by compute capability. */
export interface Multiprocessor {
  readonly maxWarps: number
  readonly maxBlocks: number
  /** The L1 cache and shared memory are carved from one store. */
  readonly l1KiB: number
  /** The sizes that the shared part can take. */
  readonly sharedKiB: ReadonlyArray<number>
  readonly reservedSharedBytes: number
  /** Results a cycle. A packed pair of halves is one result; the tensor rate is half-precision multiply-adds. */
  readonly lanes: Readonly<Record<Pipe, number>>
  /** The pipe that converts 32-bit integers to floats, and floats to halves. */
  readonly toFloat: "special" | "alu"
  /** Lanes a cycle that the load and store unit takes. */
  readonly memoryLanes: number
  /** Bytes a cycle from the L1 and shared memory. */
  readonly l1Bytes: number
  /** Bytes a cycle from the L2 when all multiprocessors read at once, as published microbenchmarks measure it. */
  readonly l2Bytes: number
  /** Cycles until a load's value can be used, as published microbenchmarks measure them. */
  readonly latency: { readonly shared: number; readonly l1: number; readonly l2: number; readonly dram: number }
}

const volta: Multiprocessor = {
  maxWarps: 64,
  maxBlocks: 32,
  l1KiB: 128,
  sharedKiB: [0, 8, 16, 32, 64, 96],
  reservedSharedBytes: 0,
  lanes: { fp32: 64, multiply: 64, alu: 64, fp16: 64, fp64: 32, special: 16, tensor: 512 },
  toFloat: "special",
  memoryLanes: 32,
  l1Bytes: 128,
  l2Bytes: 20,
  latency: { shared: 19, l1: 28, l2: 193, dram: 400 },
}

const turing: Multiprocessor = {
  ...volta,
  maxWarps: 32,
  maxBlocks: 16,
  l1KiB: 96,
  sharedKiB: [32, 64],
  lanes: { ...volta.lanes, fp64: 2 },
  memoryLanes: 16,
  l1Bytes: 64,
  latency: { shared: 22, l1: 32, l2: 188, dram: 434 },
}

const ampereDataCentre: Multiprocessor = {
  ...volta,
  l1KiB: 192,
  sharedKiB: [0, 8, 16, 32, 64, 100, 132, 164],
  reservedSharedBytes: 1024,
  lanes: { ...volta.lanes, fp16: 128, tensor: 1024 },
  l2Bytes: 28,
  latency: { shared: 23, l1: 33, l2: 200, dram: 470 },
}

const ampere: Multiprocessor = {
  ...ampereDataCentre,
  maxWarps: 48,
  maxBlocks: 16,
  l1KiB: 128,
  sharedKiB: [0, 8, 16, 32, 64, 100],
  lanes: { ...volta.lanes, fp32: 128, fp64: 2 },
  toFloat: "alu",
  memoryLanes: 16,
  l2Bytes: 20,
}

const ada: Multiprocessor = { ...ampere, maxBlocks: 24, latency: { shared: 30, l1: 43, l2: 273, dram: 540 } }

const hopper: Multiprocessor = {
  ...ampereDataCentre,
  l1KiB: 256,
  sharedKiB: [0, 8, 16, 32, 64, 100, 132, 164, 196, 228],
  lanes: { ...volta.lanes, fp32: 128, fp16: 128, fp64: 64, tensor: 2048 },
  toFloat: "alu",
  l2Bytes: 22,
  latency: { shared: 29, l1: 41, l2: 262, dram: 480 },
}

export const computeCapabilities = ["7.0", "7.5", "8.0", "8.6", "8.9", "9.0"] as const

export type ComputeCapability = (typeof computeCapabilities)[number]

export const multiprocessors: Readonly<Record<ComputeCapability, Multiprocessor>> = {
  "7.0": volta,
  "7.5": turing,
  "8.0": ampereDataCentre,
  "8.6": ampere,
  "8.9": ada,
  "9.0": hopper,
}
