// Optimum / best found on recorded GPU timings, for each optimizer and for Kernel Tuner's strongest strategies.
// Needs CUPEL_TEST_DATA; and, for the peer, kernel-tuner in the Python that CUPEL_TEST_PYTHON names.
import * as Effect from "effect/Effect"
import { spawnSync } from "node:child_process"
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { packagePath } from "../src/base/paths.ts"
import { formatCacheFile } from "../src/kernel/recorded/kernel-tuner.ts"
import { readRecording } from "../src/kernel/recorded/read.ts"
import { isTimed, replay } from "../src/kernel/recorded/recording.ts"
import { type OptimizerName, searchParameters } from "../src/strategy/parameters/search.ts"

const data = process.env.CUPEL_TEST_DATA
if (data === undefined) {
  console.log("Skipped: CUPEL_TEST_DATA does not name the folder of recorded timings.")
  process.exit(0)
}
const python = process.env.CUPEL_TEST_PYTHON ?? "python3"
const seeds = 30
const names = ["convolution_a100", "pnpoly_rtx3090", "gemm_rtx3090"]

const spaces = await Promise.all(
  names.map(async (name) => {
    const recording = await Effect.runPromise(readRecording(join(data, "spaces", `${name}.csv`)))
    const { restrictions } = JSON.parse(readFileSync(join(data, "spaces", `${name}.json`), "utf8"))
    return { recording, restrictions, optimum: Math.min(...recording.timings.filter(isTimed).map((t) => t.timeMs)) }
  }),
)
type RecordedSpace = (typeof spaces)[number]

const mean = (values: ReadonlyArray<number>) => values.reduce((sum, value) => sum + value) / values.length

function ours(optimizer: OptimizerName, evaluations: number, { recording }: RecordedSpace): Array<number> {
  const replayed = replay(recording)
  return Array.from({ length: seeds }, (_, seed) => {
    const { ranked } = Effect.runSync(searchParameters({ ...replayed, optimizer, evaluations, seed }))
    return ranked[0]?.cost ?? Infinity
  })
}

function peer(strategy: string, evaluations: number, { recording, restrictions }: RecordedSpace): Array<number> {
  const dir = mkdtempSync(join(tmpdir(), "cupel-bench-"))
  const cache = join(dir, "cache.json")
  writeFileSync(cache, formatCacheFile({ ...recording, problemSize: 1 }))
  const script = packagePath("bench/autotune/peer.py")
  const args = [script, cache, JSON.stringify(restrictions), strategy, `${evaluations}`, `${seeds}`]
  const { status, stdout, stderr } = spawnSync(python, args, { encoding: "utf8" })
  rmSync(dir, { recursive: true })
  if (status !== 0) throw new Error(stderr)
  return JSON.parse(stdout.trim().split("\n").at(-1)!)
}

function row(label: string, evaluations: number, bestFound: (space: RecordedSpace) => Array<number>, timed = true) {
  const start = process.cpuUsage()
  const scores = spaces.map((space) => mean(bestFound(space).map((timeMs) => space.optimum / timeMs)))
  const stepMs = process.cpuUsage(start).user / 1000 / (spaces.length * seeds * evaluations)
  const cells = [...scores, mean(scores)].map((score) => score.toFixed(3))
  console.log(`| ${label} | ${evaluations} | ${cells.join(" | ")} | ${timed ? stepMs.toFixed(1) : ""} |`)
}

console.log(`| Optimizer | Evaluations | ${names.join(" | ")} | Mean | CPU ms a step |\n${"| --- ".repeat(7)}|`)
for (const evaluations of [8, 20, 100]) {
  for (const optimizer of ["random", "genetic", "surrogate"] as const) {
    row(optimizer, evaluations, (space) => ours(optimizer, evaluations, space))
  }
}
if (spawnSync(python, ["-c", "import kernel_tuner"]).status === 0) {
  for (const strategy of ["adaptive_tabu_greywolf", "pso", "genetic_algorithm"]) {
    row(`Kernel Tuner ${strategy}`, 100, (space) => peer(strategy, 100, space), false)
  }
} else console.log("\nKernel Tuner was skipped: it is not installed for CUPEL_TEST_PYTHON.")
