import { expect, test } from "vitest"
import { describeEstimate } from "../../../src/gpu/estimate/describe.ts"
import { isEstimatedFaster } from "../../../src/gpu/estimate/estimate.ts"
import { findGpu } from "../../../src/gpu/estimate/gpus.ts"
import { estimateTime } from "../../../src/gpu/estimate/model.ts"
import { run } from "./rig.ts"

const n = 2 ** 24
const repeated = (step, type = "float") =>
  `${type} a = x[i], b = a + 1, c = a + 2, d = a + 3; for (int j = 0; j < 256; j++) { ${["a", "b", "c", "d"].map((v) => step.replaceAll("v", v)).join(" ")} } y[i] = a + b + c + d;`

test("a copy runs near the memory roofline, however it is written", async () => {
  const plain = await run("if (i < n) y[i] = x[i];", { n })
  expect(plain).toMatchObject({ limiter: "dram", samplingError: 0, roofline: { bound: "memory", dramBytes: 8 * n } })
  expect(plain.roofline.share).toBeGreaterThan(0.8)
  const others = [
    await run("if (i < n) y[i] = x[i];", { n, block: 128 }),
    await run("if (i < n) y[i] = x[i];", { n, block: 480 }),
    await run("if (i < n) y[n - 1 - i] = __ldg(x + n - 1 - i);", { n }),
    await run("for (; i < n; i += gridDim.x * blockDim.x) y[i] = x[i];", { n, grid: 5000 }),
    await run("((float4*)y)[i] = ((float4*)x)[i];", { n, grid: n / 1024 }),
  ]
  for (const other of others) {
    expect([isEstimatedFaster(other, plain, 0.005), isEstimatedFaster(plain, other, 0.005)]).toEqual([false, false])
  }
})

test.each([
  ["fp32", repeated("v = v * v + 0.5f;"), {}],
  ["fp64", repeated("v = v * v + 0.5;", "double"), {}],
  ["special", repeated("v = __sinf(v);"), {}],
  ["integer", repeated("v = (v >> 3) ^ max(v, j);", "int"), {}],
  ["atomics", "atomicAdd(y, x[i]);", {}],
  ["launch", "y[i] = x[i];", { n: 1024 }],
  ["latency", "int at = i; for (int j = 0; j < 999; j++) at = x[at] * n; y[i] = at;", { grid: 1, block: 32 }],
])("names %s as the limiter", async (limiter, body, shape) => {
  expect((await run(body, { n: 2 ** 20, ...shape })).limiter).toBe(limiter)
})

test("double precision costs what each GPU's specification says", async () => {
  const { counts, timeMs, roofline } = await run(repeated("v = v * v + 0.5;", "double"), { n, gpu: "A100" })
  expect(roofline.peakFlops / 9.7e12).toBeCloseTo(1, 1)
  expect(estimateTime(counts, findGpu("A6000")).timeMs / timeMs).toBeCloseTo(16, -0.7)
})

const matmul = (row, column) =>
  `int j = blockIdx.y * blockDim.y + threadIdx.y; float s = 0;\nfor (int k = 0; k < n; k++) s += x[${row} * n + k] * y[k * n + ${column}];\ny[n * n + ${row} * n + ${column}] = s;`

test("names the line of an uncoalesced load, and the sectors that would do", async () => {
  const shape = { n: 1024, length: 2 ** 21, block: [32, 8], grid: [32, 128] }
  const [bad, good] = [await run(matmul("i", "j"), shape), await run(matmul("j", "i"), shape)]
  expect(describeEstimate(bad)).toMatch(/L1 throughput[^]*- line 3: 32 sectors a request, 4 would do/)
  expect(describeEstimate(good)).not.toMatch(/would do/)
  expect(bad.timeMs / good.timeMs).toBeGreaterThan(4)
  expect(good.roofline.flops).toBeCloseTo(2 * 1024 ** 3)
})

test("a matrix that outgrows the L2 is fetched again and again", async () => {
  const { counts, roofline } = await run(matmul("j", "i"), {
    n: 2048,
    length: 2 ** 23,
    block: [16, 16],
    grid: [128, 128],
  })
  expect(roofline.dramBytes).toBe(3 * 4 * 2048 ** 2)
  expect(estimateTime(counts, findGpu("RTX 4090")).roofline.dramBytes).toBe(roofline.dramBytes)
  expect(estimateTime(counts, findGpu("T4")).roofline.dramBytes).toBeGreaterThan(10 * roofline.dramBytes)
})

test("names bank conflicts, which padding cures", async () => {
  const columns = (pitch) =>
    `__shared__ float s[32][${pitch}]; s[threadIdx.x / 32][threadIdx.x % 32] = x[i]; __syncthreads(); float sum = 0;\nfor (int k = 0; k < 512; k++) sum += s[threadIdx.x % 32][k * n % 32];\ny[i] = sum;`
  const [bad, good] = [
    await run(columns(32), { n: 2 ** 20 + 1, grid: 4096 }),
    await run(columns(33), { n: 2 ** 20 + 1, grid: 4096 }),
  ]
  expect(bad.advice[0]).toEqual({ line: 3, message: expect.stringMatching(/^32-way bank conflicts/) })
  expect(bad.timeMs / good.timeMs).toBeGreaterThan(8)
})

test("an inlined function's cost goes to its own line", async () => {
  const prelude = "__device__ float slow(float v) {\nfor (int j = 0; j < 64; j++) v = v * 0.1 + 0.3;\nreturn v; }\n"
  const { advice } = await run("y[i] = slow(x[i]);", { n, prelude })
  expect(advice[0]).toEqual({ line: 2, message: expect.stringMatching(/double precision/) })
})

test("a last wave that is nearly empty costs a whole one", async () => {
  const time = async (grid) => (await run(repeated("v = __sinf(v);"), { n, grid, block: 1024 })).timeMs
  const [full, over, twice] = [await time(142), await time(143), await time(284)]
  expect(over / full).toBeGreaterThan(1.7)
  expect(over).toBeCloseTo(twice, 3)
})

test("refuses a launch that the GPU cannot make", async () => {
  const { counts } = await run("y[i] = x[i];", { n: 2 ** 16, block: 1024 })
  const greedy = { ...counts, resources: { ...counts.resources, registers: 65 } }
  expect(() => estimateTime(greedy, findGpu("T4"))).toThrow(/1024 threads of 65 registers each do not fit/)
})

test("work behind a barrier's first load does not hide that load", async () => {
  // One block, so that nothing else runs. Its stores conflict, and take about as long as the load that they wait for.
  const staged = (value) =>
    `__shared__ float s[256][32]; float sum = 0;
#pragma unroll 1
for (int k = 0; k < 200; k++) { float v = ${value}; s[threadIdx.x][0] = v; s[threadIdx.x][1 + n % 3] = v; __syncthreads(); sum += s[k][n % 2]; __syncthreads(); }
y[i] = sum;`
  const time = async (value) => (await run(staged(value), { n: 2 ** 16, grid: 1, block: 256 })).timeMs
  const cyclesMore = ((await time("x[k * 256 + i]")) - (await time("k"))) * findGpu("L40S").clockMHz * 1000
  expect(cyclesMore / 200).toBeGreaterThan(0.8 * 540)
})

test("what one branch computes is computed again in another", async () => {
  const guarded = (second) =>
    `float sum = 0; for (int k = 0; k < 256; k++) { float a = 0, b = 0; int at = k * n;
if (i + k < n) asm("mul.lo.s32 %0, %1, %1;" : "=r"(*(int*)&a) : "r"(at));
if (i + k > 3) asm("mul.lo.s32 %0, %1, %2;" : "=r"(*(int*)&b) : "r"(at), "r"(${second}));
sum += a + b; } y[i] = sum;`
  const time = async (second) => (await run(guarded(second), { n: 2 ** 20 })).timeMs
  expect((await time("at")) / (await time("n"))).toBeCloseTo(1, 2)
})
