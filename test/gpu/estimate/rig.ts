import * as Effect from "effect/Effect"
import * as ManagedRuntime from "effect/ManagedRuntime"
import { afterAll } from "vitest"
import { Random } from "../../../src/base/random.ts"
import { Devices } from "../../../src/gpu/devices.ts"
import { Device } from "../../../src/gpu/driver/device.ts"
import { sumOf, volume } from "../../../src/gpu/estimate/counts.ts"
import { archOf, findGpu } from "../../../src/gpu/estimate/gpus.ts"
import { estimateTime } from "../../../src/gpu/estimate/model.ts"
import { profileLaunch } from "../../../src/gpu/estimate/profile.ts"
import { parsePtx } from "../../../src/gpu/estimate/ptx/parse.ts"
import { gpuLayer } from "../../../src/gpu/layer.ts"
import { Toolchain } from "../../../src/gpu/toolchain/toolchain.ts"

const runtime = ManagedRuntime.make(gpuLayer)
afterAll(() => runtime.dispose())

const random = new Random(1)
const values = Float32Array.from({ length: 2 ** 14 }, () => random.next())
const dimensions = (given) => [...[given].flat(), 1, 1].slice(0, 3)
let device

/** Profiles `k(float* x, float* y, int n)`, whose body is given, on buffers of `length` values in [0, 1). */
export async function run(body, { grid, block = 256, n, length = n, gpu = "L40S", prelude = "" }) {
  const source = `${prelude}__global__ void k(float* x, float* y, int n) { int i = blockIdx.x * blockDim.x + threadIdx.x;\n${body}\n}`
  const profile = findGpu(gpu)
  const request = { source, fileName: "k.cu", kernel: "k", arch: archOf(profile), cubin: true }
  const compiled = await runtime.runPromise(Effect.flatMap(Toolchain, (toolchain) => toolchain.compile(request)))
  device ??= new Device({ info: await runtime.runPromise(Effect.flatMap(Devices, ({ emulator }) => emulator)) })
  try {
    const buffers = [device.allocate(4 * length), device.allocate(4 * length)]
    for (const buffer of buffers) device.fill(buffer, values)
    const shape = { grid: dimensions(grid ?? Math.ceil(n / block)), block: dimensions(block), sharedBytes: 0 }
    const launch = { ...shape, kernel: device.load(compiled), parameters: [...buffers, Int32Array.of(n)] }
    const counts = profileLaunch(device, launch, compiled)
    const instructions = parsePtx(compiled.ptx).flatMap((each) => each.instructions)
    /** A figure of all instructions whose opcode begins so, summed over the whole launch. */
    const total = (opcode, figure) =>
      volume(counts.grid) *
      sumOf(instructions, ({ name, modifiers, index }) => {
        const tally = [name, ...modifiers].join(".").startsWith(opcode) ? counts.average.get(index) : undefined
        return { ...tally, ...tally?.access }[figure] ?? 0
      })
    return { counts, total, ...estimateTime(counts, profile) }
  } finally {
    device.endJob()
  }
}
