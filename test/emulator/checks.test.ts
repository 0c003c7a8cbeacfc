import { expect, test } from "vitest"
import { compile, device, range, run } from "./rig.ts"

/** The body starts on line 2. `x` is zeros, `out` is undefined, and `n` is 1. */
const kernel = (body, prelude = "") =>
  compile(
    `${prelude}\n__global__ void k(const int* input, int* x, int* out, int n) { __shared__ int s[64]; int t = threadIdx.x, b = blockIdx.x; ${body} }`,
  )
const buffers = () => ({ input: Int32Array.from(range(256)), x: new Int32Array(256), out: new Int32Array(256), n: 1 })
const pipeline = "#include <cuda_pipeline_primitives.h>"
const bar = (what, id, count) => `asm volatile("bar.${what} ${id}, ${count};" ::: "memory");`
const flag = "*(volatile int*)&x[0]"
const lastBlock = (fence) =>
  `if (t == 5) { x[1 + b] = b + 1; ${fence} s[0] = atomicAdd(x, 1); } __syncthreads(); if (s[0] == 3 && t < 4) out[t] = x[1 + t];`

// Each is [body, launch, prelude].
const right = {
  "stores of the same value": ["s[0] = n; x[0] = 7; out[b * 64 + t] = ((volatile int*)s)[0];", { grid: 3 }],
  "a read-only load before the store": ["x[t] = __ldg(x + t) + __ldg(input + t) + 1;"],
  "atomics with atomics": ["atomicAdd(x, 1); atomicMax(x, t);", { grid: 3 }],
  "the compare-and-swap loop": [
    "int old = x[0], seen; do { seen = old; old = atomicCAS(x, seen, seen + 3); } while (old != seen);",
    { grid: 2 },
  ],
  "a look before an atomic maximum": ["if (t > x[0]) atomicMax(x, t);", { grid: 2 }],
  "__syncwarp for its own lanes": ["s[t] = t; __syncwarp(t & 16 ? 0xffff0000 : 0xffff); out[t] = s[t ^ 15];"],
  "__syncwarp in both branches": [
    "if (t & 1) { s[t] = input[t]; __syncwarp(); out[t] = s[t - 1]; } else { s[t] = n; __syncwarp(); x[t] = s[t + 1]; }",
  ],
  "a named barrier for its own warps": [
    `if (t < 32) { s[t] = t; ${bar("arrive", 1, 64)} } else if (t < 64) { ${bar("sync", 1, 64)} out[t] = s[t - 32]; }`,
    { block: 96 },
  ],
  "the last block's hand-off": [lastBlock("__threadfence();"), { grid: 4 }],
  "release and acquire": [
    `if (t == 40) { x[1] = 5; asm volatile("st.release.gpu.b32 [%0], 1;" :: "l"(x) : "memory"); }
     if (t == 0) { int v; do asm volatile("ld.acquire.gpu.b32 %0, [%1];" : "=r"(v) : "l"(x) : "memory"); while (!v); out[0] = x[1]; }`,
  ],
  "a lock that lanes contend for": [
    "while (atomicCAS(x, 0, 1)) {} __threadfence(); x[1] += 1; __threadfence(); atomicExch(x, 0);",
    { grid: 2 },
  ],
  "a spin on another lane": [`if (t == 0) while (!${flag}) {} else if (t == 1) ${flag} = 1;`],
  "a spin on a later block": [
    `if (t == 0 && b == 2) { x[1] = 9; __threadfence(); ${flag} = 1; } else if (t == 0) { while (!${flag}) {} out[b] = x[1]; }`,
    { grid: 3 },
  ],
  "a barrier after some threads exit": ["if (t >= 20) return; s[t] = t; __syncthreads(); out[t] = s[19 - t];"],
  "neighbouring bytes": ["((char*)x)[b * 64 + t] = t + 1; ((volatile char*)s)[t] = t;", { grid: 2 }],
  "an undefined value that is not chosen": [
    "if (t < 9) s[t] = t; __syncthreads(); int v = ((volatile int*)s)[t]; out[t] = t < 9 ? v : 0;",
  ],
  "the defined half of a word": ["((short*)s)[2 * t] = t; __syncthreads(); out[t] = ((volatile int*)s)[t] & 0xffff;"],
  "a shuffle from beyond the mask that is not used": [
    "if (t < 8) { int v = __shfl_down_sync(0xff, t, 4); if (t < 4) out[t] = v; }",
  ],
  "a read, a shuffle, then a write": ["int v = x[t ^ 1] + t; v += __shfl_xor_sync(~0u, v, 1); x[t] = v;"],
  "cp.async that is waited for": [
    "__pipeline_memcpy_async(s + t, input + t, 4); __pipeline_commit(); __pipeline_wait_prior(0); __syncthreads(); out[t] = s[63 - t];",
    {},
    pipeline,
  ],
}

test.each(Object.entries(right))("finds nothing in %s", async (_, [body, launch, prelude]) => {
  const code = await kernel(body, prelude)
  for (const scheduleSeed of [0, 1, 2]) {
    expect(run(code, buffers(), { block: 64, scheduleSeed, ...launch }).finding?.message).toBeUndefined()
  }
})

// Each is [kind, message, body, launch, prelude].
const wrong = {
  "lanes in lockstep": ["race", /__syncwarp/, "s[t] = t; out[t] = ((volatile int*)s)[t ^ 1];"],
  "__syncwarp for other lanes": [
    "race",
    /s\[\d+\]/,
    "s[t] = t; __syncwarp(t & 16 ? 0xffff0000 : 0xffff); out[t] = s[t ^ 16];",
  ],
  "__syncwarp between warps": ["race", /no barrier between/, "s[t] = t; __syncwarp(); out[t] = s[t ^ 32];"],
  "a write after a read": [
    "race",
    /s\[0\]/,
    "s[t] = t; __syncthreads(); out[t] = s[t & 31]; if (t >= 32) s[t - 32] = 99;",
  ],
  "a named barrier for other warps": [
    "race",
    /s\[/,
    `if (t < 32) s[t] = t; else { ${bar("sync", 1, 64)} out[t] = s[t & 31]; }`,
    { block: 96 },
  ],
  "two blocks": ["race", /two blocks/, "if (t == 0) x[0] += 1;", { grid: 2 }],
  "an atomic and a plain store": [
    "race",
    /atomically updates/,
    "s[t] = 0; atomicAdd(&s[t ^ 32], 1); __syncthreads(); out[t] = s[t];",
  ],
  "a hand-off with no fence": ["race", /x\[\d\]/, lastBlock(""), { grid: 4 }],
  "a hand-off with too narrow a fence": ["race", /x\[\d\]/, lastBlock("__threadfence_block();"), { grid: 4 }],
  "an undefined store": [
    "uninitialised",
    /writes to out\[9\].*reads s\[9\]/,
    "if (t < 9) s[t] = t; __syncthreads(); out[t] = s[t] + 1;",
    { block: 32 },
  ],
  "an undefined address": ["uninitialised", /address/, "if (t < 9) s[t] = t; __syncthreads(); x[t] = input[s[t] & 7];"],
  "an undefined branch": [
    "uninitialised",
    /branches/,
    "if (t < 9) s[t] = t; __syncthreads(); if (s[t] > 3) atomicAdd(x, 1);",
  ],
  "an undefined local array": [
    "uninitialised",
    /local array/,
    "int a[9]; for (int i = 0; i < n; i++) a[i] = t; out[t] = a[input[3]];",
  ],
  "adding to an output": ["uninitialised", /an output/, "atomicAdd(out, t);"],
  "a shuffle from a lane that has exited": [
    "uninitialised",
    /shuffles from lane 8/,
    "if (t >= 8) return; out[t] = __shfl_down_sync(~0u, t, 4);",
  ],
  "cp.async in the latest group": [
    "uninitialised",
    /cp\.async/,
    "__pipeline_memcpy_async(s + t, input + t, 4); __pipeline_commit(); __pipeline_wait_prior(1); out[t] = s[t];",
    {},
    pipeline,
  ],
  "one buffer into another": ["out-of-bounds", /writes x\[256\].*256 elements/, "x[255 + n] = 1;"],
  "before a buffer": ["out-of-bounds", /reads input\[-1\]/, "out[t] = input[-n];"],
  "one shared array into another": [
    "out-of-bounds",
    /s\[64\]/,
    "__shared__ int u[64]; u[t] = s[t] = t; __syncthreads(); out[t] = s[t + n] + u[n];",
  ],
  "one local array into another": [
    "out-of-bounds",
    /local array/,
    "int u[8], v[8]; for (int i = 0; i < 8; i++) u[i] = input[i], v[i] = x[i]; out[t] = u[n + 7] + v[n + 7];",
  ],
  "dynamic shared memory": ["out-of-bounds", /d\[4\]/, "extern __shared__ int d[]; d[t] = t;", { sharedBytes: 16 }],
  "a constant array": [
    "out-of-bounds",
    /table\[4\]/,
    "out[t] = table[t];",
    {},
    "__constant__ int table[4] = {1, 2, 3, 4};",
  ],
  "a misaligned vector": ["misaligned", /multiple of 16/, "*(int4*)out = *(const int4*)(input + n);"],
  "a store to an input": ["read-only", /input\[0\]/, "((int*)input)[t] = 1;"],
  "a barrier in divergent code": [
    "barrier",
    /divergent/,
    "if (t < 32) { x[t] = 1; __syncthreads(); x[t] += 2; } __syncthreads(); out[t] = n;",
  ],
  "barriers that wait for each other": [
    "barrier",
    /for ever/,
    `if (t < 32) { ${bar("sync", 1, 64)} } else { ${bar("sync", 2, 64)} }`,
  ],
  "a mask without its own lane": ["mask", /own lane/, "out[t] = __shfl_sync(0xffff, t, 0);"],
  "a mask with lanes that never come": [
    "mask",
    /never comes/,
    "if (t < 16) x[t] = __shfl_sync(~0u, t, 0); __syncthreads(); out[t] = n;",
  ],
  "an endless loop": ["endless", /budget of 9999/, `while (!${flag}) {}`, { instructionBudget: 9999 }],
  "a failed assertion": ["assert", /`t < 40`/, "assert(t < 40);", {}, "#include <cassert>"],
  "a trap": ["trap", /trap/, "if (n) __trap();"],
  "an unknown instruction": [
    "unsupported",
    /`vadd4\.u32\.u32\.u32`/,
    'asm volatile("vadd4.u32.u32.u32 %0, %0, %0, %0;" : "+r"(t));',
  ],
}

test.each(Object.entries(wrong))("finds %s", async (_, [kind, message, body, launch, prelude]) => {
  const code = await kernel(body, prelude)
  const { finding, status } = run(code, buffers(), { block: 64, ...(launch as object) })
  expect(finding).toMatchObject({ kind, file: "k.cu", line: 2, message: expect.stringMatching(message) })
  expect(status === "CUDA_SUCCESS").toBe(kind === "race" || kind === "uninitialised")
  expect(run(code, buffers(), { block: 64, scheduleSeed: 5, ...(launch as object) }).finding?.kind).toBe(kind)
})

test("a race names both threads and both lines", async () => {
  const { finding } = run(await kernel("if (t == 3) s[7] = n;\nif (t == 40) out[0] = s[7];"), buffers(), { block: 64 })
  expect(finding.message).toBe(
    "k.cu:3: thread (40,0,0) of block (0,0,0) reads s[7], which thread (3,0,0) writes at line 2 with no barrier between (a race)",
  )
  expect(finding.other).toEqual({ file: "k.cu", line: 2, block: [0, 0, 0], thread: [3, 0, 0] })
})

test("a block of one warp ends without a budget", async () => {
  expect(run(await kernel("out[t] = n;"), buffers(), { block: 1, instructionBudget: 0 }).out[0]).toBe(1)
})

test("schedules differ by seed, and repeat", async () => {
  const code = await kernel("if (t % 32 == 0) out[atomicAdd(x, 1)] = b * 2 + t / 32;")
  const order = (scheduleSeed) =>
    Array.from(run(code, buffers(), { grid: 8, block: 64, scheduleSeed }).out.slice(0, 16))
  expect(order(0)).toEqual(range(16))
  expect(order(4)).toEqual(order(4))
  expect(order(4)).not.toEqual(order(0))
  expect(order(4).sort((a, b) => a - b)).toEqual(range(16))
})

test("chosen blocks of a huge launch touch only their part of a lazily filled buffer", async () => {
  const code = await compile("__global__ void k(int* x) { x[blockIdx.x * 256ull + threadIdx.x] += 10; }")
  const [x, far] = [device.allocate(2 ** 33), 2 ** 23 - 1]
  const before = process.memoryUsage.rss()
  device.fill(x, Int32Array.of(1, 2, 3))
  device.inspector.set({ checks: true })
  device.inspector.selectBlocks([far, 1, 2])
  device.launch({
    kernel: device.load(code),
    grid: [2 ** 23, 1, 1],
    block: [256, 1, 1],
    sharedBytes: 0,
    parameters: [x],
  })
  expect(device.inspector.writtenRanges(x)).toEqual([
    [1024, 3072],
    [far * 1024, 2 ** 33],
  ])
  expect([...new Int32Array(device.read(x, far * 1024 - 4, 8).buffer)]).toEqual([
    1 + ((far * 256 - 1) % 3),
    11 + ((far * 256) % 3),
  ])
  expect(process.memoryUsage.rss() - before).toBeLessThan(2 ** 28)
  device.endJob()
})

test.each(["x[t] = t + 1;", "atomicAdd(x + t, 1);"])("a read-only load after %s may be stale", async (store) => {
  const code = await kernel(`${store} __syncthreads(); out[t] = __ldg(x + 63 - t);`)
  expect(run(code, buffers(), { block: 64 }).finding).toMatchObject({
    kind: "race",
    message: expect.stringMatching(/reads x\[63\], which thread \(63,0,0\) .* at line 2, but __ldg\(\)/),
  })
})
