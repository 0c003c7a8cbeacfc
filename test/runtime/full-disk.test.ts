import { expect, test, vi } from "vitest"
import { ScriptedModel } from "../../src/llm/scripted.ts"
import { scratch } from "../support/scratch.ts"
import { runToy } from "../support/toy-run.ts"

const disk = vi.hoisted(() => ({ freeBytes: Infinity }))

vi.mock("node:fs", async (original) => {
  const fs = await original()
  const writeFileSync = (file, text) => {
    fs.writeFileSync(file, text.slice(0, disk.freeBytes))
    disk.freeBytes = Math.max(0, disk.freeBytes - text.length)
    if (disk.freeBytes === 0) throw Object.assign(new Error("no space left on device"), { code: "ENOSPC" })
  }
  return { ...fs, writeFileSync }
})

test.each([
  [250, undefined],
  [2500, "failure"],
])("a disk that fills after %i bytes stops the spending, and the run resumes later", async (freeBytes, stopped) => {
  const [dir, llm] = [scratch(), new ScriptedModel(({ prompt }) => `${20 - prompt}`)]
  const strategy = { numCandidates: 1, maxIterations: 12, generate: ({ iteration }) => llm.generate(`${iteration}`) }
  disk.freeBytes = freeBytes
  const result = await runToy({ strategy, runDir: dir }).catch((failure) => ({ failure }))
  expect(result.stopped).toBe(stopped)
  expect(result.failure._tag).toBe("EnvironmentError")
  expect(result.failure.message).toMatch(/journal.jsonl: there is no room.*Free some space, then resume/)
  expect(llm.requests.length).toBeLessThan(5)

  disk.freeBytes = Infinity
  expect((await runToy({ strategy, resume: dir })).best.code).toBe("9")
})
