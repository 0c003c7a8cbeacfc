// What the rest of the file says about the names in a kernel: constants, aliases of types, and device functions.
import { type FunctionDefinition, type KernelDefinition, readFunction } from "../../syntax/kernels.ts"
import { parseCExpression } from "../../syntax/lower.ts"
import { type Declaration, expandedWords, liveCode, type Macros, macrosOf, outline } from "../../syntax/outline.ts"
import type { CudaParser } from "../../syntax/parser.ts"
import { splitAtCommas, type Token, tokenize } from "../../syntax/tokens.ts"
import type { TaskSource } from "../../task-source.ts"
import { polynomialOf, valueOf } from "./polynomial.ts"
import { plainType } from "./types.ts"

export interface Surroundings {
  readonly macros: Macros
  /** Macros and constants with one integer value. */
  readonly constants: ReadonlyMap<string, number>
  /** The type that a spelling stands for, through typedefs, macros and template arguments. */
  readonly resolveType: (type: string) => string
  /** The file's functions that a callee such as `util::clamp<int>` can mean. */
  readonly functionsCalled: (callee: string) => ReadonlyArray<FunctionDefinition>
  /** Whether a call involves other threads or the thread's place in the launch. */
  readonly cooperates: (callee: string) => boolean
  /** Whether a call does more than give a value from its arguments. */
  readonly hasEffects: (callee: string) => boolean
  /** Whether a call may assign to a variable that it is given: at `position`, or else anywhere. */
  readonly takesReferences: (callee: string, position?: number) => boolean
}

/** What a file is compiled with. */
export type Context = Pick<TaskSource, "headers" | "defines">

/** The file and then its headers, so that lines and offsets in the file stay as they are. */
export const withHeaders = (text: string, { headers }: Context): string => [text, ...Object.values(headers)].join("\n")

const cooperative =
  /^(threadIdx|blockIdx|blockDim|gridDim|__shared__|asm|__asm__|cooperative_groups|cg|wmma|cub|this_\w+|__(sync|shfl|ballot|any|all|match|reduce|activemask|threadfence)\w*)$/
const effectful =
  /^(atomic\w+|printf|assert|__trap|malloc|free|mem(cpy|set)|curand\w*|clock(64)?|__st\w\w|surf\w+write)$/

const spell = (tokens: ReadonlyArray<Token>): string => tokens.map(({ text }) => text).join(" ")

/** The aliases and constants that a declaration gives, each with its text. */
function meaningsIn({ tokens, signature }: Declaration): Array<readonly [name: string, text: string]> {
  const text = signature ? "" : spell(tokens)
  const [, type, alias] = /^typedef ([\w :]+) (\w+) ;$/.exec(text) ?? []
  if (type && alias) return [[alias, type.replaceAll(" :: ", "::")]]
  if (!/^[^=]*\b(using|const|constexpr|enum)\b/.test(text)) return []
  return [...text.matchAll(/(\w+) = ([^,;{}]+) (?=[,;}])/g)].map(([, name = "", value = ""]) => [name, value])
}

/** Those of the `meanings` that are integers. One may be defined through another that comes after it. */
function constantsAmong(parser: CudaParser, meanings: ReadonlyMap<string, string>): Map<string, number> {
  const constants = new Map<string, number>()
  const seen = new Set<string>()
  const resolve = (name: string): void => {
    const text = meanings.get(name)
    if (text === undefined || seen.has(name)) return
    seen.add(name)
    for (const word of text.match(/\w+/g) ?? []) resolve(word)
    const expr = parseCExpression(parser, text)
    const value = expr && valueOf(polynomialOf(expr, constants))
    if (value !== undefined) constants.set(name, value)
  }
  for (const name of meanings.keys()) resolve(name)
  return constants
}

interface Settings extends Pick<Context, "defines"> {
  /** The task's `kernel` directive, which may give template arguments. */
  readonly instance: string | undefined
  /** These names are not constants. */
  readonly tuned: ReadonlyArray<string>
}

/** `source` comes from `withHeaders`. */
export function surroundingsOf(
  parser: CudaParser,
  source: string,
  kernel: KernelDefinition,
  { instance = "", tuned, defines }: Settings,
): Surroundings {
  const tokens = tokenize(source)
  const defined = Object.entries(defines).map(([name, value]) => [name, [{ body: tokenize(value) }]] as const)
  const macros: Macros = new Map([...macrosOf(tokens), ...defined])
  const declarations = outline(liveCode(tokens), macros)

  const meanings = new Map([["warpSize", "32"], ...declarations.flatMap(meaningsIn)])
  for (const [macro, [only, second]] of macros)
    if (only && !second && !only.parameters) meanings.set(macro, spell(only.body))
  const given = splitAtCommas(tokenize(/<(.*)>/s.exec(instance)?.[1] ?? "")).map(spell)
  for (const [at, { name, defaultValue }] of kernel.templateParameters.entries()) {
    const value = given[at] ?? defaultValue ?? name
    if (value !== name) meanings.set(name, value)
  }
  for (const name of [...tuned, ...kernel.parameters.map((parameter) => parameter.name)]) meanings.delete(name)

  const functions = new Map<string, Array<FunctionDefinition>>()
  for (const each of declarations.flatMap((declaration) => readFunction(declaration) ?? [])) {
    const name = each.name.replace(/.*::/, "")
    // A kernel is never called, and often shares its name with one of its variables.
    if (!each.returnType.includes("__global__")) functions.set(name, [...(functions.get(name) ?? []), each])
  }
  const functionsCalled = (callee: string) => functions.get(callee.replaceAll(/<.*|^[\w:]*::/g, "").trim()) ?? []
  const reaches = (pattern: RegExp) => (callee: string) => {
    const words = new Set(callee.match(/\w+/g))
    for (const word of words)
      for (const { body } of functions.get(word) ?? [])
        for (const inner of expandedWords(body, macros)) words.add(inner)
    return [...words].some((word) => pattern.test(word))
  }
  const resolveType = (type: string, depth = 0): string => {
    const meaning = meanings.get(plainType(type))
    return meaning === undefined || depth > meanings.size ? plainType(type) : resolveType(meaning, depth + 1)
  }
  return {
    macros,
    constants: constantsAmong(parser, meanings),
    resolveType: (type) => resolveType(type),
    functionsCalled,
    cooperates: reaches(cooperative),
    hasEffects: reaches(effectful),
    takesReferences: (callee, position) =>
      functionsCalled(callee).some(({ parameters }) =>
        parameters.some(({ type }, at) => (position ?? at) === at && type.includes("&") && !/\bconst\b/.test(type)),
      ),
  }
}
