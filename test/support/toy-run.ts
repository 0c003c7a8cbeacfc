import { readFileSync } from "node:fs"
import { join } from "node:path"
import { toPromise } from "../../src/base/promise.ts"
import { withRun } from "../../src/runtime/run.ts"
import { resolveStrategy, Runtime } from "../../src/runtime/runtime.ts"
import { toyTarget } from "./toy-target.ts"

/** Runs the toy target as an agent would: through the levels, with a journal if a folder is named. */
export function runToy({ strategy, target, signal, body, kind = "toy", ...options }: any) {
  const runtime = options.runtime ?? new Runtime({ journal: false })
  const merged = resolveStrategy({ runtime, call: strategy })
  const settings = { runtime, target: kind, name: "toy", identity: "toy", strategy: merged, ...options }
  return toPromise(withRun(settings, body ?? ((run) => run.search(toyTarget(target), merged))), signal)
}

/** The whole lines of a run's journal, the header first. */
export const journalOf = (dir) =>
  readFileSync(join(dir, "journal.jsonl"), "utf8")
    .split("\n")
    .slice(0, -1)
    .map((line) => JSON.parse(line))
