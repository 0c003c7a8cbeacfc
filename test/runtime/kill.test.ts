import { build } from "esbuild"
import { spawn } from "node:child_process"
import { once } from "node:events"
import { rmSync } from "node:fs"
import { afterAll, beforeAll, expect, test } from "vitest"
import { packagePath } from "../../src/base/paths.ts"
import { Random } from "../../src/base/random.ts"
import { modelServer } from "../support/model-server.ts"
import { scratch } from "../support/scratch.ts"
import { journalOf } from "../support/toy-run.ts"
import { isRight, searchFormulas } from "./formula-search.ts"

// Bundled, the child starts in a fraction of the time. Two folders down, it finds the package's root as src/base does.
const script = packagePath(".cupel", "test", `formula-search-${process.pid}.mjs`)
const entryPoints = [packagePath("test", "runtime", "formula-search.ts")]
beforeAll(() => build({ entryPoints, outfile: script, bundle: true, platform: "node", format: "esm" }))
afterAll(() => rmSync(script))

const formulas = [
  ["n", "(n * n + n) / 2 + 0", "n * (n + 1) / 2"],
  ["0.5 * n * (n + 1) * 1", "n * (", "n*-~n/2"],
  ["n * n / 2", "n*(n+1)/2", "n*n"],
]

function answer({ prompt, index }) {
  const [, lane, iteration] = prompt.match(/^lane (\d) iteration (\d)/) ?? []
  return { text: lane ? formulas[lane][iteration] : prompt.includes("~") ? "no" : "yes", delayMs: index % 4 }
}

/** The run has some 70 events. Each moment is in its own twentieth of them: at an event, or a little after one. */
const random = new Random(2024)
const moments = Array.from({ length: 20 }, (_, i) => [
  Math.floor((i + random.next()) * 3.5),
  (i % 2) * random.int(1, 8),
])

test.each(moments)("a run killed at event %i + %i ms resumes, and pays for no reply twice", async (event, delayMs) => {
  const [dir, before, after] = [scratch(), await modelServer(answer), await modelServer(answer)]
  const child = spawn(process.execPath, [script, dir, before.baseURL, `${event}`, `${delayMs}`])
  expect(await once(child, "exit")).toEqual([null, "SIGKILL"])
  const journaled = journalOf(dir)
  const paid = journaled.filter(({ type }) => type === "call").map(({ messages }) => messages[0].content)

  const result = await searchFormulas(after.baseURL, { resume: dir })

  expect(result.best.code).toBe("n*(n+1)/2")
  expect(isRight(result.best.code)).toBe(true)
  expect(result.candidates.map(({ code }) => code).sort()).toEqual(formulas.flat().sort())
  expect(after.requests.filter(({ prompt }) => paid.includes(prompt))).toEqual([])
  expect(paid.length + after.requests.length).toBe(9 + 5)
  expect(journalOf(dir).slice(0, journaled.length)).toEqual(journaled)
})
