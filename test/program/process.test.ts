import { execFile } from "node:child_process"
import { promisify } from "node:util"
import { expect, it } from "vitest"
import { scriptBeside } from "../../src/base/paths.ts"
import { scratch } from "../support/scratch.ts"

const run = (args, cwd) => promisify(execFile)(process.execPath, args, { cwd, timeout: 170_000 })

it("a script loads nothing heavy on import, and exits by itself", async () => {
  const { path, execArgv } = scriptBeside(import.meta.url, "script")
  const { output, packages } = JSON.parse((await run([...execArgv, path], scratch())).stdout)
  expect(output).toBe("lent Atlas")
  expect(packages).toContain("effect")
  const heavy = /typescript|openai|anthropic|modelcontextprotocol|koffi|quickjs|jitl|tree-sitter/
  expect(packages.filter((name) => heavy.test(name))).toEqual([])
})
