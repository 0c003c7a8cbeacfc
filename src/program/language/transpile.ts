import { LRUCache } from "lru-cache"
import { SourceMap, type SourceMapPayload } from "node:module"
import { typescript } from "./packages.ts"

interface Transpiled {
  readonly javascript: string
  /** The line of the TypeScript that a place in the JavaScript came from. All count from 1. */
  readonly sourceLine: (line: number, column: number) => number | undefined
}

/** A compiled agent runs the same code again and again, so the latest results are kept. */
const recent = new LRUCache<string, Transpiled>({ max: 256, memoMethod: (code) => convert(code) })

export const transpile = (code: string): Transpiled => recent.memo(code)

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
