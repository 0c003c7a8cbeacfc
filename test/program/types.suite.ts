import { createRequire } from "node:module"
import { join } from "node:path"
import { expect, it } from "vitest"

const ts = createRequire(import.meta.url)("typescript")

it("the examples compile, and what the type tests mark as an error does not", () => {
  const host = { ...ts.sys, onUnRecoverableConfigFileDiagnostic: expect.unreachable }
  const { fileNames, options } = ts.getParsedCommandLineOfConfigFile(
    join(import.meta.dirname, "tsconfig.json"),
    {},
    host,
  )
  const compiler = { ...ts.createCompilerHost(options), jsDocParsingMode: ts.JSDocParsingMode.ParseForTypeErrors }
  const program = ts.createProgram(fileNames, options, compiler)
  const errors = fileNames.flatMap((name) => program.getSemanticDiagnostics(program.getSourceFile(name)))
  expect(fileNames.filter((name) => name.endsWith("/types.ts"))).toHaveLength(2)
  expect(ts.formatDiagnostics(errors, compiler)).toBe("")
})
