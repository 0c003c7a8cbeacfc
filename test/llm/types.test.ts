import { readdirSync } from "node:fs"
import ts from "typescript"
import { expect, test } from "vitest"
import { packagePath } from "../../src/base/paths.ts"

test("the public types infer and refuse what they should, and the examples compile", () => {
  const examples = ["models", "criteria", "workflows"].flatMap((folder) =>
    readdirSync(packagePath("examples", folder)).map((file) => packagePath("examples", folder, file)),
  )
  const files = [...examples, packagePath("test", "llm", "types.test-d.ts")]
  const host = { ...ts.sys, onUnRecoverableConfigFileDiagnostic: () => {} }
  const { options } = ts.getParsedCommandLineOfConfigFile(packagePath("examples", "tsconfig.json"), {}, host)!
  const program = ts.createProgram(files, options)
  const problems = files.flatMap((file) => program.getSemanticDiagnostics(program.getSourceFile(file)))
  expect(ts.formatDiagnostics(problems, ts.createCompilerHost(options))).toBe("")
})
