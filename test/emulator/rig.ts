// Runs kernels on the emulator in this process, through the driver binding.
import * as Effect from "effect/Effect"
import * as ManagedRuntime from "effect/ManagedRuntime"
import { afterAll } from "vitest"
import { Devices } from "../../src/gpu/devices.ts"
import { Device } from "../../src/gpu/driver/device.ts"
import { DriverError } from "../../src/gpu/driver/driver.ts"
import { gpuLayer } from "../../src/gpu/layer.ts"
import { Toolchain } from "../../src/gpu/toolchain/toolchain.ts"

const runtime = ManagedRuntime.make(gpuLayer)
afterAll(() => runtime.dispose())

const info = await runtime.runPromise(Effect.flatMap(Devices, ({ emulator }) => emulator))
/** A build with sanitizers loads only in this process, which scripts/check-emulator.sh prepares for it. */
export const device = new Device({ info: { ...info, library: process.env.CUPEL_TEST_SANITIZED ?? info.library } })

/** Compiles a source whose kernel is `k`. */
export const compile = (source, more = {}) =>
  runtime.runPromise(
    Effect.flatMap(Toolchain, (toolchain) =>
      toolchain.compile({ source, fileName: "k.cu", kernel: "k", arch: "sm_80", ...more }),
    ),
  )

/** A module of PTX whose kernel `k` has these pointer parameters, already in registers of the same names. */
export const assemble = (pointers, body, prelude = "") => ({
  entry: "k",
  ptx: `.version 8.0\n.target sm_90\n.address_size 64\n${prelude}
.visible .entry k(${pointers.map((name) => `.param .u64 ${name}_`).join(", ")}) {
${pointers.map((name) => `.reg .b64 ${name}; ld.param.u64 ${name}, [${name}_];`).join("\n")}
${body}\n}`,
})

const dimensions = (given) => [...[given].flat(), 1, 1].slice(0, 3)

/**
 * Launches with checks on. Each typed array among `values` becomes a buffer of its name, and comes back as the kernel
 * left it; a number is an int. A buffer named `out` starts undefined, and one named `input` is read-only.
 */
export function run(code, values, { grid = 1, block = 32, sharedBytes = 0, blocks, ...options } = {}) {
  const { inspector } = device
  try {
    inspector.set({ checks: true, instructionBudget: 5e6, ...options })
    inspector.selectBlocks(blocks)
    const buffers = {}
    const parameters = Object.entries(values).map(([name, value]) => {
      if (typeof value === "number") return Int32Array.of(value)
      const buffer = (buffers[name] = device.allocate(value.byteLength))
      device.write(buffer, value)
      const roles = { undefined: name === "out", readOnly: name === "input" }
      inspector.describe(buffer, { name, elementBytes: value.BYTES_PER_ELEMENT, ...roles })
      return buffer
    })
    let status = "CUDA_SUCCESS"
    try {
      const shape = { grid: dimensions(grid), block: dimensions(block), sharedBytes }
      device.launch({ ...shape, kernel: device.load(code), parameters })
    } catch (thrown) {
      if (!(thrown instanceof DriverError)) throw thrown
      status = thrown.status
    }
    const arrays = Object.entries(buffers).map(([name, buffer]) => [
      name,
      new values[name].constructor(device.read(buffer).buffer),
    ])
    return { ...inspector.report(), status, ...Object.fromEntries(arrays) }
  } finally {
    device.endJob()
  }
}

export const range = (length, valueAt = (index) => index) => Array.from({ length }, (_, index) => valueAt(index))
