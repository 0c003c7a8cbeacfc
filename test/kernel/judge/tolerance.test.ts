import { describe, expect, test } from "vitest"
import { accepts, check, edit, rejects } from "../../support/verdicts.ts"

describe("a variance", () => {
  const task = `// cupel: size ROWS = 64, COLS = 512
// cupel: assume ROWS <= 300 and COLS <= 5000
// cupel: in x[ROWS * COLS]
// cupel: out y[ROWS * COLS]
// cupel: block 32
// cupel: grid ceil(ROWS / 32)
__global__ void normalise(const float* x, float* y, int ROWS, int COLS) {
  int r = blockIdx.x * 32 + threadIdx.x;
  if (r >= ROWS) return;
  x += r * COLS; y += r * COLS;
  float mean = 0, var = 0;
  /*sums*/ for (int c = 0; c < COLS; c++) mean += x[c];
  mean /= COLS;
  for (int c = 0; c < COLS; c++) var += (x[c] - mean) * (x[c] - mean);
  var /= COLS; /*end*/
  for (int c = 0; c < COLS; c++) y[c] = (x[c] - mean) / sqrtf(var + 1e-5f);
}`
  const sums = (code) => edit(task, /\/\*sums[^]*end\*\//, code)
  const welford =
    "for (int c = 0; c < COLS; c++) { float d = x[c] - mean; mean += d / (c + 1); var += d * (x[c] - mean); } var /= COLS;"
  const moments = (
    type,
  ) => `${type} s = 0, q = 0; for (int c = 0; c < COLS; c++) { s += x[c]; q += (${type})x[c] * x[c]; }
    mean = s / COLS; var = fmax(q / COLS - s / COLS * s / COLS, (${type})0);`
  accepts("Welford's method, with rsqrtf", task, edit(sums(welford), "/ sqrtf", "* rsqrtf"))
  accepts("moments in double, which are more accurate", task, sums(moments("double")))
  rejects("moments in float, which cancel", task, sums(moments("float")), /should be/)
  rejects("a dropped epsilon", task, edit(task, "1e-5f", "1e-12f"), /should be/)
})

describe("an activation", () => {
  const kernel = (expression, extra = "") => `// cupel: size N = 100000
// cupel: in x[N]
// cupel: out y[N]
// cupel: block 128
// cupel: grid ceil(N / 128)
${extra}
__global__ void f(const float* x, float* y, int N) {
  int i = blockIdx.x * 128 + threadIdx.x;
  if (i < N) { float v = x[i], u = 0.7978845608f * (v + 0.044715f * v * v * v); y[i] = ${expression}; }
}`
  const gelu = kernel("0.5f * v * (1 + tanhf(u))")
  accepts(
    "GELU as a fast sigmoid, which is more accurate in the tail",
    gelu,
    kernel("__fdividef(v, 1 + __expf(-2 * u))"),
  )
  rejects("a cruder GELU", gelu, kernel("v / (1 + __expf(-1.702f * v))"), /should be/)
  rejects("a sigmoid that overflows", kernel("1 / (1 + expf(-v))"), kernel("expf(v) / (1 + expf(v))"), /NaN|is 0,/)
  rejects("a kernel that is right for positive inputs only", kernel("fmaxf(v, 0)"), kernel("v"), /should be 0/)
  rejects("zeros where the outputs are tiny", kernel("v * 1e-20f"), kernel("0"), /all zero/)
  accepts(
    "fast intrinsics, in a task that is finite for positive inputs only",
    kernel("logf(v) + sinf(v)"),
    kernel("__logf(v) + __sinf(v)"),
  )
  rejects("an error there", kernel("logf(v)"), kernel("log2f(v) * 0.69f"), /should be/)
  accepts(
    "a crude answer within the task's tolerance",
    kernel("v / 3", "// cupel: tolerance rtol = 1e-2"),
    kernel("v * 0.333f"),
  )
  rejects(
    "an intrinsic that the tolerance rules out",
    kernel("expf(v)", "// cupel: tolerance rtol = 0"),
    kernel("__expf(v)"),
    /should be/,
  )
})

describe("a task that is finite only while one of its inputs is positive", () => {
  const task = `// cupel: size N = 4096
// cupel: assume N <= 4096
// cupel: in variance[N], x[N]
// cupel: out y[N]
// cupel: block 64
// cupel: grid ceil(N / 64)
__global__ void scale(const float* variance, const float* x, float* y, int N) {
  int i = blockIdx.x * 64 + threadIdx.x;
  if (i < N) y[i] = fabsf(x[i]) / (sqrtf(variance[i]) + 1e-9f);
}`
  accepts("a fast division", task, edit(task, "fabsf(x[i]) / (", "__fdividef(fabsf(x[i]), "))
  rejects(
    "an epsilon in another place, which matters where that one is tiny",
    task,
    edit(task, "/ (sqrtf(variance[i]) + 1e-9f)", "* rsqrtf(variance[i] + 1e-18f)"),
    /tiny values/,
  )
  rejects(
    "a fault where the other is extreme and negative",
    task,
    edit(task, "(x[i])", "(fmaxf(x[i], -1e6f))"),
    /extreme values/,
  )
})

describe("a sum", () => {
  const kernel = (body, launch = "ceil(N / 256)") => `// cupel: size N = 200000
// cupel: assume N <= 400000
// cupel: in x[N]
// cupel: inout total[1] fill(0)
// cupel: block 256
// cupel: grid ${launch}
__global__ void sum(const float* x, float* total, int N) { int i = blockIdx.x * 256 + threadIdx.x; ${body} }`
  const tree = kernel(
    `__shared__ float s[256]; float v = 0; for (; i < N; i += 256) v += x[i]; s[threadIdx.x] = v;
     for (int d = 128; d > 0; d /= 2) { __syncthreads(); if (threadIdx.x < d) s[threadIdx.x] += s[threadIdx.x + d]; }
     if (threadIdx.x == 0) *total = s[0];`,
    "1",
  )
  const warps = kernel(`float v = i < N ? x[i] : 0; for (int d = 16; d > 0; d /= 2) v += __shfl_down_sync(~0u, v, d);
    if (threadIdx.x % 32 == 0) atomicAdd(total, v);`)
  accepts("a worse order than the task's tree", tree, warps)
  rejects("one dropped term among 70,000", tree, edit(warps, "i < N ?", "i < N && i != 66000 ?"), /should be/)
})

test("each kind of value is compared, at smaller sizes if atomics rule out a sample of blocks", async () => {
  const task = `// cupel: size N = 64
// cupel: assume N <= 1024
// cupel: in A[N * N]
// cupel: inout C[N * N] fill(0)
// cupel: block 16, 16
// cupel: grid ceil(N / 16), ceil(N / 16)
__global__ void square(const float* A, float* C, int N) {
  int c = blockIdx.x * 16 + threadIdx.x, r = blockIdx.y * 16 + threadIdx.y;
  if (r >= N || c >= N) return;
  float sum = 0;
  for (int k = 0; k < N; k++) sum += A[r * N + k] * A[k * N + c];
  atomicAdd(C + r * N + c, sum);
}`
  const report = await check(task, edit(task, "A[r * N + k]", "fminf(A[r * N + k], 10)"))
  expect(report).toMatchObject({ status: "rejected", reason: expect.stringMatching(/should be/) })
})

describe("integers decided by floats", () => {
  const mandelbrot = (point, step) => `// cupel: size W = 128, H = 96
// cupel: assume W <= 160 and H <= 160
// cupel: out counts[W * H]
// cupel: block 16, 16
// cupel: grid ceil(W / 16), ceil(H / 16)
__global__ void escape(int* counts, int W, int H) {
  int i = blockIdx.x * 16 + threadIdx.x, j = blockIdx.y * 16 + threadIdx.y, n = 0;
  if (i >= W || j >= H) return;
  float ${point}, x = 0, y = 0;
  while (n < 200 && x * x + y * y <= 4) { ${step} n++; }
  counts[j * W + i] = n;
}`
  const task = mandelbrot(
    "a = -2 + 3.0f * i / W, b = -1.2f + 2.4f * j / H",
    "float t = x * x - y * y + a; y = 2 * x * y + b; x = t;",
  )
  const other = mandelbrot(
    "a = fmaf(i, 3.0f / W, -2), b = fmaf(j, 2.4f / H, -1.2f)",
    "float t = (x + y) * (x - y) + a; y = 2 * x * y + b; x = t;",
  )

  test("the edge of the Mandelbrot set is excused, and counted", async () => {
    const report = await check(task, other)
    expect([report.status, report.reason]).toEqual(["accepted", undefined])
    expect(report.excused).toBeGreaterThan(0)
    expect(report.notes.join()).toContain(`${report.excused} integer outputs differ`)
  })
  rejects("a smaller escape radius", task, edit(other, "<= 4)", "<= 3.99f)"), /should be/)

  const quotient = `// cupel: size N = 80
// cupel: assume N <= 80
// cupel: out y[N]
// cupel: block 64
// cupel: grid ceil(N / 64)
__global__ void divide(int* y, int N) {
  int i = blockIdx.x * 64 + threadIdx.x;
  if (i < N) y[i] = i / 41;
}`
  rejects(
    "an exact quotient that the candidate's own rounding spoils",
    quotient,
    edit(quotient, "i / 41", "i * 0.024390243f"),
    /is 0, but should be 1/,
  )

  const nearest = `// cupel: size N = 4096
// cupel: assume N <= 4096
// cupel: in points[N * 4], centres[32]
// cupel: out best[N]
// cupel: block 64
// cupel: grid ceil(N / 64)
__global__ void assign(const float* points, const float* centres, int* best, int N) {
  int i = blockIdx.x * 64 + threadIdx.x;
  float least = INFINITY;
  for (int j = 0; j < 8 && i < N; j++) {
    float sum = 0;
    for (int d = 0; d < 4; d++) { float a = points[i * 4 + d], b = centres[j * 4 + d]; sum += (a - b) * (a - b); }
    if (sum < least) { least = sum; best[i] = j; }
  }
}`
  accepts(
    "a nearest centre by distances summed in another order",
    nearest,
    edit(nearest, "d = 0; d < 4; d++", "d = 3; d >= 0; d--"),
  )
  rejects(
    "a nearest centre by distances that cancel",
    nearest,
    edit(nearest, "(a - b) * (a - b)", "a * a - 2 * a * b + b * b"),
    /should be.*close together/,
  )

  const argmax = `// cupel: size ROWS = 200, COLS = 40
// cupel: in x[ROWS * COLS]
// cupel: out best[ROWS]
// cupel: block 32
// cupel: grid ceil(ROWS / 32)
__global__ void argmax(const float* x, int* best, int ROWS, int COLS) {
  int r = blockIdx.x * 32 + threadIdx.x, at = 0;
  if (r >= ROWS) return;
  for (int c = 1; c < COLS; c++) if (x[r * COLS + c] > x[r * COLS + at]) at = c;
  best[r] = at;
}`
  rejects("an exact tie broken the other way", argmax, edit(argmax, "] > x[", "] >= x["), /should be/)
  rejects("an index kept in 16 bits", argmax, edit(argmax, ", at = 0;", "; unsigned short at = 0;"), /COLS = \d{5}/)
})

describe("element types", () => {
  const dot = (type, accumulator) => `// cupel: size M = 64, K = 256
// cupel: assume M <= 500 and K <= 3000
// cupel: in A[M * K], x[K]
// cupel: out y[M]
// cupel: block 32
// cupel: grid ceil(M / 32)
#include <cuda_fp16.h>
#include <cuda_bf16.h>
__global__ void gemv(const ${type}* A, const ${type}* x, ${type}* y, int M, int K) {
  int r = blockIdx.x * 32 + threadIdx.x;
  if (r >= M) return;
  ${accumulator} sum = 0.0f;
  for (int k = 0; k < K; k++) sum += (${accumulator})A[r * K + k] * (${accumulator})x[k];
  y[r] = sum;
}`
  const backwards = (source) => edit(source, "int k = 0; k < K; k++", "int k = K - 1; k >= 0; k--")
  for (const [type, wide, narrow] of [
    ["__half", "float", "__half"],
    ["__nv_bfloat16", "float", "__nv_bfloat16"],
    ["double", "double", "float"],
  ]) {
    accepts(`${type} summed in another order`, dot(type, wide), backwards(dot(type, wide)))
    rejects(`${type} summed in ${narrow}`, dot(type, wide), dot(type, narrow), /should be/)
  }

  const halves = `// cupel: size N = 65536
// cupel: assume N <= 65536
// cupel: in a[N] range(10, 20), b[N] range(10, 20)
// cupel: out y[N]
// cupel: block 64
// cupel: grid ceil(N / 64)
#include <cuda_fp16.h>
__global__ void f(const __half* a, const __half* b, __half* y, int N) {
  int i = blockIdx.x * 64 + threadIdx.x;
  if (i < N) y[i] = __hadd(__hmul_rn(a[i], b[i]), a[i]);
}`
  accepts(
    "a fused half, though some results equal the poison by chance",
    halves,
    edit(halves, "__hadd(__hmul_rn(a[i], b[i]), a[i])", "__hfma(a[i], b[i], a[i])"),
  )
  rejects("a half that is left unwritten", halves, edit(halves, "i < N", "i < N && i != 900"), /y\[900\] is never/)

  const structs = `// cupel: size N = 5000
// cupel: assume N <= 10000
// cupel: arg dt = 0.01
// cupel: inout bodies[N]
// cupel: in weights[3] range(1, 2), masks[N]
// cupel: block 64
// cupel: grid ceil(N / 64)
struct Body { float3 at; bool alive; double speed; long long id; unsigned char age[2]; };
__constant__ float weights[4];
__global__ void step(Body* bodies, const ushort2* masks, float dt, size_t N) {
  size_t i = blockIdx.x * 64 + threadIdx.x;
  if (i >= N) return;
  Body& b = bodies[i];
  if (b.alive) b.at.y += dt * b.speed * weights[2];
  b.id = b.id * 1048577 + masks[i].y;
  b.age[1]++;
}`
  accepts(
    "a struct, with a constant array",
    structs,
    edit(structs, "dt * b.speed * weights[2]", "b.speed * (dt * weights[2])"),
  )
  rejects(
    "the last bit of a 64-bit member",
    structs,
    edit(structs, "b.age[1]++", "b.age[1]++; if (b.id > 1LL << 60) b.id ^= 1"),
    /member at byte 24/,
  )
  rejects("an ignored bool", structs, edit(structs, "if (b.alive)", ""), /member at byte 4/)
})
