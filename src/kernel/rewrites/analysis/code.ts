import { expandMacros } from "../../syntax/expand-macros.ts"
import type { KernelDefinition } from "../../syntax/kernels.ts"
import { builtInIndex, parseBody } from "../../syntax/lower.ts"
import { expandedWords } from "../../syntax/outline.ts"
import type { CudaParser } from "../../syntax/parser.ts"
import { freshNames } from "../../syntax/tokens.ts"
import { type Block, declarationsIn, namesIn } from "../../syntax/tree.ts"
import { inlineCalls } from "./inline.ts"
import { declareLate, inlinePointers, nestReturns } from "./normalise.ts"
import { withoutHiding, withoutReferences } from "./scopes.ts"
import type { Surroundings } from "./surroundings.ts"
import { bytesOf, isInteger, isPointer, plainType, pointee } from "./types.ts"

/** A kernel's code, read for analysis. It needs no directives. */
export interface Code extends Surroundings {
  readonly definition: KernelDefinition
  /** The element type of each pointer parameter. */
  readonly buffers: ReadonlyMap<string, string>
  /** The body as its author wrote it. */
  readonly written: Block
  /** The same with macros and small functions written out, pointers seen through, and no early `return`. */
  readonly body: Block
}

/** Several analyses take time quadratic in the body's length. Kernels that people write are far shorter. */
const maxBodyLength = 20_000

/** Gives nothing for a body that cannot be read with confidence. */
export function readCode(
  parser: CudaParser,
  source: string,
  definition: KernelDefinition,
  surroundings: Surroundings,
): Code | undefined {
  const text = source.slice(definition.bodyStart, definition.end)
  if (text.length > maxBodyLength) return undefined
  const { macros, constants, resolveType, cooperates } = surroundings
  const { parameters } = definition
  const isType = (word: string): boolean => bytesOf(resolveType(word)) !== undefined
  const written = parseBody(parser, text, isType)
  const variables = new Set([...parameters, ...declarationsIn(written ?? [])].map(({ name }) => name))
  const expanded = expandMacros(text, macros, (_, macro) => {
    const hidesVariable = [...expandedWords(macro.body, macros)].some((word) => variables.has(word) || cooperates(word))
    return macro.parameters !== undefined || hidesVariable
  })
  const parsed = expanded === text ? written : expanded === undefined ? undefined : parseBody(parser, expanded, isType)
  const parameterNames = parameters.map(({ name }) => name)
  const distinct = parsed && withoutHiding(parsed, parameterNames, freshNames(source))
  if (!distinct) return undefined

  const typed = [...parameters, ...declarationsIn(distinct)]
  const types = new Map(typed.map(({ name, type }) => [name, plainType(type)]))
  // Two scopes may each have a variable of one name.
  for (const { name, type } of typed) if (types.get(name) !== plainType(type)) types.set(name, "")
  const plain = inlineCalls(parser, withoutReferences(distinct), types, surroundings)
  const others = new Set(typed.filter(({ type }) => !isInteger(resolveType(type))).map(({ name }) => name))
  const indices = declarationsIn(plain).filter(({ type }) => /\bauto\b/.test(type))
  for (const { name, value } of indices)
    if (value && namesIn(value).some((used) => builtInIndex.test(used))) others.delete(name)
  const integers = new Set([...typed.map(({ name }) => name).filter((name) => !others.has(name)), ...constants.keys()])
  const buffers = new Map(
    parameters.filter(({ type }) => isPointer(type)).map(({ name, type }) => [name, pointee(type)]),
  )
  const body = inlinePointers(nestReturns(declareLate(plain), integers), [...buffers.keys()], surroundings)
  return { ...surroundings, definition, buffers, written: written ?? parsed, body }
}
