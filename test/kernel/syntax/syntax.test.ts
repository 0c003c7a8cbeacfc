import * as Effect from "effect/Effect"
import { describe, expect, test } from "vitest"
import { deviceSource } from "../../../src/kernel/syntax/device-source.ts"
import { kernelsNamed, listKernels } from "../../../src/kernel/syntax/kernels.ts"
import { descendants, loadParser } from "../../../src/kernel/syntax/parser.ts"
import { tokenKey } from "../../../src/kernel/syntax/tokens.ts"

const program = `#include <iostream>
#include <vector>
#include <cuda_fp16.h>
#define HD __host__ __device__
#define KERNEL extern "C" __global__
#define CHECK(call) do { if (call) { std::cerr << "}"; } } while (0)
using namespace std;
typedef float real;
constexpr int twice(int x) { return 2 * x; }
const int WIDTH = twice(8);
const std::string title = "a { title";
static float* hostBuffer = nullptr;
struct Timer { vector<double> laps; void lap() { laps.push_back(0); } };
struct __align__(8) Pair {
  float a, b;
  HD float sum() const { return a + b; }
  void print() const { cout << a; }
};
HD real square(real x) { return x * x; }
__constant__ float weights[WIDTH];
namespace blas { namespace detail {
template <typename T, int N = (4 > 2)>
__global__ void __launch_bounds__(256, 2) scale(T* __restrict__ x, const cuda::std::array<T, 2> by, size_t n = 1) {}
} }
#if 0
__global__ void retired(int* x) { it's broken {
#endif
__global__ void declared(float*);
KERNEL void plain(const real in[], Pair *out, float grid[][8], unsigned int, unsigned n) { out->a = square(in[0]); }
void square_all(std::vector<float>& v) {
#pragma omp parallel for
  for (auto& x : v) x *= x;
}
int main() {
#ifdef BIG
  if (true) {
#else
  if (false) {
#endif
    plain<<<1, 32>>>(0, 0, 0, 0, 0); // é
  }
}
`

describe("listKernels", () => {
  const kernels = listKernels(program)

  test("finds definitions in namespaces and behind macros, but not prototypes or dead code", () => {
    expect(kernels.map(({ name, line }) => [name, line])).toEqual([
      ["blas::detail::scale", 23],
      ["plain", 29],
    ])
  })

  test("reads parameters", () => {
    expect(kernels.map((kernel) => kernel.parameters.map(({ type, name }) => `${type}|${name}`))).toEqual([
      ["T* __restrict__|x", "const cuda::std::array<T, 2>|by", "size_t|n"],
      ["const real*|in", "Pair*|out", "float(*)[8]|grid", "unsigned int|", "unsigned|n"],
    ])
    expect(kernels[0].templateParameters.map(({ name }) => name)).toEqual(["T", "N"])
  })

  test("matches a directive's name with or without namespaces and template arguments", () => {
    for (const name of ["scale<float, 2>", "detail::scale", "::blas::detail::scale<int>"])
      expect(kernelsNamed(kernels, name)).toEqual([kernels[0]])
    expect(kernelsNamed(kernels, "cale")).toEqual([])
  })
})

describe("deviceSource", () => {
  const device = deviceSource(program)

  test("removes what only the host needs", () => {
    for (const gone of ["iostream", "<vector>", "namespace std", "title", "hostBuffer", "Timer", "print", "omp", "<<<"])
      expect(device).not.toContain(gone)
  })

  test("keeps what only the kernel's template arguments need", () => {
    const text = "typedef float real;\ntemplate <class T> __global__ void k(T* x) {}"
    expect([deviceSource(text), deviceSource(text, [], "k<real>")].map((each) => each.includes("real"))).toEqual([
      false,
      true,
    ])
  })

  test("keeps what device code needs, where it was", () => {
    const before = program.split("\n")
    const after = device.split("\n")
    expect(after.map((line) => line.length)).toEqual(before.map((line) => line.length))
    for (const line of [3, 4, 8, 9, 10, 14, 15, 16, 18, 19, 20, 21, 22, 23, 24, 29, 35, 37, 39])
      expect(after[line - 1]).toBe(before[line - 1])
  })

  test("keeps what another file of the compilation needs", () => {
    const header = "struct Point { float x; };\nstruct Log { FILE* file; };\n"
    const kept = deviceSource(header, ["__global__ void k(Point* p) {}"])
    expect(kept).toContain("Point")
    expect(kept).not.toContain("Log")
  })

  test("leaves mistakes for the compiler to report", () => {
    for (const text of [
      "float helper(float x) { return x; }\n__global__ void k(float* x) { *x = helper(*x); }",
      "__global__ void k(float* x) { if (x) { }",
      "Here is the kernel",
    ])
      expect(deviceSource(text)).toBe(text)
  })
})

test("tokenKey ignores layout and comments, but not directives or the space in a macro", () => {
  const key = tokenKey("// cupel: block 32\n#define F(x) x\nint a = b + +c;")
  expect(tokenKey("// cupel:  block 32\n#define F(x) x // why\n/* note */ int a=b+ +c ;")).toBe(key)
  expect(tokenKey("// cupel: block 64\n#define F(x) x\nint a = b + +c;")).not.toBe(key)
  expect(tokenKey("// cupel: block 32\n#define F (x) x\nint a = b + +c;")).not.toBe(key)
  expect(tokenKey("// cupel: block 32\n#define F(x) x\nint a = b ++c;")).not.toBe(key)
})

test("the parser takes pragmas and alignment, and its offsets are those of the string", async () => {
  const parser = await Effect.runPromise(loadParser)
  const text = `// é😀
__global__ void k(float* x) {
  __shared__ __align__(16) float tile[4];
  if (x)
#pragma unroll
    for (int i = 0; i < 4; i++) x[i] = tile[i];
}`
  const nodes = descendants(parser.parse(text))
  expect(nodes.filter(({ type }) => type === "ERROR")).toEqual([])
  expect(nodes.find(({ type }) => type === "assignment_expression")).toMatchObject({ text: "x[i] = tile[i]", line: 6 })
})
