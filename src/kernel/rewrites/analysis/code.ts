import { expandMacros } from "../../syntax/expand-macros.ts"
import type { KernelDefinition } from "../../syntax/kernels.ts"
import { builtInIndex, parseBody } from "../../syntax/lower.ts"
import { expandedWords } from "../../syntax/outline.ts"
import type { CudaParser } from "../../syntax/parser.ts"
import { type Block, declarationsIn, namesIn, partsOf } from "../../syntax/tree.ts"
import { declareLate, inlinePointers, nestReturns } from "./normalise.ts"
import type { Surroundings } from "./surroundings.ts"
import { isInteger, isPointer, pointee } from "./types.ts"

/** A kernel's code, read for analysis. It needs no directives. */
export interface Code extends Surroundings {
  readonly definition: KernelDefinition
  /** The element type of each pointer parameter. */
  readonly buffers: ReadonlyMap<string, string>
  /** The body as its author wrote it. */
  readonly written: Block
  /** The same with macros that hide variables written out, pointers seen through, and no early `return`. */
  readonly body: Block
}

/** The analyses know a variable by its name, so none may hide another. */
function hidesName(block: Block, outer: ReadonlySet<string>): boolean {
  const visible = new Set(outer)
  return block.some((statement) => {
    if (statement.kind === "declare") return visible.size === visible.add(statement.name).size
    const blocks = statement.kind === "loop" ? [[...statement.start, ...statement.body]] : partsOf(statement).blocks
    return blocks.some((inner) => hidesName(inner, visible))
  })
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
  const written = parseBody(parser, text)
  const variables = new Set([...parameters, ...declarationsIn(written ?? [])].map(({ name }) => name))
  const expanded = expandMacros(text, macros, (_, macro) => {
    const hidesVariable = [...expandedWords(macro.body, macros)].some((word) => variables.has(word) || cooperates(word))
    return macro.parameters !== undefined || hidesVariable
  })
  const plain = expanded === text ? written : expanded === undefined ? undefined : parseBody(parser, expanded)
  if (!plain || hidesName(plain, new Set(parameters.map(({ name }) => name)))) return undefined

  const typed = [...parameters, ...declarationsIn(plain)]
  const others = new Set(typed.filter(({ type }) => !isInteger(resolveType(type))).map(({ name }) => name))
  const indices = declarationsIn(plain).filter(({ type }) => /\bauto\b/.test(type))
  for (const { name, value } of indices)
    if (value && namesIn(value).some((used) => builtInIndex.test(used))) others.delete(name)
  const integers = new Set([...typed.map(({ name }) => name).filter((name) => !others.has(name)), ...constants.keys()])
  const buffers = new Map(
    parameters.filter(({ type }) => isPointer(type)).map(({ name, type }) => [name, pointee(type)]),
  )
  const body = inlinePointers(nestReturns(declareLate(plain), integers), [...buffers.keys()], surroundings)
  return { ...surroundings, definition, buffers, written: written ?? plain, body }
}
