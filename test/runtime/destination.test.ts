import { execFileSync } from "node:child_process"
import { lstatSync, readFileSync, symlinkSync, writeFileSync } from "node:fs"
import { readFile } from "node:fs/promises"
import { join } from "node:path"
import { expect, test } from "vitest"
import { toPromise } from "../../src/base/promise.ts"
import { checkDestination, writeDestination } from "../../src/runtime/destination.ts"
import { scratch } from "../support/scratch.ts"

test("a pipe or a link is written through, not replaced", async () => {
  const dir = scratch()
  const [pipe, link, file] = ["pipe", "link", "file"].map((name) => join(dir, name))
  execFileSync("mkfifo", [pipe])
  writeFileSync(file, "old")
  symlinkSync(file, link)
  const received = readFile(pipe, "utf8")
  for (const out of [pipe, link]) {
    checkDestination({ file: "task.cu", out })
    await toPromise(writeDestination(out, "new"))
  }
  expect([lstatSync(pipe).isFIFO(), lstatSync(link).isSymbolicLink()]).toEqual([true, true])
  expect([await received, readFileSync(file, "utf8")]).toEqual(["new", "new"])
})

test("a folder, and a path below a file, are refused", () => {
  const dir = scratch()
  writeFileSync(join(dir, "file"), "")
  expect(() => checkDestination({ file: "task.cu", out: dir })).toThrow(/is a folder/)
  expect(() => checkDestination({ file: "task.cu", out: join(dir, "file", "below") })).toThrow(/cannot be written/)
})
