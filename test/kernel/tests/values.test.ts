import fc from "fast-check"
import { expect, test } from "vitest"
import { parseKernelFile } from "../../../src/kernel/file/kernel-file.ts"
import { isFloat, scalarElement, scalarTypes } from "../../../src/kernel/signature/element.ts"
import { encodeScalars, numbersIn } from "../../../src/kernel/signature/scalars.ts"
import { allDistributions } from "../../../src/kernel/tests/distributions.ts"
import { parseNpy } from "../../../src/kernel/tests/npy.ts"
import { SizeSpace } from "../../../src/kernel/tests/size-space.ts"
import { generatePattern, jitterPattern } from "../../../src/kernel/tests/values.ts"
import { npy } from "../../support/npy.ts"

test("every kind of value stays inside its range, in every type, disturbed or not", () => {
  const range = fc.constantFrom([0, 1], [0, 7], [-100, 100], [0.1, 1.3], [100, 120], [-3.5, 1])
  const input = fc.tuple(
    fc.constantFrom(...scalarTypes.slice(1)),
    fc.constantFrom(...allDistributions),
    range,
    fc.nat(),
  )
  const property = fc.property(input, ([type, kind, [low, high], seed]) => {
    const buffer = { name: "x", role: "in", element: scalarElement(type), length: 50, range: [low, high] }
    const pattern = generatePattern(buffer, kind, seed)
    const jittered = jitterPattern(pattern, buffer, { seed, amplitude: 16, keepsTies: false, includesNarrow: true })
    return [pattern, jittered].every((bytes) =>
      Array.from(numbersIn(bytes, type)).every((value) => value >= low && value < high),
    )
  })
  fc.assert(property, { seed: 1, numRuns: 2000 })
})

test.each(scalarTypes.filter(isFloat))("poison in %s is NaN for some seeds and finite for others", (type) => {
  const buffer = { name: "y", role: "out", element: scalarElement(type), length: 4 }
  const firsts = Array.from({ length: 32 }, (_, seed) => numbersIn(generatePattern(buffer, "ordinary", seed), type)[3])
  expect(new Set(firsts.map(Number.isNaN))).toEqual(new Set([true, false]))
})

test("half and bfloat16 round to nearest even, and every number survives the round trip", () => {
  const bits = (value, type) => new Uint16Array(encodeScalars([value], type).buffer)[0]
  const halves = [1, -2, 65504, 65520, 2 ** -24, 2 ** -25, 1 + 2 ** -11, 1 + 3 * 2 ** -11].map((value) =>
    bits(value, "f16"),
  )
  expect(halves).toEqual([0x3c00, 0xc000, 0x7bff, 0x7c00, 1, 0, 0x3c00, 0x3c02])
  expect([1, Math.PI, -Infinity].map((value) => bits(value, "bf16"))).toEqual([0x3f80, 0x4049, 0xff80])
  const all = Uint16Array.from({ length: 2 ** 16 }, (_, i) => i)
  for (const type of ["f16", "bf16"]) {
    const numbers = numbersIn(new Uint8Array(all.buffer), type)
    expect(all.filter((i) => !Number.isNaN(numbers[i]) && bits(numbers[i], type) !== i)).toHaveLength(0)
  }
})

test.each([
  ["N % 96 == 0", { M: 5, N: 96 }],
  ["M == N", { M: 5, N: 5 }],
  ["N == 2 * M + 1 or N == 3072", { M: 5, N: 11 }],
  ["N in (48, 3072) and M >= 1000", { M: 1000, N: 48 }],
  ["N % M == 0", { M: 5, N: 70 }],
  ["M & (M - 1) == 0", { M: 4, N: 70 }],
])("the sizes nearest to M = 5, N = 70 under %s", (assumption, expected) => {
  const { contract } = parseKernelFile(
    `// cupel: size M = ${assumption === "M == N" ? 3072 : 1024}, N = 3072\n// cupel: assume ${assumption}`,
    "k.cu",
  )
  expect(new SizeSpace(contract, [], () => true).nearest({ M: 5, N: 70 })).toEqual(expected)
})

test("reads .npy files of either byte order, and says what is wrong with others", () => {
  const read = (file) => {
    const { bytes, type } = parseNpy(file, "a.npy")
    return [type, ...numbersIn(bytes, type)]
  }
  expect(read(npy("<f4", "2, 1", Float32Array.of(1.5, -2)))).toEqual(["f32", 1.5, -2])
  expect(read(npy(">i2", "2,", Uint8Array.of(1, 0, 255, 254)))).toEqual(["i16", 256, -2])
  expect(() => read(npy("<f4", "3,", Float32Array.of(1)))).toThrow("needs 12 bytes of data, but it has 4")
  expect(() => read(npy("<c8", "1,", Float32Array.of(1, 2)))).toThrow("dtype")
  expect(() => read(npy("|u1", "2, 2", new Uint8Array(4), "True"))).toThrow("column-major")
  expect(() => read(Buffer.from("1.0, 2.0, 3.0, 4.0"))).toThrow("not a .npy file")
})
