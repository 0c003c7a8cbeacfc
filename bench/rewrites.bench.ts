// What a default search with no model gains on the eight example kernels and on the gauntlet's tasks, as estimated for
// an L40S. ONLY=pattern picks files.
import * as Effect from "effect/Effect"
import { readdirSync } from "node:fs"
import { packagePath } from "../src/base/paths.ts"
import { Judge } from "../src/kernel/judge/judge.ts"
import { judgeLayer } from "../src/kernel/judge/layer.ts"
import { readTask } from "../src/kernel/task-source.ts"
import { tune } from "../src/kernel/tune.ts"

const only = new RegExp(process.env.ONLY ?? "")
const percent = (share: number) => `${(100 * share).toFixed(0)}%`
const mean = (values: ReadonlyArray<number>) => values.reduce((sum, value) => sum + value, 0) / values.length

const table = Effect.fnUntraced(function* (folder: string, files: ReadonlyArray<string>) {
  const judge = yield* Judge
  const rows: Array<{ speedup: number; beyondBlock: number }> = []
  console.log(
    `\n| ${folder} | Before, ms | After, ms | Time saved | Speedup | Over the best block | Of roofline, before | After | Winner |`,
  )
  console.log("| --- | --: | --: | --: | --: | --: | --: | --: | --- |")
  for (const file of files.filter((each) => only.test(`${folder}/${each}`))) {
    const task = yield* readTask({ file: packagePath(folder, file), name: file })
    const result = yield* tune(task, { strategy: { seed: 1 } })
    const { speedup, baselineMs, bestMs, speedupOverTunedLaunch: beyondBlock = speedup } = result
    const shares = yield* Effect.forEach([task.text, result.source], (text) =>
      Effect.map(judge.time({ task, candidate: { name: file, text }, method: {} }), ({ figures }) =>
        percent(Number(figures.rooflineShare)),
      ),
    )
    const winner =
      result.candidates.find(({ id }) => id === result.winner)?.label?.replaceAll(", const __restrict__", "") ??
      "the original"
    const figures = [
      baselineMs.toPrecision(3),
      bestMs.toPrecision(3),
      percent(1 - 1 / speedup),
      `${speedup.toFixed(2)}x`,
      `${beyondBlock.toFixed(2)}x`,
    ]
    console.log(`| ${[file.replace(/(\/task)?\.cu$/, ""), ...figures, ...shares, winner].join(" | ")} |`)
    rows.push({ speedup, beyondBlock })
  }
  const saved = (speedups: ReadonlyArray<number>) =>
    `${(100 * mean(speedups.map((speedup) => 1 - 1 / speedup))).toFixed(1)}%`
  if (rows.length > 0)
    console.log(
      `\nMean estimated time saved: ${saved(rows.map((row) => row.speedup))}; from the best block, ${saved(rows.map((row) => row.beyondBlock))}.`,
    )
})

const list = (folder: string, pattern: RegExp) =>
  readdirSync(packagePath(folder), { recursive: true, encoding: "utf8" })
    .filter((file) => pattern.test(file))
    .toSorted()

await Effect.runPromise(
  Effect.all([
    table("examples/kernels", list("examples/kernels", /^[\w-]+\.cu$/)),
    table("test/fixtures/gauntlet", list("test/fixtures/gauntlet", /task\.cu$/)),
  ]).pipe(Effect.provide(judgeLayer({ device: "emulator", gpu: "L40S" }))),
)
