import * as Effect from "effect/Effect"
import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { gzipSync } from "node:zlib"
import { expect, test } from "vitest"
import { readRecording } from "../../../src/kernel/recorded/read.ts"
import { replay } from "../../../src/kernel/recorded/recording.ts"
import { scratch } from "../../support/scratch.ts"

function read(content) {
  const path = join(scratch(), "timings")
  writeFileSync(path, content)
  return Effect.runPromise(readRecording(path))
}

const timings = [
  { configuration: { block: 32, tile: 1 }, timeMs: 1234.5 },
  { configuration: { block: 1024, tile: 1 }, failure: "runtime" },
  { configuration: { block: 1024, tile: 2 }, timeMs: 0.75 },
]
const plain = "block,tile,time_ms\n32,1,1234.5\n1024,1,\n1024,2,0.75\n"

test.each(
  Object.entries({
    plain,
    gzipped: gzipSync(plain),
    "UTF-16 with tabs": Buffer.from(`\uFEFF${plain.replaceAll(",", "\t").replaceAll("\n", "\r\n")}`, "utf16le"),
    "a German spreadsheet": "sep=;\nblock;tile;Time (ms)\n32;1;1.234,5\n1.024;1;#NV\n1.024;2;0,75\n;;\n",
    "a title and quoted thousands": 'Kernel time\n\nblock,tile,time\n32,1,"1,234.5"\n1024,1,n/a\n1024,2,.75',
    "a data frame": ",block,tile,time,compile_time,GB/s\n0,32,1,1234.5,3,9\n1,1024,1,1e20,3,0\n2,1024,2,0.75,3,7",
    "the time first, in seconds": "time_s,block,tile\n1.2345,32,1\n-1,1024,1\n0.00075,1024,2",
    "aligned columns": "block  tile  time\n   32     1  1234.5ms\n 1024     1  failed\n 1024     2  750us\n",
    "a row of units": "block,tile,time\n-,-,[us]\n32,1,1234500\n1024,1,\n1024,2,750",
    repeats: `${plain}1024,2,0.5\n1024,2,90\n`,
  }),
)("reads CSV: %s", async (_, content) => {
  expect((await read(content)).timings).toEqual(timings)
})

const entries = [
  '"32,1": {"block": 32, "tile": 1, "time": 1234.5, "energy": NaN}',
  '"1024,1": {"block": 1024, "tile": 1, "time": "RuntimeFailedConfig"}',
  '"1024,2": {"block": 1024, "tile": 2, "time": 0.75, "times": [0.7, 0.8]}',
]
const open = `{"device_name": "NaN {x}", "tune_params_keys": ["block", "tile"], "cache": {\n${entries.join(",\n")}`

test.each(
  Object.entries({
    finished: `${open}}\n}`,
    gzipped: gzipSync(`${open}}\n}`),
    interrupted: `${open},`,
    "cut inside an entry": `${open},\n"32,2": {"block": 32, "tile": 2, "time": 0.1`,
    "with __error__": `${open.replace('"time": "Runtime', '"time": 0.001, "__error__": "Runtime')}}}`,
  }),
)("reads a cache file: %s", async (_, content) => {
  expect(await read(content)).toMatchObject({ device: "NaN {x}", basis: "measured", timings })
})

test.each([
  ["block,speed\n1,2\n", /no header with a time column/],
  ["block,time\n1,2\n2,about 3\n", /:3: "about 3" is not a time/],
  ["block,time\n1,2,5\n", /:2: 3 cells under 2 headings/],
  ["block;time\n1;2,500\n", /:2: "2,500" could be 2.5 or 2500/],
  ["block;time\n1;2,5\n2;2.5\n", /decimal comma, but line 3/],
  ["block,time,time_us\n1,2,3\n", /could each be the time/],
  ["block,time\n1,\n", /no configuration in it has a time/],
  ['{"cache": {}}', /not a Kernel Tuner cache file.*tune_params_keys/],
  [gzipSync(plain).subarray(0, 30), /cannot unpack/],
  ["", /is empty/],
])("refuses what it cannot be sure of: %#", async (content, message) => {
  await expect(read(content)).rejects.toThrow(message)
})

test("a replay offers exactly what was recorded", async () => {
  const { space, evaluate } = replay(await read(plain))
  const configurations = [...space.points()].map((point) => space.configuration(point))
  expect(configurations).toEqual(timings.map(({ configuration }) => configuration))
  const outcomes = configurations.map((c) => Effect.runSync(Effect.catch(evaluate(c), Effect.succeed)))
  expect(outcomes).toEqual([1234.5, "runtime", 0.75])
})
