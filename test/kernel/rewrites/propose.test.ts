import { readdirSync } from "node:fs"
import { describe, expect, test } from "vitest"
import { parseKernelFile } from "../../../src/kernel/file/kernel-file.ts"
import { firstParams, resolveLaunch } from "../../../src/kernel/file/launch.ts"
import { spaceOf } from "../../../src/kernel/parameter-space.ts"
import { parseBody } from "../../../src/kernel/syntax/lower.ts"
import { listKernels } from "../../../src/kernel/syntax/kernels.ts"
import { finishLines, print } from "../../../src/kernel/syntax/print.ts"
import { tokenize, tokenKey } from "../../../src/kernel/syntax/tokens.ts"
import { kernelText, parser, proposal, propose } from "./proposals.ts"

const fixtures = readdirSync(new URL("../../fixtures/rewrites", import.meta.url)).map((file) => file.replace(".cu", ""))

/** A kernel with one thread for each of n rows, around the given statements. */
const perRow = (body: string, { grid = "ceil(n / 256)", guard = "if (i >= n) return;" } = {}) => `
// cupel: size n = 4096, m = 1024
// cupel: in x[n * m]
// cupel: inout y[n * m]
// cupel: block 256
// cupel: grid ${grid}
__global__ void k(const float* x, float* y, int n, int m) {
  int i = blockIdx.x * blockDim.x + threadIdx.x;
  ${guard}
  ${body}
}`

const labels = (source: string) =>
  propose(source)
    .map(({ label }) => label)
    .join("\n")

test.each(fixtures)("every rewrite of %s keeps its signature, comments and surroundings", (name) => {
  const source = kernelText(name)
  const [kernel] = listKernels(source)
  const comments = tokenize(source).filter(({ kind, text }) => kind === "comment" && !/cupel: (block|grid)/.test(text))
  const proposals = propose(source)
  expect(proposals.length).toBeGreaterThan(0)
  for (const { source: rewritten } of proposals) {
    const [after] = listKernels(rewritten)
    expect([after.name, ...after.parameters.map((each) => each.name)]).toEqual([
      kernel.name,
      ...kernel.parameters.map((each) => each.name),
    ])
    expect(rewritten.slice(after.end)).toBe(source.slice(kernel.end))
    for (const { text } of comments) expect(rewritten).toContain(text)
    const { launch, contract } = parseKernelFile(rewritten, name)
    expect(() => spaceOf(launch!, contract)).not.toThrow()
  }
})

test("a body is printed as it was written", () => {
  const body = `// Above.
unsigned long long a = -(-b) + (c - (d - e)) * f[g].x;  // Beside.

#pragma unroll 4
for (int i = 0, j = 1; i < n && !(j & 1); i++, j += 2) a -= (float)i / static_cast<float>(j);
if (a > 1) {
  do {
    a = a ? b : c;
  } while (--n);
} else if (a < 0) {
  switch (n) {
    default: break;
  }
}
/* At the end. */`
  expect(finishLines(print(parseBody(parser, `{\n${body}\n}`)!), "  ")).toBe(body)
})

test("names are all that differ between the rewrites of a kernel and of its renamed copy", () => {
  const renamed = (text: string) =>
    text
      .replaceAll(/\bmatmul\b/g, "q")
      .replaceAll(/\bsum\b/g, "zz")
      .replaceAll(/\bK\b/g, "depth")
  const source = kernelText("examples/kernels/matmul.cu")
  expect(propose(renamed(source)).map((each) => tokenKey(each.source))).toEqual(
    propose(source).map((each) => tokenKey(renamed(each.source))),
  )
})

test("new names avoid the file's own", () => {
  const source = `#define TILE_DEPTH 3\n${kernelText("examples/kernels/matmul.cu").replaceAll(/\bsum\b/g, "step")}`
  expect(proposal(source, "shared-memory")).toMatch(/tune TILE_DEPTH2 = [^]*int step2 = /)
})

describe("what the analysis sees through", () => {
  const sum = "float s = 0; for (int j = 0; j < m; j++) s += x[i * m + j]; y[i] = s;"
  test.each([
    ["a kernel named as its variable is", perRow(sum).replace("void k", "void s")],
    ["a variable that hides another", perRow(`int j = i; ${sum.replace("y[i]", "y[j]")}`)],
    ["a reference", perRow(sum.replace("y[i] = s", "float& total = y[i]; total = s"))],
    [
      "a function",
      `__device__ int at(int r, int c, int w) { return r * w + c; }${perRow(sum.replace("i * m + j", "at(i, j, m)"))}`,
    ],
    ["work before the guard", perRow(sum.replace("y[i]", "if (i < n) y[i]"), { guard: "" })],
  ])("%s", (_, source) => expect(labels(source)).toMatch(/a warp for each i/))

  test("headers and -D", () => {
    const source = perRow(sum, { guard: "GUARD(i)" })
    const headers = { "guard.h": "#ifndef END\n#define END 7\n#endif\n#define GUARD(i) if (i >= END) return;" }
    expect(propose(source, { headers, defines: { END: "n" } })[0].source).toContain("grid ceil(n / block_size_y)")
  })

  test("a function's conversions, which stay", () => {
    const source = `__device__ int less(int v) { return max(v - 1, 0); }${perRow("unsigned u = i; y[i] = x[less(u)];")}`
    expect(proposal(source, "several points")).toContain("x[max((int)u - 1, 0)]")
  })
})

describe("what must not be rewritten", () => {
  const spread = /a warp for/
  test("the control: a plain row sum is spread", () =>
    expect(labels(perRow("float s = 0; for (int j = 0; j < m; j++) s += x[i * m + j]; y[i] = s;"))).toMatch(spread))

  test.each([
    ["a running sum", "float s = 0; for (int j = 0; j < m; j++) { s += x[i * m + j]; y[i * m + j] = s; }"],
    ["a recurrence in memory", "for (int j = 1; j < m; j++) y[i * m + j] = y[i * m + j - 1] + x[i * m + j];"],
    ["a decaying sum", "float s = 0; for (int j = 0; j < m; j++) s = s * 0.5f + x[i * m + j]; y[i] = s;"],
    ["a search", "float s = 0; for (int j = 0; j < m; j++) { if (x[i * m + j] > 1) break; s++; } y[i] = s;"],
    ["a last value", "float s = 0; for (int j = 0; j < m; j++) if (x[i * m + j] > 0) s = x[i * m + j]; y[i] = s;"],
  ])("%s is not spread over a warp", (_, body) => expect(labels(perRow(body))).not.toMatch(spread))

  const relaunched = /block shape|points a thread|vector/
  test("the control: an independent kernel gets another launch", () =>
    expect(labels(perRow("y[i] = x[i];"))).toMatch(relaunched))

  test.each([
    ["uses its place in the block", perRow("y[i] = threadIdx.x;")],
    ["shuffles", perRow("y[i] = __shfl_down_sync(__activemask(), x[i], 1);")],
    [
      "shuffles in a helper",
      `__device__ float up(float v) { return __shfl_up_sync(~0u, v, 1); }\n${perRow("y[i] = up(x[i]);")}`,
    ],
    ["hides an index in a macro", `#define LANE (threadIdx.x % 32)\n${perRow("y[i] = LANE;")}`],
    ["is launched on only part of its range", perRow("y[i] = x[i];", { grid: "16" })],
    ["has work outside its guard", perRow("if (i == n) y[0] = 1; if (i < n) y[i + 1] = x[i];", { guard: "" })],
  ])("a kernel that %s keeps its launch", (_, source) => expect(labels(source)).not.toMatch(relaunched))

  test("an element stays in memory if the loop reads its neighbours", () => {
    expect(labels(perRow("for (int j = 0; j < m; j++) y[i * m] += x[j];"))).toMatch(/accumulator/)
    expect(labels(perRow("for (int j = 0; j < m; j++) y[i * m] += y[i * m + j];"))).not.toMatch(/accumulator/)
  })

  test("an atomic whose result is used stays", () => {
    expect(labels(perRow("atomicAdd(y, x[i]);"))).toMatch(/atomics/)
    expect(labels(perRow("y[i + 1] = atomicAdd(y, x[i]);"))).not.toMatch(/atomics/)
  })

  test("code that cannot be parsed gets only what is safe without reading it", () =>
    expect(labels(perRow("y[i] = x[i] @ 2;"))).toBe("const __restrict__\nlaunch bounds"))
})

test.each(["gemm-in-memory", "add-transposed", "bias-relu", "column-sums"])(
  "no rewrite of %s outgrows a grid's y or z where the original does not",
  (name) => {
    const source = kernelText(name)
    const gridAt = (text: string, sizes: object) => {
      const { launch } = parseKernelFile(text, name)
      return resolveLaunch(launch!, { ...sizes, ...firstParams(launch!) }).grid
    }
    const names = Object.keys(parseKernelFile(source, name).contract.sizes)
    const runnable = names
      .flatMap((large) =>
        [65_535, 500_000, 1_000_000, 50_000_000].map((size) =>
          Object.fromEntries(names.map((each) => [each, each === large ? size : 1])),
        ),
      )
      .filter((sizes) => Math.max(...gridAt(source, sizes).slice(1)) <= 65_535)
    for (const each of propose(source))
      for (const sizes of runnable)
        expect(Math.max(...gridAt(each.source, sizes).slice(1)), each.label).toBeLessThanOrEqual(65_535)
  },
)

test("rewrites compose: the result of one is rewritten again", () => {
  const swapped = proposal(kernelText("test/fixtures/gauntlet/matmul/task.cu"), "threads along col")
  expect(labels(swapped)).toMatch(/shared-memory and register tiles/)
  expect(labels(swapped)).not.toMatch(/threads along/)
})
