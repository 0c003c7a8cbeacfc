// Gathers what a file says about its kernel, for `deduce`.
import { nearest } from "../../base/suggest.ts"
import { splitList } from "../file/directives.ts"
import { blockNames } from "../file/launch.ts"
import { memoryOf } from "../rewrites/analysis/accesses.ts"
import { type Code, readCode } from "../rewrites/analysis/code.ts"
import { polynomialOf, valueOf, wordsOfAtom } from "../rewrites/analysis/polynomial.ts"
import { type Surroundings, surroundingsOf, withHeaders } from "../rewrites/analysis/surroundings.ts"
import { isPointer, pointee } from "../rewrites/analysis/types.ts"
import type { KernelDefinition } from "../syntax/kernels.ts"
import { parseCExpression } from "../syntax/lower.ts"
import { expandedWords, liveCode, outline } from "../syntax/outline.ts"
import type { CudaParser } from "../syntax/parser.ts"
import { blank, freshNames, isCode, tokenize, wordsOf } from "../syntax/tokens.ts"
import { declarationsIn, namesIn, statementsIn, verbatim } from "../syntax/tree.ts"
import type { TaskSource } from "../task-source.ts"
import { approximated } from "./approximate.ts"
import { chooseKernel, kernelsOf } from "./choose-kernel.ts"
import { deduce } from "./deduce.ts"
import type { Draft, Gap } from "./draft.ts"
import type { Given } from "./given.ts"
import { readHostLaunch } from "./host-launch.ts"

/** Whether the directives leave something out. A slip in them is not that: it is reported when they are read. */
export function lacksDirectives(source: TaskSource, given: Given): boolean {
  const [kernel, second] = kernelsOf(source, given)
  if (!kernel) return false
  const parameters = kernel.parameters.map(({ name }) => name)
  const declared = [...given.scalars.keys(), ...given.buffers]
  const missing = parameters.filter((name) => !declared.includes(name))
  const strays = declared.filter((name) => !parameters.includes(name) && !source.text.includes(`__constant__`))
  const isMisspelt = missing.some(
    (name) =>
      nearest(
        name,
        strays.filter(
          (stray) => given.buffers.has(stray) || !given.used.has(stray) || stray.toLowerCase() === name.toLowerCase(),
        ),
      ) !== undefined,
  )
  const lacksLaunch = !given.hasBlock || given.textOf("grid") === undefined
  return !isMisspelt && (lacksLaunch || (missing.length > 0 && !second))
}

/** The text with the kernel's conditionals taken out, so that every branch counts. */
function withAllBranches(text: string, { bodyStart, end }: KernelDefinition): string {
  const tokens = tokenize(text).filter(({ start }) => start > bodyStart && start < end)
  const live = new Set(liveCode(tokens))
  return blank(
    text,
    tokens.filter((token) => (isCode(token) ? !live.has(token) : /^#\s*(if|el|endif)/.test(token.text))),
  )
}

/** What the language and the standard headers define. */
const standardName = /[.:]|^(sizeof|INFINITY|NAN|NULL)$|^(M|CUDART|FLT|DBL|CUB)_|_(MAX|MIN|BIT)$/

/** The names that indices, loops and shared arrays use but that nothing defines, as Kernel Tuner's parameters are. */
function undefinedNames(text: string, code: Code, tuned: ReadonlyArray<string>): Array<string> {
  const { definition, body, macros, constants } = code
  const declarations = declarationsIn(body)
  const known = new Set([
    ...wordsOf(tokenize(text.slice(0, definition.bodyStart) + text.slice(definition.end))),
    ...macros.keys(),
    ...constants.keys(),
    ...declarations.map(({ name }) => name),
    ...statementsIn(body).flatMap((statement) => (statement.kind === "opaque" ? statement.names : [])),
    ...tuned,
    ...blockNames,
  ])
  const shaping = [
    ...memoryOf(body, code).accesses.flatMap(({ index, loops }) =>
      [index, ...loops.map(({ to }) => to)].flatMap(namesIn),
    ),
    ...declarations.flatMap(({ dimensions }) => wordsOfAtom(dimensions)),
  ]
  return [...new Set(shaping)].filter((name) => !known.has(name) && !standardName.test(name))
}

/** The `__constant__` variables without a value that the kernel reads, itself or through a function. */
function constantsUsed(text: string, kernel: KernelDefinition, { macros, functionsCalled }: Surroundings) {
  const used = expandedWords(tokenize(text.slice(kernel.bodyStart, kernel.end)), macros)
  for (const word of used)
    for (const { body } of functionsCalled(word)) for (const inner of expandedWords(body, macros)) used.add(inner)
  return outline(liveCode(tokenize(text)), macros).flatMap(({ tokens }) => {
    const spelt = tokens.map((token) => token.text).join(" ")
    const [, type = "", list = ""] = /__constant__ (?:[^=,[]* )?(\w+) (\w+ (?:[[,][^=]*)?);$/.exec(spelt) ?? []
    return splitList(list).flatMap((declarator) => {
      const [, name = "", dimensions] = /^(\w+)(?: \[(.*)\])?$/.exec(declarator) ?? []
      const length = dimensions && `(${dimensions.replaceAll("] [", ") * (")})`
      return used.has(name) ? [{ name, type, length }] : []
    })
  })
}

/** Code of which nothing is understood but the names in it. */
function unread(text: string, definition: KernelDefinition, surroundings: Surroundings): Code {
  const body = text.slice(definition.bodyStart, definition.end)
  const block = [{ ...verbatim([body]), names: body.match(/[A-Za-z_]\w*(?:\.[xyz]\b)?/g) ?? [] }]
  const buffers = new Map(
    definition.parameters.filter(({ type }) => isPointer(type)).map(({ name, type }) => [name, pointee(type)]),
  )
  return { ...surroundings, definition, buffers, written: block, body: block }
}

/** All that can be told without running anything. */
export function draftDirectives(parser: CudaParser, source: TaskSource, given: Given): Draft {
  const text = withHeaders(source.text, source)
  const choice = chooseKernel(source, given)
  if ("gap" in choice) return { assumptions: [], gaps: [choice.gap], conditions: [] }
  const { kernel, site, instance, assumption } = choice
  const surroundings = surroundingsOf(parser, text, kernel, { instance, tuned: given.tuned, defines: source.defines })
  const numberOf = (expression = ""): number | undefined => {
    const expr = parseCExpression(parser, expression)
    return expr && valueOf(polynomialOf(expr, surroundings.constants))
  }

  const unfilled = constantsUsed(text, kernel, surroundings)
  const constantArrays = unfilled
    .flatMap(({ name, type, length }) => {
      const isData = length !== undefined || /^(float|double)$/.test(surroundings.resolveType(type))
      return isData ? [[name, String(numberOf(length ?? "1") ?? "?")] as const] : []
    })
    .filter(([, length]) => length !== "?")
  const settings = unfilled
    .filter(({ name }) => !given.buffers.has(name) && !constantArrays.some(([array]) => array === name))
    .map(({ name, length }): Gap => ({
      keyword: "in",
      text: length === undefined ? `${name}[1] fill(?)` : `${name}[?]`,
      reason: `the host sets the __constant__ ${name}`,
      guesses: [],
    }))
  const fresh = freshNames(text, [...given.used, ...given.scalars.keys()])
  const code =
    readCode(parser, withAllBranches(text, kernel), kernel, surroundings) ?? unread(text, kernel, surroundings)
  const untuned = undefinedNames(text, code, given.tuned)
  const { assumptions, gaps, conditions } = deduce({
    ...approximated(code, fresh),
    given: { ...given, tuned: [...given.tuned, ...untuned] },
    host: site && readHostLaunch(parser, site, kernel, surroundings),
    constantArrays: new Map(constantArrays),
    mostThreads: numberOf(/__launch_bounds__\s*\(([^,)]*)/.exec(text.slice(kernel.start, kernel.nameStart))?.[1]),
    fresh,
  })
  const parameters = untuned.map((name): Gap => ({
    keyword: "tune",
    text: `${name} = ?`,
    reason: `${name} is not defined: give the values to try, or define it with -D`,
    guesses: [],
  }))
  return {
    assumptions: [...(assumption ? [assumption] : []), ...assumptions],
    gaps: [...parameters, ...settings, ...gaps],
    conditions,
  }
}
