// Gathers what a file says about its kernel, for `deduce`.
import { nearest } from "../../base/suggest.ts"
import { type Code, readCode } from "../rewrites/analysis/code.ts"
import { polynomialOf, valueOf } from "../rewrites/analysis/polynomial.ts"
import { type Surroundings, surroundingsOf } from "../rewrites/analysis/surroundings.ts"
import { isPointer, pointee } from "../rewrites/analysis/types.ts"
import { freshNames } from "../rewrites/rewrite.ts"
import { type KernelDefinition, kernelsNamed, listKernels } from "../syntax/kernels.ts"
import { parseCExpression } from "../syntax/lower.ts"
import { expandedWords, liveCode, macrosOf, outline } from "../syntax/outline.ts"
import type { CudaParser } from "../syntax/parser.ts"
import { tokenize } from "../syntax/tokens.ts"
import { verbatim } from "../syntax/tree.ts"
import type { TaskSource } from "../task-source.ts"
import { deduce } from "./deduce.ts"
import type { Assumption, Draft } from "./draft.ts"
import type { Given } from "./given.ts"
import { launchSiteOf, readHostLaunch } from "./host-launch.ts"

/** The file, then its `-D` macros and its headers. Lines and offsets in the file stay as they are. */
const withContext = ({ text, headers, defines }: TaskSource): string =>
  [text, ...Object.entries(defines).map(([name, value]) => `#define ${name} ${value}`), ...Object.values(headers)].join(
    "\n",
  )

function kernelsOf(source: TaskSource, given: Given): Array<KernelDefinition> {
  const own = listKernels(source.text)
  const wanted = given.textOf("kernel")
  const all = kernelsNamed(own.length > 0 && wanted === undefined ? own : listKernels(withContext(source)), wanted)
  return all.filter((kernel, at) => all.findIndex(({ name }) => name === kernel.name) === at)
}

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

/** The `kernel` directive that the file needs, if any, or the gap where it cannot be told. */
function chooseKernel(source: TaskSource, given: Given, text: string) {
  const kernels = kernelsOf(source, given)
  const launched = kernels.filter((each) => launchSiteOf(text, each))
  const [kernel, second] = kernels.length > 1 && launched.length === 1 ? launched : kernels
  const gap = (directive: string, reason: string) => ({
    gap: { keyword: "kernel" as const, text: directive, reason, guesses: [] },
  })
  if (!kernel || second) return gap("?", `there are several kernels: ${kernels.map(({ name }) => name).join(", ")}`)
  const stated = given.textOf("kernel")
  const site = launchSiteOf(text, kernel)
  const open = kernel.templateParameters.filter(({ defaultValue }) => defaultValue === undefined)
  if (stated !== undefined || (kernels.length === 1 && open.length === 0 && !site?.templateArguments))
    return { kernel, site, instance: stated }

  const types = open.map(({ type }) => (/^(typename|class)$/.test(type) ? "float" : "?"))
  const instance = kernel.name + (site?.templateArguments || (open.length > 0 ? `<${types.join(", ")}>` : ""))
  if (instance.includes("?"))
    return gap(
      instance,
      `the template needs a value for ${open
        .filter((_, at) => types[at] === "?")
        .map(({ name }) => name)
        .join(" and ")}`,
    )
  const reason =
    site && (site.templateArguments || open.length === 0)
      ? `the launch at line ${site.line}`
      : "a guess at the template's type"
  const assumption: Assumption = { keyword: "kernel", text: instance, reason }
  return { kernel, site, instance, assumption }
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
  const text = withContext(source)
  const choice = chooseKernel(source, given, text)
  if ("gap" in choice) return { assumptions: [], gaps: [choice.gap], conditions: [] }
  const { kernel, site, instance, assumption } = choice
  const surroundings = surroundingsOf(parser, text, kernel, instance, given.tuned)
  const numberOf = (expression = ""): number | undefined => {
    const expr = parseCExpression(parser, expression)
    return expr && valueOf(polynomialOf(expr, surroundings.constants))
  }

  const tokens = tokenize(text)
  const macros = macrosOf(tokens)
  const used = expandedWords(tokenize(text.slice(kernel.bodyStart, kernel.end)), macros)
  const constantArrays = outline(liveCode(tokens), macros).flatMap((declaration) => {
    const [, name = "", dimensions = ""] =
      /__constant__[^=]* (\w+) \[([^=]*)\] ;$/.exec(declaration.tokens.map((token) => token.text).join(" ")) ?? []
    const length = used.has(name) ? numberOf(`(${dimensions.replaceAll("] [", ") * (")})`) : undefined
    return length === undefined ? [] : [[name, String(length)] as const]
  })
  const { assumptions, gaps, conditions } = deduce({
    code: readCode(parser, text, kernel, surroundings) ?? unread(text, kernel, surroundings),
    given,
    host: site && readHostLaunch(parser, text, site, kernel, surroundings),
    constantArrays: new Map(constantArrays),
    mostThreads: numberOf(/__launch_bounds__\s*\(([^,)]*)/.exec(text.slice(kernel.start, kernel.nameStart))?.[1]),
    fresh: freshNames(text, [...given.used, ...given.scalars.keys()]),
  })
  return { assumptions: [...(assumption ? [assumption] : []), ...assumptions], gaps, conditions }
}
