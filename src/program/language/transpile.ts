import { SourceMap, type SourceMapPayload } from "node:module"
import { typescript } from "./packages.ts"

export interface Transpiled {
  readonly javascript: string
  /** The line of the TypeScript that a place in the JavaScript came from. All count from 1. */
  readonly sourceLine: (line: number, column: number) => number | undefined
}

const recent = new Map<string, Transpiled>()
const maxRecent = 256

/** A compiled agent runs the same code again and again, so the latest results are kept. */
export function transpile(code: string): Transpiled {
  const result = recent.get(code) ?? convert(code)
  recent.delete(code)
  recent.set(code, result)
  const [oldest = code] = recent.keys()
  if (recent.size > maxRecent) recent.delete(oldest)
  return result
}

function convert(code: string): Transpiled {
  const ts = typescript()
  const compilerOptions = { target: ts.ScriptTarget.ES2022, module: ts.ModuleKind.ESNext, sourceMap: true }
  const { outputText, sourceMapText = "{}" } = ts.transpileModule(code, { compilerOptions })
  return {
    javascript: outputText,
    sourceLine: (line, column) => {
      const entry = new SourceMap(JSON.parse(sourceMapText) as SourceMapPayload).findEntry(line - 1, column - 1)
      return "originalLine" in entry ? entry.originalLine + 1 : undefined
    },
  }
}
