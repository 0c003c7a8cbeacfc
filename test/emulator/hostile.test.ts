// Damaged PTX may be refused or may fault, but must stay inside its own buffers. Sanitizers make this test sharper.
import { expect, test } from "vitest"
import { Random } from "../../src/base/random.ts"
import { assemble, compile, device, range, run } from "./rig.ts"

const source = `#include <cstdio>
#include <cuda_pipeline_primitives.h>
#include <mma.h>
__constant__ int table[4] = {1, 2, 3, 4}; __device__ int counter; __device__ int* pointer = &counter;
__device__ __noinline__ int walk(int* a, int n) { return n < 1 ? a[0] : walk(a, n - 1) * a[n] + 1; }
__global__ void k(const int* input, int* x) {
  using namespace nvcuda::wmma;
  __shared__ __align__(32) int s[256]; int t = threadIdx.x, a[4] = {t, 1, 2, input[t]};
  __pipeline_memcpy_async(s + 4 * t, input + 4 * t, 16); __pipeline_commit(); __pipeline_wait_prior(0); __syncthreads();
  fragment<matrix_a, 16, 16, 16, half, row_major> f; fragment<matrix_b, 16, 16, 16, half, row_major> g; fragment<accumulator, 16, 16, 16, float> d;
  fill_fragment(d, 0); load_matrix_sync(f, (half*)s, 16); load_matrix_sync(g, (half*)s, 16); mma_sync(d, f, g, d);
  x[t] = walk(a, t % 4) / (table[t % 4] + atomicAdd(pointer, 1)) + __shfl_xor_sync(~0u, s[t], 1) + __expf(d.x[0]) + (double)t / input[1];
  if (t == 0) printf("%d %s", x[0], "done");
}`

const rounds = Number(process.env.CUPEL_FUZZ_ROUNDS ?? 1000)
const extremes = [
  "0",
  "-1",
  "3",
  "31",
  "65536",
  "1048576",
  "2147483647",
  "4294967296",
  "0x7fffffffffffffff",
  "_",
  "{",
  "}",
  ";",
  ".b8",
  ".b64",
  ".b128",
  ".pred",
  ".v4",
  ".local",
  ".param",
]
const shapeOf = (token) => (/^\d/.test(token) ? "0" : /^\.[bsuf]\d/.test(token) ? ".b" : token[0])

function mutate(tokens, byShape, random) {
  const mutant = [...tokens]
  for (let edits = random.int(1, 4); edits > 0; edits--) {
    const at = random.int(0, tokens.length)
    const alike = random.pick(byShape.get(shapeOf(tokens[at])))
    mutant[at] = random.pick([alike, alike, alike, alike, random.pick(extremes), ""])
  }
  return mutant.join("")
}

test("seeded mutants of a module neither crash nor touch a buffer that they were not given", async () => {
  const { ptx, entry } = await compile(source)
  const code = ptx.replace(/\.section[^]*/, "").replace(/\/\/.*|\.loc\s.*/g, "")
  const tokens = code.match(/\s*[.%$]?\w+|\s*\S/g).flatMap((token) => [/^\s/.test(token) ? " " : "", token.trim()])
  const words = tokens.filter(Boolean)
  const values = () => ({ input: Int32Array.from(range(256)), x: new Int32Array(64) })
  expect(run({ ptx: words.join(""), entry }, values(), { block: 64 })).toMatchObject({
    finding: null,
    output: expect.stringContaining("done"),
  })

  const bystander = device.keep(device.allocate(4096))
  device.fill(bystander, Uint8Array.of(7))
  const shapes = new Set(words.map(shapeOf))
  const byShape = new Map([...shapes].map((shape) => [shape, words.filter((word) => shapeOf(word) === shape)]))
  const random = new Random(1)
  const outcomes = new Set()
  for (let round = 0; round < rounds; round++) {
    const options = {
      block: 64,
      checks: round % 2 === 0,
      roundingSeed: round % 3,
      counters: round % 5 === 0,
      instructionBudget: 20_000,
    }
    outcomes.add(run({ ptx: mutate(words, byShape, random), entry }, values(), options).status)
  }
  expect([...outcomes]).toEqual(
    expect.arrayContaining(
      ["SUCCESS", "ERROR_INVALID_PTX", "ERROR_ILLEGAL_ADDRESS", "ERROR_NOT_SUPPORTED"].map((name) => `CUDA_${name}`),
    ),
  )
  expect(new Set(device.read(bystander))).toEqual(new Set([7]))
})

test.each([
  ["a host address", "ld.global.u32 v, [0x400000];", "out-of-bounds"],
  ["a wild call", ".reg .b64 f; mov.u64 f, 0x400000; call f, ();", "out-of-bounds"],
  ["endless recursion", "call again, ();", "out-of-bounds"],
  ["a function of the C library", "call getpid, ();", "unsupported"],
  ["a file", '.include "other.ptx"', "unsupported"],
  ["deep braces", "{".repeat(1e5), "unsupported"],
  ["a huge array", ".local .b8 a[4000000000]; ld.local.u32 v, [a];", "unsupported"],
  ["an unknown modifier", "add.wrap.u32 v, 1, 2;", "unsupported"],
])("refuses %s", (_, body, kind) => {
  const prelude = ".extern .func getpid(); .func again() { call again, (); ret; }"
  expect(run(assemble([], `.reg .b32 v; ${body}`, prelude), {}).finding?.kind).toBe(kind)
})
