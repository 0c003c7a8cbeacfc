import { readFileSync } from "node:fs"
import { dirname, join } from "node:path"
import type * as TypeScript from "typescript"
import { typescript } from "./packages.ts"
import { entryOf, type FunctionNode, type Syntax } from "./syntax.ts"

const programFile = "/program.ts"
const declarationsFile = "/declarations.d.ts"
const callerFile = "/caller.ts"

/** What the sandbox has beyond the language. */
const sandboxGlobals = `
declare const console: Record<"log" | "info" | "warn" | "error" | "debug", (...values: unknown[]) => void>
declare function structuredClone<T>(value: T): T`

const caller = `import main from "./program"
export const entry: (input: Input) => Output | Promise<Output> = main`

const maxProblems = 8
const maxProblemLength = 600
/** Types can be made to compute for ever, and the check runs on the caller's thread. */
const cpuLimitMs = 10_000

/** The standard library, parsed and bound once. It is nearly all of the work of a first check. */
const libraryFiles = new Map<string, TypeScript.SourceFile>()

/** The errors of a program under `strict`, as lines for the model, given the declarations of its tools and schemas. */
export function findTypeErrors(syntax: Syntax, declarations: string): ReadonlyArray<string> {
  const ts = typescript()
  const texts = new Map([
    [declarationsFile, `${declarations}\n${sandboxGlobals}`],
    [programFile, annotated(syntax)],
    [callerFile, caller],
  ])
  const options: TypeScript.CompilerOptions = {
    strict: true,
    noEmit: true,
    skipLibCheck: true,
    target: ts.ScriptTarget.ES2023,
    module: ts.ModuleKind.ESNext,
    moduleResolution: ts.ModuleResolutionKind.Bundler,
    lib: ["lib.es2023.d.ts", "lib.es2024.object.d.ts", "lib.es2024.collection.d.ts", "lib.es2024.promise.d.ts"],
    types: [],
  }
  const program = ts.createProgram([...texts.keys()], options, hostFor(texts, options))
  const token = cpuDeadline()
  const errorsIn = (file: string) => program.getSemanticDiagnostics(program.getSourceFile(file), token)
  const own = errorsIn(programFile).map((error) => `Line ${lineOf(error)}: ${textOf(error)}`)
  if (own.length > 0) return [...new Set(own)].slice(0, maxProblems)
  return errorsIn(callerFile).map((error) => `The default export does not fit Input and Output: ${textOf(error)}`)
}

/** Gives the entry function the types that it leaves out. No line moves. */
function annotated(syntax: Syntax): string {
  const entry = entryOf(syntax)
  let { code } = syntax
  for (const [at, text] of entry ? annotationsOf(entry, syntax).reverse() : []) {
    code = code.slice(0, at) + text + code.slice(at)
  }
  return code
}

function annotationsOf(entry: FunctionNode, { ast }: Syntax): Array<readonly [at: number, text: string]> {
  const [first] = entry.params
  const parameter = first?.type === "AssignmentPattern" ? first.left : first
  const head = (ast.tokens ?? []).filter(({ range }) => range[0] >= entry.range[0] && range[1] <= entry.body.range[0])
  const close = head.findLast(({ value }) => value === ")")
  const output = entry.async ? ": Promise<globalThis.Output>" : ": globalThis.Output | Promise<globalThis.Output>"
  if (close === undefined) {
    return parameter
      ? [
          [parameter.range[0], "("],
          [parameter.range[1], `: globalThis.Input)${output}`],
        ]
      : []
  }
  const isBare =
    parameter && parameter.type !== "RestElement" && "typeAnnotation" in parameter && !parameter.typeAnnotation
  return [
    ...(isBare ? [[parameter.range[1], ": globalThis.Input"] as const] : []),
    ...(entry.returnType ? [] : [[close.range[1], output] as const]),
  ]
}

/** Knows the given texts and the standard library, and no other file. */
function hostFor(texts: ReadonlyMap<string, string>, options: TypeScript.CompilerOptions): TypeScript.CompilerHost {
  const ts = typescript()
  const libraryDir = dirname(ts.getDefaultLibFilePath(options))
  return {
    getSourceFile: (name, language) => {
      const text = texts.get(name)
      if (text !== undefined) return ts.createSourceFile(name, text, language)
      const file =
        libraryFiles.get(name) ?? ts.createSourceFile(name, readFileSync(join(libraryDir, name), "utf8"), language)
      libraryFiles.set(name, file)
      return file
    },
    jsDocParsingMode: ts.JSDocParsingMode.ParseNone,
    getDefaultLibLocation: () => "/",
    getDefaultLibFileName: () => "/lib.d.ts",
    fileExists: (name) => texts.has(name),
    readFile: (name) => texts.get(name),
    writeFile: () => undefined,
    getCurrentDirectory: () => "/",
    getCanonicalFileName: (name) => name,
    useCaseSensitiveFileNames: () => true,
    getNewLine: () => "\n",
  }
}

function cpuDeadline(): TypeScript.CancellationToken {
  const [began, used] = [performance.now(), process.cpuUsage()]
  const isLate = () => performance.now() - began > cpuLimitMs && process.cpuUsage(used).user > cpuLimitMs * 1000
  return {
    isCancellationRequested: isLate,
    throwIfCancellationRequested: () => {
      if (isLate()) throw new Error(`The type check took more than ${cpuLimitMs / 1000} s. Use simpler types.`)
    },
  }
}

const lineOf = ({ file, start = 0 }: TypeScript.Diagnostic): number =>
  (file?.getLineAndCharacterOfPosition(start).line ?? 0) + 1

/** The compiler's advice to install packages or change its options is no use to a program. */
const textOf = ({ messageText }: TypeScript.Diagnostic): string =>
  typescript()
    .flattenDiagnosticMessageText(messageText, "\n")
    .replace(/ Do you need to (install|change).*/, " The sandbox does not have it.")
    .slice(0, maxProblemLength)
