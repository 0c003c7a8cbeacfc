import { describe, expect, test } from "vitest"
import { readDirectives } from "../../../src/kernel/file/directives.ts"
import { parseKernelFile } from "../../../src/kernel/file/kernel-file.ts"
import { explained, inOrder } from "../../../src/kernel/infer/draft.ts"
import { draftDirectives, lacksDirectives } from "../../../src/kernel/infer/evidence.ts"
import { readGiven } from "../../../src/kernel/infer/given.ts"
import { kernelText, parser } from "../rewrites/proposals.ts"

const sourceOf = (text: string) => ({ name: "k.cu", text, headers: {}, defines: {}, flags: [] })
const givenIn = (text: string) => readGiven(readDirectives(text, "k.cu"))
const draft = (text: string) => draftDirectives(parser, sourceOf(text), givenIn(text))
const lines = (text: string) => inOrder(draft(text).assumptions).map(({ keyword, text }) => `${keyword} ${text}`)
const index = "int i = blockIdx.x * blockDim.x + threadIdx.x;"

test.each([
  ...["histogram", "matmul", "reduce-sum", "saxpy", "softmax", "transpose"].map(
    (task) => `test/fixtures/gauntlet/${task}/task.cu`,
  ),
  ...["cluster-assignment", "game-of-life", "mandelbrot", "verlet"].map((name) => `examples/kernels/${name}.cu`),
  "add-transposed",
  "bias-relu",
  "block-sums",
  "convolution",
  "filter",
  "image-statistics",
  "layer-norm",
  "matvec",
])("finds the buffers that the author of %s wrote down", (name) => {
  const text = kernelText(name)
  const bare = text.replaceAll(/^\/\/ cupel.*\n/gm, "")
  const { assumptions, gaps } = draft(bare)
  expect(gaps).toEqual([])
  const [written, found] = [text, `${explained(assumptions).join("\n")}\n${bare}`].map(
    (each) => parseKernelFile(each, name).contract,
  )
  const sizes = Object.fromEntries(Object.keys(written.sizes).map((size, at) => [size, [701, 53, 11][at]]))
  const described = ({ buffers }: typeof written) =>
    new Set(buffers.map((each) => `${each.role} ${each.name}[${each.length.evaluate(sizes)}]`))
  expect(described(found)).toEqual(described(written))
})

test.each([
  [
    "a row's pitch",
    kernelText("gemm-in-memory").replaceAll(/^\/\/ cupel.*\n/gm, ""),
    ["arg lda = k", "inout c[m * n]"],
  ],
  [
    "no guard",
    `__global__ void k(float* a) { ${index} a[i] = 1; }`,
    ["assume i_count % 256 == 0", "out a[i_count]", "grid ceil(i_count / block_size_x)"],
  ],
  [
    "one block",
    "__global__ void k(float* a, float* b, int n) { int i = threadIdx.x; if (i < n) b[i] = a[n - 1 - i]; }",
    ["assume n <= 1024", "in a[n]", "block n", "grid 1"],
  ],
  [
    "a warp for each row",
    `__global__ void k(const float* x, float* y, int rows, int cols) { ${index}
       int row = i / 32; if (row >= rows) return;
       float s = 0; for (int c = i % 32; c < cols; c += 32) s += x[row * cols + c];
       atomicAdd(&y[row], s); }`,
    ["in x[cols * rows]", "inout y[rows] fill(0)", "grid ceil(rows * 32 / block_size_x)"],
  ],
  [
    "shared tiles",
    `#define T 32
     __global__ void k(const float* A, float* y, int M, int K) {
       __shared__ float tile[T][T + 1];
       int row = blockIdx.y * T + threadIdx.y;
       for (int t = 0; t < (K + T - 1) / T; t++)
         tile[threadIdx.y][threadIdx.x] = row < M && t * T + threadIdx.x < K ? A[row * K + t * T + threadIdx.x] : 0;
       if (row < M) y[row] = tile[0][0]; }`,
    ["in A[K * M]", "block 32, 32", "grid 1, ceil(M / 32)"],
  ],
  [
    "a clamped index and a window",
    `__global__ void k(const short* x, short* y, int n, int radius) { ${index} if (i >= n) return;
       int s = 0; for (int d = -radius; d <= radius; d++) { int j = i + d; if (j < 0) j = 0; if (j >= n) j = n - 1; s += x[2 * j + 1]; }
       y[i] = s; }`,
    ["arg radius = 3", "in x[2 * n]"],
  ],
  [
    "the host's launch",
    `#define D 64
     template <class T> __global__ void k(const int* ids, const T* table, T* out, int n, int dim, T scale) { ${index}
       if (i < n * dim) out[i] = scale * table[ids[i / dim] * dim + i % dim]; }
     __global__ void other(int* p) { *p = 0; }
     int main(int argc, char** argv) {
       int count = argc > 1 ? atoi(argv[1]) : 1 << 16;
       dim3 threads(128), blocks((count * D + threads.x - 1) / threads.x);
       k<double><<<blocks, threads>>>(ids, table, out, count, D, -0.125); }`,
    [
      "kernel k<double>",
      "size n = 65536",
      "size dim = 64",
      "arg scale = -0.125",
      "in ids[n] range(0, ids_limit)",
      "block 128",
    ],
  ],
  [
    "the host's allocation",
    `__device__ float at(const float* p, int i) { return p[3 * i]; }
     __global__ void k(const float* x, float* y, int n) { ${index} if (i < n) y[i] = at(x, i); }
     void run() { int N = 1000; size_t bytes = N * sizeof(float); cudaMalloc((void**)&dx, 3 * bytes); k<<<4, 256>>>(dx, dy, N); }`,
    ["in x[3 * n]"],
  ],
])("reads %s", (_, text, expected) => expect(lines(text)).toEqual(expect.arrayContaining(expected)))

describe("directives that are there", () => {
  const histogram = kernelText("test/fixtures/gauntlet/histogram/task.cu")
  const without = (pattern: RegExp) => histogram.replaceAll(new RegExp(`^// cupel: (${pattern.source}).*\n`, "gm"), "")

  test("are completed, not repeated", () => {
    expect(lines(without(/grid/))).toEqual(["grid ceil(N / block_size_x)"])
    expect(lines(without(/inout/))).toEqual(["inout counts[BINS] fill(0)"])
    expect(lines(without(/size|assume/))).toEqual(["size N = 67108864", "size BINS = 256"])
    expect(lines(`// cupel: assume N <= 5000\n${without(/size/)}`)).toEqual(["size N = 4096", "size BINS = 256"])
  })

  test("are left alone when they are complete, or only misspelt", () => {
    const lacks = (text: string) => lacksDirectives(sourceOf(text), givenIn(text))
    expect([histogram, histogram.replace("in keys", "in kyes"), without(/block/)].map(lacks)).toEqual([
      false,
      false,
      true,
    ])
  })
})

test.each([
  ["several kernels", "__global__ void a(int* p) {}\n__global__ void b(int* p) {}", /several kernels: a, b/],
  ["a template's value", "template <int W> __global__ void k(int* p) {}", /needs a value for W/],
  [
    "a sparse matrix's offsets",
    `__global__ void k(int n, const int* start, const float* v, float* y) { ${index}
       if (i < n) for (int j = start[i]; j < start[i + 1]; j++) y[i] += v[j]; }`,
    /values in start limit a loop[^]*index of v\[j\]/,
  ],
])("names what it cannot know: %s", (_, text, reason) =>
  expect(
    draft(text)
      .gaps.map((gap) => gap.reason)
      .join("\n"),
  ).toMatch(reason),
)
