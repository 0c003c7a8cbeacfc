import { readFileSync } from "node:fs"
import fc from "fast-check"
import { expect, test } from "vitest"
import { InputError } from "../../../src/base/errors.ts"
import { scopeAt } from "../../../src/kernel/file/contract.ts"
import { parseCandidate, parseKernelFile, withLaunch } from "../../../src/kernel/file/kernel-file.ts"
import { firstParams, resolveLaunch } from "../../../src/kernel/file/launch.ts"
import { macrosOf } from "../../../src/kernel/file/macros.ts"
import { writeResult } from "../../../src/kernel/file/result.ts"

const source = `// Scales.
// cupel: size N = 1000000, M = 2 * N
// cupel: assume N % 4 == 0
// cupel: arg a = 0.5, half = N // 2
// cupel: in x[N] range(-a, a), w[M // 2]
// cupel: inout y[half] fill(0)
// cupel: tolerance rtol = 1e-3
// cupel: block 256
// cupel: grid ceil(N / block_size_x)
__global__ void scale() {}
`
const parse = (text) => parseKernelFile(text, "k.cu")
const meaning = ({ contract, launch }) => {
  const scope = scopeAt(contract, contract.sizes)
  return {
    scope,
    buffers: contract.buffers.map((b) => [b.role, b.name, b.length.evaluate(scope), b.range?.[0].evaluate(scope)]),
    tolerance: contract.tolerance,
    geometry: resolveLaunch(launch, { ...scope, ...firstParams(launch) }),
  }
}

test("reads a contract and a launch", () => {
  expect(meaning(parse(source))).toEqual({
    scope: { N: 1e6, M: 2e6, a: 0.5, half: 5e5 },
    buffers: [
      ["in", "x", 1e6, -0.5],
      ["in", "w", 1e6, undefined],
      ["inout", "y", 5e5, undefined],
    ],
    tolerance: { rtol: 1e-3, atol: 0 },
    geometry: { block: [256, 1, 1], grid: [3907, 1, 1], sharedBytes: 0 },
  })
})

test.each([
  ["CRLF", source.replaceAll("\n", "\r\n")],
  ["no space", source.replaceAll("// cupel: ", "//cupel:")],
  ["capitals and tabs", source.replaceAll("// cupel: ", "\t//\tCupel:\t")],
  ["1e6", source.replace("1000000", "1e6")],
  ["1_000_000", source.replace("1000000", "1_000_000")],
  ["trailing remarks", source.replaceAll(/(cupel:.*)/g, "$1 // it's the usual, I think (for now)")],
  ["one-word remarks", source.replaceAll(/(cupel:.*)/g, "$1  // threads")],
  ["hash remarks", source.replaceAll(/(cupel:.*)/g, "$1 # 2")],
  ["directives that are commented out", `${source}/*\n// cupel: block 1\n*/ char* s = "// cupel: x";`],
])("%s changes nothing", (_, variant) => expect(meaning(parse(variant))).toEqual(meaning(parse(source))))

test.each([
  ["cupel: block", "cupel: blok", 'k.cu:8: unknown directive "blok". Did you mean "block"?'],
  ["cupel: block", "cuple: block", 'k.cu:8: a directive begins "// cupel: block"'],
  ["cupel: block", "cupel block", "k.cu:8: a directive begins"],
  ["N / block_size_x", "N / block_sizex", 'k.cu:9: unknown name "block_sizex". Did you mean "block_size_x"?'],
  ["N // 2", "N // TWO", 'k.cu:4: unknown name "TWO"'],
  ["1000000", "1,000,000", "write 1_000_000"],
  ["1000000", "0", "k.cu:2:"],
  ["1000000", "10**10**10", "too large"],
  ["block 256", "block 256 // 2", "could divide or start a comment"],
  ["N % 4", "N % 7", 'k.cu:3: "N % 7 == 0" does not hold'],
  ["w[M", "x[M", '"x" is already declared at line 5'],
  ["fill(0)", "fil(0)", 'Did you mean "fill"?'],
  ["rtol", "rtoll", 'Did you mean "rtol"?'],
  ["// cupel: block 256\n", "", 'Add "// cupel: block'],
  ["block 256", "block 256\n// cupel: block 3", 'k.cu:9: "block" is already given at line 8'],
])("%s as %s is refused", (from, to, message) => expect(() => parse(source.replace(from, to))).toThrow(message))

test("a candidate cannot touch the contract, and inherits a launch only if it states none", () => {
  const task = parse(source)
  const bare = parseCandidate("// cupel: tolerance rtol = 9\n// cupel: size ???\n", "c.cu", task)
  expect(meaning(bare)).toEqual(meaning(task))
  expect(() => parseCandidate("// cupel: block 32\n", "c.cu", task)).toThrow("c.cu:1: a file that states any")
})

test("a result is a task with one value a parameter and a guarded definition of each macro", () => {
  const task = parse(source)
  const candidate = parseCandidate(
    `// Tiled.
// cupel: tune block_size_x = 64, 128
// cupel: tune loop_unroll_factor_k = 0, 4
// cupel: grid ceil(N / block_size_x)
#define block_size_x 32
#define OTHER 1
#pragma unroll loop_unroll_factor_k
int t[block_size_x];`,
    "c.cu",
    task,
  )
  const params = { block_size_x: 128, loop_unroll_factor_k: 4 }
  const write = (file) => writeResult(task, file, params, macrosOf(file.source, file.launch, task.contract, params))
  const result = write(candidate)
  expect(result).toMatch(/^\/\/ Tiled.\n\/\/ cupel: size/)
  expect(result).toContain("#ifndef block_size_x\n#define block_size_x 128\n#endif")
  expect(result).toContain("#define OTHER 1\n#pragma unroll 4\n")
  expect(result).not.toContain("32")
  expect(meaning(parse(result))).toEqual({
    ...meaning(task),
    geometry: { block: [128, 1, 1], grid: [7813, 1, 1], sharedBytes: 0 },
  })
  expect(write(parse(result))).toBe(result)
  const documented = "// Of the function.\n__global__ void scale() {}\n"
  expect(write(parseCandidate(`${documented}// cupel: block 1\n// cupel: grid N\n`, "c.cu", task))).toContain(
    documented,
  )
})

test("a launch is written back where it stood", () => {
  expect(withLaunch(source, parse(source).launch)).toBe(source)
  expect(withLaunch("int x;", parse(source).launch)).toMatch(/^\/\/ cupel: block 256\n.*\nint x;$/)
})

test("a damaged file is read, or refused with its line", () => {
  const edit = fc.tuple(fc.nat(source.length), fc.nat(4), fc.string({ maxLength: 4 }))
  const property = fc.property(fc.array(edit, { minLength: 1, maxLength: 3 }), (edits) => {
    try {
      parse(edits.reduce((text, [at, cut, added]) => text.slice(0, at) + added + text.slice(at + cut), source))
      return true
    } catch (thrown) {
      return thrown instanceof InputError && /^k\.cu:\d+: /.test(thrown.message)
    }
  })
  fc.assert(property, { seed: 3, numRuns: 2000 })
})

test("a stored result opens, whole", () => {
  const stored = parse(readFileSync(new URL("../../fixtures/formats/result.v1.cu", import.meta.url), "utf8"))
  expect(firstParams(stored.launch)).toEqual({ THREAD_ROWS: 8, THREAD_COLUMNS: 8, TILE_DEPTH: 16 })
  expect(meaning(stored)).toMatchObject({ scope: { M: 4096, N: 4096, K: 4096 }, geometry: { grid: [32, 32, 1] } })
})
