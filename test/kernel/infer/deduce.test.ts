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
const plane = "int x = blockIdx.x * blockDim.x + threadIdx.x, y = blockIdx.y * blockDim.y + threadIdx.y;"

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
  expect(gaps.filter(({ keyword }) => keyword !== "shared")).toEqual([])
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
    `__device__ float at(const float* p, int i) { while (i--) p += 3; return *p; }
     __global__ void k(const float* x, float* y, int n) { ${index} if (i < n) y[i] = at(x, i); }
     void run() { int N = 1000; size_t bytes = N * sizeof(float); cudaMalloc((void**)&dx, 3 * bytes); k<<<4, 256>>>(dx, dy, N); }`,
    ["in x[3 * n]"],
  ],
  [
    "indices that functions work out",
    `namespace util { __device__ int place() { return blockIdx.x * blockDim.x + threadIdx.x; } }
     __device__ int clamp(int v, int top) { if (v < 0) return 0; if (v > top) v = top; return v; }
     __device__ float at(const float* p, int j, int n) { return p[3 * clamp(j, n - 1)]; }
     __global__ void k(const float* x, float* y, int n) { int i = util::place(); if (i < n) y[i] = at(x, i + 2, n); }`,
    ["in x[3 * n]", "out y[n]", "grid ceil(n / block_size_x)"],
  ],
  [
    "a macro's parentheses, which look like casts",
    `#define AT(r, c) ((c) + (r) * w)
     __global__ void k(float* a, int w, int h) { ${plane} if (x < w && y < h) a[AT(y, x)] = 1; }`,
    ["out a[h * w]"],
  ],
  [
    "a variable that hides another, and a loop as while",
    `__global__ void k(const unsigned char* x, long n, unsigned* bins) { __shared__ unsigned own[256];
       for (int i = threadIdx.x; i < 256; i += blockDim.x) own[i] = 0;
       ${index} while (i < n) { atomicAdd(&own[x[i]], 1); i += blockDim.x * gridDim.x; }
       for (int i = threadIdx.x; i < 256; i += blockDim.x) atomicAdd(&bins[i], own[i]); }`,
    ["in x[n]", "inout bins[256] fill(0)", "grid min(1024, ceil(n / block_size_x))"],
  ],
  [
    "a reference",
    `__global__ void k(float2* a, int n) { ${index} if (i >= n) return; float2& p = a[2 * i]; p.x += p.y; }`,
    ["inout a[2 * n]"],
  ],
  [
    "a cast to a vector type",
    `__global__ void k(const float* x, float* y, int n) { ${index} auto* to = reinterpret_cast<float4*>(y);
       if (i < n) to[i] = ((const float4*)x)[i]; }`,
    ["in x[4 * n]", "out y[4 * n]"],
  ],
  [
    "a pitch in bytes",
    `__global__ void k(float* a, size_t pitch, int w, int h) { ${plane}
       if (x < w && y < h) { float* row = (float*)((char*)a + y * pitch); row[x] = 1; } }`,
    ["arg pitch = 4 * w", "out a[h * w]"],
  ],
  [
    "arrays of arrays",
    `enum { W = 2 * 32 }; __global__ void k(float a[][W], int h) { ${plane} if (x < W && y < h) a[y][x] = 1; }`,
    ["out a[64 * h]"],
  ],
  [
    "rows of a constant pitch",
    `__global__ void k(float* a, int w, int h) { ${plane} if (x < w && y < h) a[y * 512 + x] = 1; }`,
    ["assume w <= 512", "out a[512 * h]"],
  ],
  [
    "a square with no guard",
    `__global__ void k(const int* a, int* c, int n) { ${plane} c[y * n + x] = a[x * n + y]; }`,
    ["assume n % 16 == 0", "in a[n * n]", "grid ceil(n / block_size_x), ceil(n / block_size_y)"],
  ],
  [
    "an image of constant size with no guard",
    `#define image_width 64\n#define image_height 48\n__global__ void k(float* a) { ${plane} a[y * image_width + x] = 1; }`,
    ["out a[3072]", "grid ceil(64 / block_size_x), ceil(48 / block_size_y)"],
  ],
  [
    "halved sizes",
    `__global__ void k(const float* a, float* b, int w, int h) { ${plane}
       if (x < w / 2 && y < h / 2) b[y * (w / 2) + x] = a[(2 * y + 1) * w + 2 * x + 1]; }`,
    ["in a[h * w]", "out b[max(1, (h // 2) * (w // 2))]"],
  ],
  [
    "a filter's two sizes",
    `__global__ void k(const float* a, float* b, int w, int h, int fw, int fh) { ${plane}
       if (x < w - fw + 1 && y < h - fh + 1)
         for (int i = 0; i < fh; i++) for (int j = fw - 1; j >= 0; j--) b[y * w + x] += a[(y + i) * w + x + j]; }`,
    ["size fw = 5", "size fh = 5", "in a[h * w]"],
  ],
  [
    "labels",
    `__global__ void k(const float* p, const int* label, float* y, int n, int classes) { ${index}
       if (i < n) y[i] = p[i * classes + label[i]]; }`,
    ["in label[n] range(0, classes)", "in p[classes * n]"],
  ],
  [
    "keys that are wrapped",
    `__global__ void k(const int* x, int* bins, int n, int m) { ${index} if (i < n) atomicAdd(&bins[x[i] % m], 1); }`,
    ["size m = 256", "in x[n] range(0, 32768)"],
  ],
  [
    "a parameter that picks a row",
    `__global__ void k(const int* a, int* d, int n, int row) { ${plane} if (x < n && y < n) d[y * n + x] = a[row * n + x]; }`,
    ["arg row = 0"],
  ],
  [
    "indices that are used again, and a block that is lower than its tile",
    `const int T = 32, ROWS = 8;
     __global__ void k(float* b, const float* a, int w, int h) { __shared__ float tile[T][T + 1];
       int x = blockIdx.x * T + threadIdx.x, y = blockIdx.y * T + threadIdx.y;
       for (int j = 0; j < T; j += ROWS) if (x < w && y + j < h) tile[threadIdx.y + j][threadIdx.x] = a[(y + j) * w + x];
       x = blockIdx.y * T + threadIdx.x; y = blockIdx.x * T + threadIdx.y;
       for (int j = 0; j < T; j += ROWS) if (x < h && y + j < w) b[(y + j) * h + x] = tile[threadIdx.x][threadIdx.y + j]; }`,
    ["block 32, 8", "grid ceil(w / 32), ceil(h / 32)"],
  ],
  [
    "a halo",
    `__global__ void k(int* a, int n) { __shared__ int s[2 * 3 + 128]; ${index} int own = threadIdx.x + 3;
       if (i < n) { s[own] = i; a[i] = s[own]; } }`,
    ["block 128"],
  ],
  [
    "a flat block that is folded",
    `__global__ void k(float* a, int w, int h) { int y = blockIdx.x * 32 + threadIdx.x / 32, x = blockIdx.y * 32 + threadIdx.x % 32;
       if (x < w && y < h) a[y * w + x] = 1; }`,
    ["block 1024"],
  ],
  [
    "a number of warps",
    `__global__ void k(float* a, int n) { int row = blockIdx.x * (blockDim.x / warpSize) + threadIdx.x / 32; if (row < n) a[row] = 1; }`,
    ["grid ceil(n / (block_size_x // 32))"],
  ],
  [
    "a run for each thread",
    `__global__ void k(float* a, int n, int run) { ${index} int end = (i + 1) * run; if (end > n) end = n;
       for (int j = i * run; j < end; j++) a[j] = 1; }`,
    ["size run = 4", "out a[n]", "grid ceil(n / (block_size_x * run))"],
  ],
  [
    "conditionals, and a default block for Kernel Tuner",
    `#ifndef block_size_x\n#define block_size_x 128\n#endif
     __global__ void k(const float* x, float* y, int n) { int i = blockIdx.x * block_size_x + threadIdx.x;
       #if FAST\nif (i < n) y[i] = __expf(x[2 * i]);\n#else\nif (i < n) y[i] = expf(x[2 * i]);\n#endif\n}`,
    ["in x[2 * n]", "out y[n]", "block 128"],
  ],
  [
    "a length that depends on a tuned block",
    `// cupel: tune block_size_x = 128, 256
     __global__ void k(float* sums, int n) { ${index} if (i < n) atomicAdd(&sums[blockIdx.x], 1); }`,
    ["inout sums[ceil(n / 128)] fill(0)"],
  ],
  [
    "tuned tiles, constant sizes and no guard",
    `// cupel: tune block_size_x = 32\n// cupel: tune block_size_y = 8\n// cupel: tune tile = 1, 4
     __global__ void k(const float* a, float* c) {
       int x = blockIdx.x * block_size_x + threadIdx.x, y = blockIdx.y * block_size_y * tile + threadIdx.y;
       for (int t = 0; t < tile; t++) for (int j = 0; j < 1024; j += block_size_x)
         c[(y + t * block_size_y) * 1024 + x] += a[(y + t * block_size_y) * 1024 + j + threadIdx.x]; }`,
    ["assume y_count % 32 == 0", "in a[1024 * y_count]", "inout c[1024 * y_count]"],
  ],
  [
    "constant memory that a function reads",
    `__constant__ float scale, taps[3][3]; __device__ float tap() { return taps[1][1]; }
     __global__ void k(float* y, int n) { ${index} if (i < n) y[i] = scale * tap(); }`,
    ["in scale[1]", "in taps[9]"],
  ],
  [
    "a launch in a template, with a grid of its own",
    `template <class T, int B> __global__ void k(T* a, int n) { for (${index} i < n; i += B * gridDim.x) a[i] = 1; }
     template <class T> void run(T* a, int n) { constexpr int threads = 64; k<T, threads><<<80, threads>>>(a, n); }`,
    ["kernel k<float, 64>", "block 64", "grid 80"],
  ],
])("reads %s", (_, text, expected) => expect(lines(text)).toEqual(expect.arrayContaining(expected)))

test("gives up on an index whose definition doubles at each of many steps", () => {
  const steps = Array.from({ length: 40 }, (_, step) => `if (j > n - ${step}) j = j - 1;`).join(" ")
  const { gaps } = draft(`__global__ void k(float* a, int n) { ${index} int j = i; ${steps} if (i < n) a[j] = 1; }`)
  expect(gaps.map(({ text }) => text)).toEqual(["a[?]"])
})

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
    "a parameter for Kernel Tuner",
    `__global__ void k(int* p, int n) { ${index} for (int j = 0; j < tile_size; j++) if (i < n) p[min(int(i / M_PI), n - 1)] += j; }`,
    /^tile_size is not defined.*$/,
  ],
  [
    "a setting in constant memory",
    "__constant__ int n;\n__global__ void k(int* p) { *p = n; }",
    /host sets the __constant__ n/,
  ],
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
