import { expect, test } from "vitest"
import { isEstimatedFaster } from "../../../src/gpu/estimate/estimate.ts"
import { run } from "./rig.ts"

const near = (actual, expected, tolerance = 0.001) => expect(Math.abs(actual / expected - 1)).toBeLessThan(tolerance)
const n = 2 ** 22
const sweep = "for (int j = threadIdx.x; j < n; j += blockDim.x) y[j] = x[j];"

test.each([
  ["the last block", `if (blockIdx.x == gridDim.x - 1) ${sweep}`, 16384],
  ["one block in the middle", `if (blockIdx.x == 7777) ${sweep}`, 16384],
  ["one thread in the middle", "if (i == 1234567) for (int j = 0; j < n; j++) y[j] = x[j];", 16384],
  ["every 64th block", "if (blockIdx.x % 64 == 17) y[blockIdx.x / 64 * 256 + threadIdx.x] = 1;", n / 4],
  ["the first few of far too many blocks", "if (i < n) y[i] = x[i];", 3_000_000],
  [
    "a trip count, with no branch",
    "for (int j = threadIdx.x; j < n * (blockIdx.x == 99); j += 256) y[j] = x[j];",
    16384,
  ],
])("finds work that sits in %s", async (_, body, grid) => {
  const { total, lowerBound } = await run(body, { n, grid })
  near(total("st.global", "bytes"), 4 * n, 0.02)
  expect(lowerBound).toBe(false)
})

test("moving all the work into one block is estimated as far slower", async () => {
  const spread = await run("y[i] = x[i];", { n })
  const hidden = await run(`if (blockIdx.x == 7777) ${sweep}`, { n })
  expect(hidden.timeMs).toBeGreaterThan(20 * spread.timeMs)
  expect(hidden.advice.map(({ message }) => message).join()).toMatch(/a few blocks do most of the work/)
})

test("counts edge blocks exactly", async () => {
  const body = "int row = blockIdx.y * blockDim.y + threadIdx.y; if (i < n && row < n) y[row * n + i] = 1;"
  const { total } = await run(body, { n: 3001, length: 3001 ** 2, block: [16, 16], grid: [188, 188] })
  near(total("st.global", "bytes"), 4 * 3001 ** 2, 1e-9)
})

test("counts edge blocks whose guard fails only in a later iteration", async () => {
  const body = `float s = 0;
#pragma unroll 1
for (int t = 0; t < 8; t++) if ((blockIdx.y * 8 + t) * blockDim.x + threadIdx.x < n) for (int j = 0; j < 2048; j++) s += x[j + t];
y[i] = s;`
  const { total } = await run(body, { n: 4096 + 256, length: 2 ** 16, grid: [100, 3] })
  near(total("ld.global", "bytes"), 4 * 2048 * 100 * (4096 + 256), 0.02)
})

test.each([
  ["one loop", "for (int j = 0; j < n; j++) s += x[j & 1023];", 2 ** 30, 2 ** 30],
  ["a loop downwards, by pointer", "for (float* p = x + n - 1; p >= x; p--) s += *p;", 2 ** 26, 2 ** 26],
  [
    "a nest of loops",
    "for (int a = 0; a < n; a++) for (int b = 0; b < n; b++) for (int c = 0; c < n; c++) s += x[a + b + c];",
    1001,
    1001 ** 3,
  ],
  ["a loop with a barrier", "for (int j = 0; j < n; j++) { s += x[j]; __syncthreads(); }", 2 ** 24, 2 ** 24],
])("extrapolates %s that is far too long to run", async (_, loop, n, loads) => {
  const { total, lowerBound } = await run(`float s = 0; ${loop} y[i] = s;`, { grid: 1, block: 32, n, length: 2 ** 26 })
  near(total("ld.global", "requests"), loads)
  expect(lowerBound).toBe(false)
})

test("sees work in a long loop's late iterations", async () => {
  const body = "for (int j = 0; j < n; j++) if (j >= n / 4 * 3) y[j] = sinf(x[j]);"
  const { total } = await run(body, { grid: 1, block: 1, n: 2 ** 26 })
  near(total("st.global", "requests"), 2 ** 24, 0.25)
})

test("a block that cannot be followed gives a lower bound, which never wins", async () => {
  const chase = await run("float s = 0; for (int j = 0; x[j] < 2; j = (j + 1) & 1023) s++; y[i] = s;", {
    grid: 1,
    block: 32,
    n: 1024,
  })
  expect(chase.lowerBound).toBe(true)
  expect(isEstimatedFaster(chase, { ...chase, lowerBound: false, timeMs: 1e12 }, 0)).toBe(false)
})

test("uneven blocks are within the stated error, and that error forbids a false gain", async () => {
  const body = `int row = blockIdx.y * blockDim.y + threadIdx.y, dx = i - 700, dy = row - 300; float s = 0;
    #pragma unroll 1
    for (int j = 0; j < 400 - (dx * dx + dy * dy) / 200; j++) s += x[j];
    y[row * n + i] = s;`
  let exact = 0
  for (let dx = -700; dx < 324; dx++) {
    for (let dy = -300; dy < 724; dy++) exact += Math.max(0, 400 - Math.floor((dx * dx + dy * dy) / 200))
  }
  const estimate = await run(body, { n: 1024, length: 2 ** 20, block: [16, 16], grid: [64, 64] })
  expect(estimate.samplingError).toBeLessThan(0.1)
  near(estimate.total("ld.global", "lanes"), exact, 1.5 * estimate.samplingError + 0.001)
  const lucky = { ...estimate, timeMs: estimate.timeMs / (1 + estimate.samplingError) }
  expect(isEstimatedFaster(lucky, estimate, 0)).toBe(false)
})
