import { expect, test } from "vitest"
import { run } from "./rig.ts"

const oneWarp = { grid: 1, block: 32, n: 4096 }

test.each([
  ["i", 4, 1],
  ["i + 1", 5, 2],
  ["2 * i", 8, 2],
  ["32 * i", 32, 32],
  ["i / 32", 1, 1],
])("a warp's load of x[%s] touches %i sectors in %i lines", async (index, sectors, lines) => {
  const { total } = await run(`y[i] = x[${index}];`, oneWarp)
  expect([total("ld.global", "sectors"), total("ld.global", "lines")]).toEqual([sectors, lines])
})

test.each([
  ["float", "i", 1],
  ["float", "2 * i", 2],
  ["float", "32 * i", 32],
  ["float", "33 * i", 1],
  ["float", "i / 8", 1],
  ["double", "i", 2],
  ["double", "i / 2", 1],
])("a shared %s at [%s] takes %i wavefronts", async (type, index, wavefronts) => {
  const { total } = await run(`__shared__ volatile ${type} s[1056]; s[${index}] = 1;`, oneWarp)
  expect(total("st", "wavefronts")).toBe(wavefronts)
})

test("a second pass over 64 KiB hits in a cache that holds it, and only there", async () => {
  const body = `float s = 0; for (int pass = 0; pass < n; pass++) for (int j = i; j < 16384; j += 256) s += x[j]; y[i] = s;`
  const { counts } = await run(body, { grid: 1, n: 2, length: 16384 })
  const misses = (level) =>
    [...counts.average.values()].reduce((sum, { access }) => sum + (access?.misses[level] ?? 0), 0)
  const [at32KiB, at64KiB] = [misses(4), misses(5)]
  expect([at32KiB, at64KiB]).toEqual([4096, 2048])
})

test("atomics contend across blocks only where blocks share an address", async () => {
  const shape = { n: 2 ** 16 }
  const shared = await run("atomicAdd(y, 1.0f);", shape)
  const apart = await run("atomicAdd(y + 64 * blockIdx.x, 1.0f);", shape)
  expect(shared.total("atom", "contendedTurns")).toBeCloseTo(2 ** 16)
  expect(apart.total("atom", "contendedTurns")).toBe(0)
  expect(apart.total("atom", "ownTurns")).toBeCloseTo(2 ** 16)
})
