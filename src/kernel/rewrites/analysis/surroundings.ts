// What the rest of the file says about the names in a kernel: constants, aliases of types, and device functions.
import type { KernelDefinition } from "../../syntax/kernels.ts"
import { parseCExpression } from "../../syntax/lower.ts"
import { expandedWords, liveCode, type Macros, macrosOf, outline } from "../../syntax/outline.ts"
import type { CudaParser } from "../../syntax/parser.ts"
import { closing, splitAtCommas, type Token, tokenize } from "../../syntax/tokens.ts"
import { polynomialOf, valueOf } from "./polynomial.ts"
import { plainType } from "./types.ts"

export interface Surroundings {
  readonly macros: Macros
  /** Macros and constants with one integer value. */
  readonly constants: ReadonlyMap<string, number>
  /** The type that a spelling stands for, through typedefs, macros and template arguments. */
  readonly resolveType: (type: string) => string
  /** Whether a call involves other threads or the thread's place in the launch. */
  readonly cooperates: (callee: string) => boolean
  /** Whether a call does more than give a value from its arguments. */
  readonly hasEffects: (callee: string) => boolean
  /** Whether a call may assign to a variable that it is given. */
  readonly takesReferences: (callee: string) => boolean
}

const cooperative =
  /^(threadIdx|blockIdx|blockDim|gridDim|__shared__|asm|__asm__|cooperative_groups|cg|wmma|cub|this_\w+|__(sync|shfl|ballot|any|all|match|reduce|activemask|threadfence)\w*)$/
const effectful =
  /^(atomic\w+|printf|assert|__trap|malloc|free|mem(cpy|set)|curand\w*|clock(64)?|__st\w\w|surf\w+write)$/

const spell = (tokens: ReadonlyArray<Token>): string => tokens.map(({ text }) => text).join(" ")

/** `instance` is the task's `kernel` directive, which may give template arguments. `tuned` names are not constants. */
export function surroundingsOf(
  parser: CudaParser,
  source: string,
  kernel: KernelDefinition,
  instance = "",
  tuned: ReadonlyArray<string> = [],
): Surroundings {
  const tokens = tokenize(source)
  const macros = macrosOf(tokens)
  const declarations = outline(liveCode(tokens), macros)

  const meanings = new Map<string, string>()
  for (const [macro, [only, second]] of macros)
    if (only && !second && !only.parameters) meanings.set(macro, spell(only.body))
  for (const { tokens: part, signature } of declarations) {
    const text = signature ? "" : spell(part)
    const [, type, alias] = /^typedef ([\w ]+) (\w+) ;$/.exec(text) ?? []
    const [, variable, value] = /^(?:using|.*\bconst(?:expr)?\b.*?) (\w+) = ([^,]*) ;$/.exec(text) ?? []
    if (type && alias) meanings.set(alias, type)
    if (variable && value) meanings.set(variable, value)
  }
  const given = splitAtCommas(tokenize(/<(.*)>/s.exec(instance)?.[1] ?? "")).map(spell)
  for (const [at, { name, defaultValue }] of kernel.templateParameters.entries())
    meanings.set(name, given[at] ?? defaultValue ?? name)
  for (const name of [...tuned, ...kernel.parameters.map((parameter) => parameter.name)]) meanings.delete(name)

  const constants = new Map<string, number>()
  for (const [name, text] of meanings) {
    const expr = parseCExpression(parser, text)
    const value = expr && valueOf(polynomialOf(expr, constants))
    if (value !== undefined) constants.set(name, value)
  }

  const functions = declarations.flatMap(({ tokens: part, signature }) =>
    signature
      ? [
          {
            name: part[signature.name]?.text,
            words: expandedWords(part, macros),
            parameters: spell(part.slice(signature.open, closing(part, signature.open))),
          },
        ]
      : [],
  )
  const wordsOfCallee = (callee: string): Array<string> => callee.match(/\w+/g) ?? []
  const reaches = (pattern: RegExp) => (callee: string) => {
    const words = new Set(wordsOfCallee(callee))
    for (const word of words)
      for (const each of functions) if (each.name === word) for (const inner of each.words) words.add(inner)
    return [...words].some((word) => pattern.test(word))
  }
  const resolveType = (type: string, depth = 0): string => {
    const meaning = meanings.get(plainType(type))
    return meaning === undefined || depth > meanings.size ? plainType(type) : resolveType(meaning, depth + 1)
  }
  return {
    macros,
    constants,
    resolveType: (type) => resolveType(type),
    cooperates: reaches(cooperative),
    hasEffects: reaches(effectful),
    takesReferences: (callee) =>
      functions.some(
        ({ name = "", parameters }) =>
          wordsOfCallee(callee).includes(name) && /[(,](?![^,]*const)[^,]*&/.test(parameters),
      ),
  }
}
