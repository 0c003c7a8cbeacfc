// Every proposal of the built-in rewrites, for kernels in many styles: is it right, and what is its estimated speedup?
// ONLY=pattern picks proposals by "file: label".
import * as Effect from "effect/Effect"
import { readdirSync } from "node:fs"
import { packagePath } from "../src/base/paths.ts"
import { parseKernelFile } from "../src/kernel/file/kernel-file.ts"
import { Judge } from "../src/kernel/judge/judge.ts"
import { judgeLayer } from "../src/kernel/judge/layer.ts"
import { proposeRewrites } from "../src/kernel/rewrites/propose.ts"
import { loadParser } from "../src/kernel/syntax/parser.ts"
import { readTask } from "../src/kernel/task-source.ts"

const only = new RegExp(process.env.ONLY ?? "")
const files = ["test/fixtures/rewrites", "examples/kernels", "test/fixtures/gauntlet"].flatMap((folder) =>
  readdirSync(packagePath(folder), { recursive: true, encoding: "utf8" })
    .filter((file) => /^[\w-]+\.cu$|task\.cu$/.test(file))
    .map((file) => `${folder}/${file}`),
)

const run = Effect.gen(function* () {
  const [judge, parser] = [yield* Judge, yield* loadParser]
  let [proposed, accepted] = [0, 0]
  for (const name of files) {
    const task = yield* readTask({ file: packagePath(name), name })
    const timeOf = (text: string) =>
      Effect.map(judge.time({ task, candidate: { name, text }, method: {} }), ({ timeMs }) => timeMs)
    for (const { label, source } of proposeRewrites(parser, parseKernelFile(task.text, name))) {
      if (!only.test(`${name}: ${label}`)) continue
      const candidate = { name: "proposal.cu", text: source }
      const { status, reason } = yield* judge.check({ task, candidate, seed: 1, thoroughness: "full", tests: [] })
      proposed++
      if (status === "accepted") accepted++
      const outcome =
        status === "accepted"
          ? `${((yield* timeOf(task.text)) / (yield* timeOf(source))).toFixed(2)}x`
          : `${status}: ${reason}`
      console.log(`${name}: ${label}: ${outcome}`)
    }
  }
  console.log(`\n${accepted} of ${proposed} proposals were accepted. Speedups are estimates, at default parameters.`)
  if (accepted < proposed) process.exitCode = 1
})

await Effect.runPromise(Effect.provide(run, judgeLayer({ device: "emulator" })))
