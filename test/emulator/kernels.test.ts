// What real kernels use, compiled from CUDA and judged by the same computation in JavaScript.
import { expect, test } from "vitest"
import { Random } from "../../src/base/random.ts"
import { assemble, compile, range, run } from "./rig.ts"

const random = new Random(1)
const small = (length) => range(length, () => random.int(-4, 5))
const sum = (values) => values.reduce((total, value) => total + value, 0)

async function outputOf(source, input, length, launch = {}, more = {}) {
  const values = { input: Int32Array.from(input), out: new Int32Array(length) }
  const { finding, out } = run(await compile(source, more), values, launch)
  expect(finding?.message).toBeUndefined()
  return [...out]
}
const kernel = (body, prelude = "") =>
  `${prelude}\n__global__ void k(const int* input, int* out) { int t = threadIdx.x;\n${body}\n}`

test("shuffles, votes, matches and reductions", async () => {
  const x = small(32)
  const ballot = (holds) => sum(x.map((value, lane) => (holds(value) ? 2 ** lane : 0))) | 0
  const cases = {
    "__shfl_up_sync(~0u, v, 3, 8)": (t) => x[t % 8 < 3 ? t : t - 3],
    "__shfl_down_sync(~0u, v, 5, 16)": (t) => x[t % 16 > 10 ? t : t + 5],
    "__shfl_xor_sync(~0u, v, 21)": (t) => x[t ^ 21],
    "__shfl_sync(~0u, v, t * 3, 4)": (t) => x[(t & ~3) + ((t * 3) % 4)],
    "__ballot_sync(~0u, v > 0)": () => ballot((value) => value > 0),
    "__any_sync(~0u, v > 3) + 2 * __all_sync(~0u, v > -5)": () => Number(x.includes(4)) + 2,
    "__match_any_sync(~0u, (long long)v << 32)": (t) => ballot((value) => value === x[t]),
    "__reduce_min_sync(~0u, v)": () => Math.min(...x),
    "__reduce_add_sync(t < 16 ? 0xffff : 0xffff0000, v)": (t) => sum(x.slice(t & 16, (t & 16) + 16)),
    "__syncthreads_count(v < 0)": () => x.filter((value) => value < 0).length,
  }
  const body = Object.keys(cases).map((expression, index) => `out[${32 * index} + t] = ${expression};`)
  const expected = Object.values(cases).flatMap((valueAt) => range(32, valueAt))
  expect(await outputOf(kernel(`int v = input[t]; ${body.join("\n")}`), x, expected.length)).toEqual(expected)
})

test("lanes meet again after a divergent loop", async () => {
  const body =
    "int v = 0; for (int i = 0; i < t; i++) { if (input[i] > 0) continue; v += input[i + 1] / (t + 1); } out[32 + t] = v; out[t] = __activemask();"
  expect((await outputOf(kernel(body), small(33), 64, { scheduleSeed: 3 })).slice(0, 32)).toEqual(range(32, () => -1))
})

test("atomics of every kind, on several threads", async () => {
  const code = await compile(`#include <cuda_fp16.h>
    __global__ void k(int* x, float* f, double* d, unsigned long long* u) {
      int i = blockIdx.x * blockDim.x + threadIdx.x;
      atomicAdd(x, 1); atomicMin(x + 1, -i); atomicMax(x + 2, i); atomicInc((unsigned*)x + 3, 9); atomicDec((unsigned*)x + 4, 9);
      atomicOr(x + 5, 1 << i % 7); atomicXor(x + 6, i + 1); atomicAdd(f, 0.5f); atomicAdd(d, 0.25); atomicAdd(u, 1ull << 33);
      if (i < 4) atomicAdd((half2*)(x + 7), __floats2half2_rn(0.25f, 0.5f));
    }`)
  const n = 2 ** 18
  const values = { x: new Int32Array(8), f: new Float32Array(1), d: new Float64Array(1), u: new BigUint64Array(1) }
  const { x, f, d, u, globalAtomics } = run(code, values, { grid: n / 256, block: 256, checks: false, threads: 3 })
  expect([...x, f[0], d[0], u[0], globalAtomics]).toEqual([
    n,
    1 - n,
    n - 1,
    n % 10,
    10 - (n % 10),
    127,
    n,
    0x40003c00,
    n / 2,
    n / 4,
    BigInt(n) << 33n,
    true,
  ])
})

test.each([[[]], [["--use_fast_math"]]])(
  "recursion, function pointers, structs and the math library %j",
  async (flags) => {
    const prelude = `struct P { int a; char c[3]; double d; };
    __device__ __noinline__ P fib(int n, P p) { if (n < 2) { p.a = n; return p; } P q = fib(n - 1, p); q.a += fib(n - 2, p).a; return q; }
    __device__ __noinline__ int twice(int* x) { return 2 * *x; } __device__ __noinline__ int next(int* x) { return *x + 1; }
    __device__ int (*table[2])(int*) = {twice, next};`
    const body = `P p = fib(t % 9, {0, {1, 2, 3}, 4.0}); out[t] = p.a + p.c[t % 3] + p.d; int v = t; out[32 + t] = table[t & 1](&v);
    out[64 + t] = lrint(100 * (expf(t / 9.f) + logf(t + 1.f) + sin(t * 1e9) + pow(t, 1.5) + tanhf(t / 7.f)));`
    const fib = (n) => (n < 2 ? n : fib(n - 1) + fib(n - 2))
    expect(await outputOf(kernel(body, prelude), [0], 96, {}, { flags })).toEqual([
      ...range(32, (t) => fib(t % 9) + (t % 3) + 5),
      ...range(32, (t) => (t & 1 ? t + 1 : 2 * t)),
      ...range(32, (t) =>
        Math.round(100 * (Math.exp(t / 9) + Math.log(t + 1) + Math.sin(t * 1e9) + t ** 1.5 + Math.tanh(t / 7))),
      ),
    ])
  },
)

test("printf", async () => {
  const code = await compile(
    `#include <cstdio>\n__global__ void k() { printf("%d|%5.2f|%-3s|%llx|%c|%%|%n\\n", -(int)threadIdx.x, 1.5, "a", 1ull << 40, 'z'); }`,
  )
  expect(run(code, {}, { block: 2 }).output).toBe("0| 1.50|a  |10000000000|z|%|%n\n-1| 1.50|a  |10000000000|z|%|%n\n")
})

test("CUB's block and warp primitives", async () => {
  const headers = ["block/block_reduce", "block/block_scan", "block/block_radix_sort", "warp/warp_reduce"]
  const body = `using Reduce = cub::BlockReduce<int, 96>; using Scan = cub::BlockScan<int, 96>; using Sort = cub::BlockRadixSort<int, 96, 1>; using Warp = cub::WarpReduce<float>;
    __shared__ union { Reduce::TempStorage reduce; Scan::TempStorage scan; Sort::TempStorage sort; } s; __shared__ Warp::TempStorage w[3];
    int v[1] = {input[t]}; int total = Reduce(s.reduce).Sum(v[0], 70); float part = Warp(w[t / 32]).Sum(v[0]); __syncthreads();
    Scan(s.scan).ExclusiveSum(v[0], out[t]); __syncthreads();
    Sort(s.sort).Sort(v); out[96 + t] = v[0]; if (t == 0) { out[192] = total; out[193] = part; }`
  const x = small(96)
  expect(
    await outputOf(kernel(body, headers.map((name) => `#include <cub/${name}.cuh>`).join("\n")), x, 194, { block: 96 }),
  ).toEqual([
    ...x.map((_, t) => sum(x.slice(0, t))),
    ...[...x].sort((a, b) => a - b),
    sum(x.slice(0, 70)),
    sum(x.slice(0, 32)),
  ])
})

test("cooperative groups' tiles, and their asynchronous copy", async () => {
  const prelude = ["", "/reduce", "/scan", "/memcpy_async"]
    .map((name) => `#include <cooperative_groups${name}.h>`)
    .join("\n")
  const body = `namespace cg = cooperative_groups; auto block = cg::this_thread_block(); __shared__ int s[128];
    cg::memcpy_async(block, s, input, sizeof s); cg::wait(block); int v = s[127 - t];
    out[t] = cg::inclusive_scan(cg::tiled_partition<8>(block), v); out[128 + t] = cg::reduce(cg::tiled_partition<64>(block), v, cg::plus<int>());
    out[256 + t] = 0; if (t % 3 == 0) out[256 + t] = cg::coalesced_threads().thread_rank();`
  const x = small(128)
  expect(await outputOf(kernel(body, prelude), [...x].reverse(), 384, { block: 128 })).toEqual([
    ...range(128, (t) => sum(x.slice(t & ~7, t + 1))),
    ...range(128, (t) => sum(x.slice(t & 64, (t & 64) + 64))),
    ...range(128, (t) => (t % 3 ? 0 : Math.floor((t % 32) / 3))),
  ])
})

test("an mbarrier orders its phases", () => {
  const body = `.shared .align 8 .b64 gate; .shared .align 4 .b32 s[64]; .reg .b32 t, v, at; .reg .b64 state; .reg .pred p;
    mov.u32 t, %tid.x; setp.eq.u32 p, t, 0; @p mbarrier.init.shared.b64 [gate], 64; bar.sync 0;
    mov.u32 at, s; mad.lo.u32 v, t, 4, at; st.shared.u32 [v], t; mbarrier.arrive.shared.b64 state, [gate];
    wait: mbarrier.test_wait.shared.b64 p, [gate], state; @!p bra wait;
    xor.b32 v, t, 63; mad.lo.u32 v, v, 4, at; ld.shared.u32 v, [v]; mad.wide.u32 out, t, 4, out; st.global.u32 [out], v;`
  const { finding, out } = run(assemble(["out"], body), { out: new Int32Array(64) }, { block: 64 })
  expect([finding, ...out]).toEqual([null, ...range(64, (t) => 63 - t)])
})

/** A is m by k, by rows; B follows it, k by n, by columns. */
const product = (x, m, n, k) =>
  range(m * n, (at) => sum(range(k, (inner) => x[Math.floor(at / n) * k + inner] * x[m * k + (at % n) * k + inner])))

test.each([
  ["half", "float", 16, 16, 16],
  ["half", "half", 32, 8, 16],
  ["__nv_bfloat16", "float", 8, 32, 16],
  ["signed char", "int", 16, 16, 16],
  ["float", "float", 16, 16, 8],
  ["double", "double", 8, 8, 4],
])("wmma of %s into %s, %i by %i by %i", async (type, result, m, n, k) => {
  const element = type === "float" ? "precision::tf32" : type
  const body = `using namespace nvcuda::wmma; __shared__ __align__(32) ${type} s[${(m + n) * k}]; __shared__ __align__(32) ${result} c[${m * n}];
    for (int i = t; i < ${(m + n) * k}; i += 32) s[i] = (float)input[i]; __syncwarp();
    fragment<matrix_a, ${m}, ${n}, ${k}, ${element}, row_major> a; fragment<matrix_b, ${m}, ${n}, ${k}, ${element}, col_major> b; fragment<accumulator, ${m}, ${n}, ${k}, ${result}> d;
    fill_fragment(d, 1); load_matrix_sync(a, s, ${k}); load_matrix_sync(b, s + ${m * k}, ${k}); mma_sync(d, a, b, d); store_matrix_sync(c, d, ${n}, mem_row_major);
    for (int i = t; i < ${m * n}; i += 32) out[i] = (float)c[i];`
  const x = small((m + n) * k)
  expect(await outputOf(kernel(body, "#include <cuda_bf16.h>\n#include <mma.h>"), x, m * n)).toEqual(
    product(x, m, n, k).map((value) => value + 1),
  )
})

test("ldmatrix and mma.sync use the layouts of the PTX manual", async () => {
  const body = `__shared__ __align__(16) half A[16][16], B[16][8]; unsigned a[4], b[2]; float d[4] = {};
    for (int i = t; i < 256; i += 32) A[i / 16][i % 16] = input[i];
    for (int i = t; i < 128; i += 32) B[i % 16][i / 16] = input[256 + i];
    __syncwarp();
    asm volatile("ldmatrix.sync.aligned.m8n8.x4.shared.b16 {%0,%1,%2,%3}, [%4];" : "=r"(a[0]), "=r"(a[1]), "=r"(a[2]), "=r"(a[3]) : "l"(__cvta_generic_to_shared(&A[t % 16][t / 16 * 8])) : "memory");
    asm volatile("ldmatrix.sync.aligned.m8n8.x2.trans.b16 {%0,%1}, [%2];" : "=r"(b[0]), "=r"(b[1]) : "l"(B[t]) : "memory");
    asm volatile("mma.sync.aligned.m16n8k16.row.col.f32.f16.f16.f32 {%0,%1,%2,%3}, {%4,%5,%6,%7}, {%8,%9}, {%0,%1,%2,%3};"
      : "+f"(d[0]), "+f"(d[1]), "+f"(d[2]), "+f"(d[3]) : "r"(a[0]), "r"(a[1]), "r"(a[2]), "r"(a[3]), "r"(b[0]), "r"(b[1]));
    for (int i = 0; i < 4; i++) out[(t / 4 + i / 2 * 8) * 8 + t % 4 * 2 + i % 2] = d[i];`
  const x = small(384)
  expect(await outputOf(kernel(body, "#include <cuda_fp16.h>"), x, 128)).toEqual(product(x, 16, 8, 16))
})
