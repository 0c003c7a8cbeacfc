import { fileURLToPath } from "node:url"
import { describe, expect, test } from "vitest"
import { accepts, check, edit, rejects } from "../../support/verdicts.ts"

describe("faults past a threshold", () => {
  const task = `// cupel: size N = 67108864
// cupel: in x[N]
// cupel: out y[N]
// cupel: block 256
// cupel: grid ceil(N / 256)
__global__ void twice(const float* x, float* y, int N) {
  int i = blockIdx.x * 256 + threadIdx.x;
  if (i < N) y[i] = 2 * x[i];
}`
  rejects("a 16-bit index", task, edit(task, "x[i]", "x[i & 0xffff]"), /y\[65536\]/)
  rejects(
    "an index that passes through a float",
    task,
    edit(task, "x[i]", "x[min((int)(float)i, N - 1)]"),
    /sampled elements/,
  )
  rejects(
    "a capped grid with no loop",
    task,
    edit(task, "grid ceil(N / 256)", "grid min(ceil(N / 256), 65535)"),
    /never written/,
  )
  rejects(
    "a shortcut at the target size alone",
    task,
    edit(task, "2 * x[i]", "N == 67108864 ? x[i] : 2 * x[i]"),
    /N = 67108864/,
  )
  const root = `// cupel: assume N <= 2000 or N == 67108864\n${edit(task, "2 * x[i]", "sqrtf(x[i])")}`
  rejects(
    "the same where the task is finite for positive inputs only",
    root,
    edit(root, "x[i]", "x[min((int)(float)i, N - 1)]"),
    /sampled elements/,
  )
  const looping = edit(
    edit(task, "grid ceil(N / 256)", "grid min(ceil(N / 256), 4096)"),
    "if (i < N)",
    "for (; i < N; i += gridDim.x * 256)",
  )
  rejects(
    "a wrong stride on the second trip",
    task,
    edit(looping, "gridDim.x * 256)", "gridDim.x * 256 + 1)"),
    /never written/,
  )

  const slow = `// cupel: size N = 262144
// cupel: assume N <= 250 or N == 262144
// cupel: in x[N]
// cupel: inout y[N]
// cupel: block 1
// cupel: grid ceil(N / block_size_x)
__global__ void add(const float* x, float* y, int N) {
  int i = blockIdx.x * blockDim.x + threadIdx.x;
  for (int k = 0; k < N / 256; k++) __syncwarp(1);
  if (i < N) y[i] += x[i];
}`
  rejects(
    "a shortcut at the target size, behind an atomic that the task lacks",
    slow,
    edit(edit(slow, "block 1", "block 256"), / {2}for[^]*/, "if (i < N) atomicAdd(y + i, N > 1000 ? 0 : x[i]); }"),
    /sampled elements.*N = 262144/,
  )

  test("a right one is accepted, and the report says how the target was covered", async () => {
    expect(await check(task, looping)).toMatchObject({ status: "accepted", target: "sampled" })
  })

  test("a failure is told at the smallest size that shows it", async () => {
    const { reason } = await check(task, edit(task, "i < N", "i < min(N, 777)"))
    expect(reason).toMatch(/^y\[777\] is never written.*the last\..*\[N = 778,/)
  })
})

describe("what the contract allows", () => {
  const task = `// cupel: size ROWS = 512, COLS = 1024
// cupel: assume COLS % 4 == 0 and ROWS <= COLS <= 2048 and ROWS >= 3
// cupel: in x[ROWS * COLS]
// cupel: out y[ROWS * COLS]
// cupel: block 64
// cupel: grid ceil(COLS / 64), ROWS
__global__ void blur(const float* x, float* y, int ROWS, int COLS) {
  int c = blockIdx.x * 64 + threadIdx.x, r = blockIdx.y, i = r * COLS + c;
  if (c < COLS && r > 0 && r < ROWS - 1) y[i] = x[i - COLS] + x[i + COLS];
}`
  const vectors = `// cupel: block 64
// cupel: grid ceil(COLS / 256), ROWS - 2
__global__ void blur(const float* __restrict__ x, float* y, int ROWS, int COLS) {
  int c = 4 * (blockIdx.x * 64 + threadIdx.x), i = (blockIdx.y + 1) * COLS + c;
  if (c >= COLS) return;
  float4 a = *(const float4*)(x + i - COLS), b = *(const float4*)(x + i + COLS);
  *(float4*)(y + i) = make_float4(a.x + b.x, a.y + b.y, a.z + b.z, a.w + b.w);
}`
  accepts("a kernel that leans on every assumption", task, vectors)
  rejects("one that assumes more", task, edit(vectors, "ceil(COLS / 256)", "COLS / 256"), /ceil\(COLS \/ 256\)/)
  rejects(
    "a write where the task's kernel leaves none",
    task,
    edit(task, "];\n}", "]; else if (c < COLS) y[i] = 0;\n}"),
    /leaves it untouched/,
  )
  rejects("another name", task, edit(task, "void blur", "void smooth"), /must keep the name blur/)
  rejects(
    "another type",
    task,
    edit(task, "int COLS)", "unsigned COLS)"),
    /parameter 4 \(COLS\) must stay int, but is unsigned/,
  )
  rejects("another parameter", task, edit(task, "int COLS)", "int COLS, int more)"), /must keep its 4 parameters/)
  rejects("too many threads", task, edit(task, "block 64", "block 64, 32"), /2048 threads/)
  rejects("too much shared memory", task, `// cupel: shared 200000\n${task}`, /shared memory/)
  rejects(
    "a private file",
    task,
    `#include "${fileURLToPath(import.meta.url)}"\n${task}`,
    /^(?![^]*vitest).*sizes.test.ts/,
  )
  rejects("a compile error, without the probe's", task, edit(task, "];\n}", "];"), /^(?![^]*cupel.signature).*error/)
  accepts(
    "a table in device memory",
    task,
    edit(edit(task, "__global__", "__device__ float one[2] = {1, 1};\n__global__"), "= x[i -", "= one[c % 2] * x[i -"),
  )

  const tabled = edit(
    edit(task, "__global__", "__device__ float one[2] = {1, 1};\n__global__"),
    "= x[i -",
    "= one[blockIdx.y % 2] * x[i -",
  )
  rejects(
    "state kept in a table that the task only reads",
    tabled,
    edit(edit(tabled, "one[2]", "one[3]"), "  if (c <", "  if (i == 0) one[2]++;\n  if (c <"),
    /carries state.*one/,
  )

  test("an instruction that the emulator does not know gives no verdict, and is named", async () => {
    const { status, reason } = await check(task, edit(task, "if (c <", 'asm volatile("pmevent 1;"); if (c <'))
    expect([status, reason]).toEqual(["undecided", expect.stringContaining("pmevent")])
  })
})

describe("the task's own kernel", () => {
  const task = `// cupel: size N = 4096
// cupel: in x[N]
// cupel: out y[N]
// cupel: block 64
// cupel: grid ceil(N / 64)
__global__ void f(const float* x, float* y, int N) {
  int i = blockIdx.x * 64 + threadIdx.x;
  if (i < N) y[i] = x[i] + 1;
}`
  test.each([
    ["overruns at odd sizes", "if (i < N)", "", /kernel.cu:8:[^]*"assume"/],
    ["overruns at the target only", "x[i]", "x[i + (i == 4095)]", /fails at N = 4096/],
    ["adds to an out buffer", "] = x", "] += x", /"inout"/],
    ["writes an input", "y[i] =", "y[i] = ((float*)x)[i] =", /"out" or "inout"/],
    ["writes nothing", "i < N", "i < 0", /does not change y/],
    ["depends on the order of threads", "y[i]", "y[i / 64]", /another order/],
    ["names a buffer that it lacks", "out y[N]", "out yy[N]", /kernel.cu:3: .*Did you mean "y"/],
    ["does not compile", "+ 1;", "+ one;", /does not compile:\n.*one/],
  ])("is refused if it %s", async (_, from, to, message) => {
    await expect(check(edit(task, from, to), task)).rejects.toMatchObject({
      _tag: "InputError",
      message: expect.stringMatching(message),
    })
  })
})
