// Estimates of our own SGEMM and reduction steps beside the times that others published for theirs.
// Needs CUPEL_TEST_DATA. `cupel calibrate` does the same for recorded parameter spaces.
import * as Effect from "effect/Effect"
import * as Record from "effect/Record"
import { readFileSync } from "node:fs"
import { join } from "node:path"
import { packagePath } from "../src/base/paths.ts"
import { Judge } from "../src/kernel/judge/judge.ts"
import { judgeLayer } from "../src/kernel/judge/layer.ts"
import { readTask } from "../src/kernel/task-source.ts"
import { ladders, type Rung } from "./estimate/ladders.ts"
import type { Trial } from "./estimate/trials.ts"

const data = process.env.CUPEL_TEST_DATA
if (data === undefined) {
  console.log("Skipped: CUPEL_TEST_DATA does not name the folder of recorded timings.")
  process.exit(0)
}
const sections = readFileSync(join(data, "ladders.md"), "utf8").split(/^## /m)

function publishedMs(heading: string, row: string): number {
  const lines = sections.find((section) => section.startsWith(heading))!.split("\n")
  const [header, ...rows] = lines.filter((line) => line.startsWith("|")).map((line) => line.split(/\s*\|\s*/))
  return Number(rows.find((cells) => cells[1]!.startsWith(row))![header!.findIndex((cell) => cell.startsWith("ms"))])
}

const estimate = Effect.fnUntraced(function* ({ row, file, params }: Rung, { scalars, buffers, isRight }: Trial) {
  const judge = yield* Judge
  const task = yield* readTask({ file: packagePath("bench/estimate", file) })
  const candidate = { name: task.name, text: task.text, params }
  const given = Record.map(buffers, ({ buffer }) => new Uint8Array(buffer))
  const outputs = yield* judge.run({ task, candidate, arguments: { name: row, sizes: scalars, scope: scalars, given } })
  const floats = Record.map(outputs, (bytes) => new Float32Array(Uint8Array.from(bytes).buffer))
  if (!isRight(floats)) throw new Error(`Our version of "${row}" is wrong.`)
  yield* judge.compile({ task, candidate })
  const start = performance.now()
  const { timeMs, figures } = yield* judge.time({ task, candidate, method: { basis: "estimated" } })
  return { estimatedMs: timeMs, limiter: figures.limiter, seconds: (performance.now() - start) / 1000 }
})

for (const { heading, gpu, trial, rungs } of ladders) {
  const estimating = Effect.provide(
    Effect.forEach(rungs, (rung) => estimate(rung, trial)),
    judgeLayer({ device: "emulator", gpu }),
  )
  const results = (await Effect.runPromise(estimating)).map((result, i) => {
    const { row } = rungs[i]!
    return { ...result, name: row.replace("Custom GEMM Kernel ", ""), recordedMs: publishedMs(heading, row) }
  })
  console.log(`## ${heading}\n\n| Step | Published ms | Estimated ms | Ratio | Limiter |\n${"| --- ".repeat(5)}|`)
  for (const { name, recordedMs, estimatedMs, limiter } of results) {
    const ratio = (estimatedMs / recordedMs).toFixed(2)
    console.log(`| ${name} | ${recordedMs} | ${estimatedMs.toPrecision(3)} | ${ratio} | ${limiter} |`)
  }
  const gaps = results.flatMap((slow) =>
    results.filter((fast) => slow.recordedMs > 1.25 * fast.recordedMs).map((fast) => ({ slow, fast })),
  )
  const wrong = gaps.filter(({ slow, fast }) => slow.estimatedMs <= fast.estimatedMs)
  const close = results.filter(({ estimatedMs, recordedMs }) => Math.abs(Math.log2(estimatedMs / recordedMs)) <= 1)
  console.log(`\nWithin 2x: ${close.length} of ${results.length}.`)
  console.log(`Pairs more than 25% apart that are in the right order: ${gaps.length - wrong.length} of ${gaps.length}.`)
  for (const { slow, fast } of wrong) console.log(`- "${slow.name}" should be slower than "${fast.name}".`)
  console.log(`The slowest estimate took ${Math.max(...results.map(({ seconds }) => seconds)).toFixed(2)} s.\n`)
}
