// The emulator beside the same loops in scalar C++, and what its small cases cost.
import * as Effect from "effect/Effect"
import { execFileSync } from "node:child_process"
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { Random } from "../src/base/random.ts"
import { Devices } from "../src/gpu/devices.ts"
import { Device } from "../src/gpu/driver/device.ts"
import type { Launch } from "../src/gpu/driver/kernel.ts"
import type { InspectorOptions } from "../src/gpu/emulator/inspector.ts"
import { gpuLayer } from "../src/gpu/layer.ts"
import { Toolchain } from "../src/gpu/toolchain/toolchain.ts"

const n = 512
const repeats = 3

const scalarSource = `#include <cstdio>
#include <ctime>
#include <vector>
__attribute__((noinline)) void matmul(const float* A, const float* B, float* C, int M, int N, int K) {
  for (int row = 0; row < M; row++)
    for (int col = 0; col < N; col++) {
      float sum = 0;
      for (int k = 0; k < K; k++) sum += A[row * K + k] * B[k * N + col];
      C[row * N + col] = sum;
    }
}
int main(int count, char**) {
  const int n = ${n} * count;
  std::vector<float> A(n * n, 1.5f), B(n * n, 0.5f), C(n * n);
  const std::clock_t start = std::clock();
  matmul(A.data(), B.data(), C.data(), n, n, n);
  std::printf("%f", 1e3 * (std::clock() - start) / CLOCKS_PER_SEC);
  return C[n] == 0;
}`

const least = (measure: () => number) => Math.min(...Array.from({ length: repeats }, measure))

function scalarMs(): number {
  const folder = mkdtempSync(join(tmpdir(), "cupel-bench-"))
  try {
    writeFileSync(join(folder, "scalar.cpp"), scalarSource)
    execFileSync("g++", ["-O2", "-fno-tree-vectorize", "scalar.cpp", "-o", "scalar"], { cwd: folder })
    return least(() => Number(execFileSync(join(folder, "scalar"), { encoding: "utf8" })))
  } finally {
    rmSync(folder, { recursive: true })
  }
}

const fixture = (name: string) => readFileSync(new URL(`../test/fixtures/gauntlet/${name}`, import.meta.url), "utf8")
const scale =
  "__global__ void k(float* x, int n) { int i = blockIdx.x * blockDim.x + threadIdx.x; if (i < n) x[i] *= 2; }"
const serial = "__global__ void k(float* x, int n) { if (threadIdx.x == 0) for (int i = 1; i < n; i++) x[0] += x[i]; }"

const { device, compiled } = await Effect.gen(function* () {
  const toolchain = yield* Toolchain
  const compile = (source: string, kernel: string) =>
    toolchain.compile({ source, kernel, fileName: "k.cu", arch: "sm_89", defines: { TILE: 16 } })
  const compiled = yield* Effect.all({
    naive: compile(fixture("matmul/task.cu"), "matmul"),
    tiled: compile(fixture("matmul/right-shared-tiles.cu"), "matmul"),
    scale: compile(scale, "k"),
    serial: compile(serial, "k"),
  })
  return { compiled, device: new Device({ info: yield* (yield* Devices).emulator, blocker: compiled.scale }) }
}).pipe(Effect.provide(gpuLayer), Effect.runPromise)

const inspector = device.inspector!
const random = new Random(1)
const values = Float32Array.from({ length: 4099 }, () => random.normal())

function filled(length: number) {
  const buffer = device.allocate(4 * length)
  device.fill(buffer, values)
  return buffer
}

/** CPU time on one thread, and elapsed time on several. */
function launchMs(launch: Launch, options: InspectorOptions, times = 1): number {
  inspector.reset()
  inspector.set({ threads: 1, ...options })
  const enqueue = launch.kernel.prepare(launch)
  const cpuMs = () => (process.cpuUsage().user + process.cpuUsage().system) / 1000
  const now = options.threads === 0 ? () => performance.now() : cpuMs
  return least(() => {
    const start = now()
    for (let time = 0; time < times; time++) enqueue()
    return (now() - start) / times
  })
}

const [A, B, C] = [filled(n * n), filled(n * n), filled(n * n)]
const size = Int32Array.of(n)
const shape = { grid: [n / 16, n / 16, 1], block: [16, 16, 1], sharedBytes: 0 } as const
const naive = { ...shape, kernel: device.load(compiled.naive), parameters: [A, B, C, size, size, size] }
const tiled = { ...naive, kernel: device.load(compiled.tiled) }
const baselineMs = scalarMs()
const row = (name: string, ms: number, aim = "") => ({
  case: name,
  ms: Math.round(ms),
  "x scalar": Number((ms / baselineMs).toFixed(2)),
  aim,
})
const rows = [
  row("scalar g++ -O2", baselineMs),
  row("naive", launchMs(naive, {}), "2"),
  row("naive, all checks", launchMs(naive, { checks: true }), "10"),
  row("naive, stochastic rounding", launchMs(naive, { roundingSeed: 1 })),
  row("naive, all cores (elapsed)", launchMs(naive, { threads: 0 })),
  row("tiled", launchMs(tiled, {})),
  row("tiled, all checks", launchMs(tiled, { checks: true })),
]
for (const input of [A, B]) inspector.describe(input, { name: "input", readOnly: true })
rows.push(row("naive, all checks, read-only inputs", launchMs(naive, { checks: true })))
console.table(rows)

const length = 2 ** 20
const x = filled(length)
const linear = (code: keyof typeof compiled, blocks: number, threads: number): Launch => ({
  kernel: device.load(compiled[code]),
  grid: [blocks, 1, 1],
  block: [threads, 1, 1],
  sharedBytes: 0,
  parameters: [x, Int32Array.of(length)],
})
const figure = (name: string, value: number) => ({ case: name, figure: Number(value.toPrecision(2)) })
console.table([
  figure("a launch of 256 threads, µs", 1e3 * launchMs(linear("scale", 1, 256), {}, 2000)),
  figure("the same with all checks, µs", 1e3 * launchMs(linear("scale", 1, 256), { checks: true }, 2000)),
  figure("a block of one thread, ns", (1e6 * launchMs(linear("scale", length, 1), {})) / length),
  figure(
    "an instruction of one lane, ns",
    (1e6 * launchMs(linear("serial", 1, 32), {})) / inspector.report().warpInstructions,
  ),
])
