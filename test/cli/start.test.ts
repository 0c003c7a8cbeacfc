import { build } from "esbuild"
import { spawn } from "node:child_process"
import { once } from "node:events"
import { expect, test } from "vitest"
import { packagePath, scriptBeside } from "../../src/base/paths.ts"
import { scratch } from "../support/scratch.ts"

test("the flags of all commands load nothing of the floors below", async () => {
  const { metafile } = await build({
    entryPoints: [packagePath("src", "cli", "cupel.ts")],
    bundle: true,
    packages: "external",
    external: ["../actions/*"],
    format: "esm",
    platform: "node",
    metafile: true,
    write: false,
  })
  const loaded = Object.keys(metafile.inputs)
  expect(loaded).toContain("src/cli/commands/tune.ts")
  expect(loaded.filter((file) => !file.startsWith("src/cli/"))).toEqual([])
})

test.each([
  ["stdout", ["cache"], 141],
  ["stderr", ["report", "absent"], 2],
])("a closed %s gives a status that is no verdict", async (stream, args, status) => {
  const { execArgv, path } = scriptBeside(import.meta.url, "../../src/cli/main")
  const cwd = scratch()
  const child = spawn(process.execPath, [...execArgv, path, ...args], {
    cwd,
    env: { ...process.env, CUPEL_CACHE_DIR: cwd },
  })
  child[stream].destroy()
  expect(await once(child, "exit")).toEqual([status, null])
})
