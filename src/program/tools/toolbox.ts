import * as Predicate from "effect/Predicate"
import { InputError } from "../../base/errors.ts"
import { suggest } from "../../base/suggest.ts"
import { LLM } from "../../llm/llm.ts"
import { show } from "../../strategy/evaluate.ts"
import { identifierOf } from "../language/identifier.ts"
import type { AnySchema } from "./boundary.ts"
import { modelTool } from "./model-tool.ts"
import { Tool, tool, type ToolOptions } from "./tool.ts"

/** The options of `tool`, whatever its schemas. */
type ToolDefinition = Omit<ToolOptions<AnySchema, AnySchema>, "execute"> & {
  execute(input: never, context: { readonly signal: AbortSignal }): unknown
}

/** A tool, a model, anything that can act as a tool (an agent, a tuned kernel), or a set of those. */
export type ToolSource = ToolDefinition | LLM | { asTool(): ToolDefinition } | ReadonlyArray<ToolSource>

/** Tools by the names that a program calls them by. */
export type Toolbox = ReadonlyMap<string, Tool>

export function toolboxOf(owner: string, sources: ReadonlyArray<ToolSource>): Toolbox {
  const toolbox = new Map<string, Tool>()
  let models = 0
  for (const source of flatten(sources)) {
    const made =
      source instanceof LLM ? modelTool({ llm: source, name: `llm${models++ ? models : ""}` }) : toolOf(owner, source)
    const identifier = identifierOf(made.name)
    if (toolbox.has(identifier) && toolbox.get(identifier) !== made) {
      const message = `${owner}: two tools are named "${identifier}". Rename one, or give its source a "prefix".`
      throw new InputError({ message })
    }
    toolbox.set(identifier, made)
  }
  return toolbox
}

export const isReadOnly = (toolbox: Toolbox): boolean => [...toolbox.values()].every((tool) => tool.readOnly)

export const flatten = (source: unknown): ReadonlyArray<unknown> =>
  Array.isArray(source) ? source.flatMap(flatten) : [source]

function toolOf(owner: string, source: unknown): Tool {
  if (source instanceof Tool) return source as Tool
  if (Predicate.hasProperty(source, "asTool") && Predicate.isFunction(source.asTool)) {
    return toolOf(owner, (source as { asTool(): unknown }).asTool())
  }
  if (Predicate.hasProperty(source, "execute")) return tool(source as ToolOptions)
  const advice = Predicate.isPromiseLike(source) ? "Await it first." : "Make one with tool({ name, execute, … })."
  throw new InputError({ message: `${owner}: ${show(source)} is not a tool. ${advice}` })
}

/** The identifier of a tool that the user named. Throws an InputError if there is no such tool. */
export function identifierIn(toolbox: Toolbox, name: string, owner: string): string {
  const identifier = identifierOf(name)
  if (toolbox.has(identifier)) return identifier
  throw new InputError({ message: `${owner}: the agent has no tool "${name}". ${suggest(name, [...toolbox.keys()])}` })
}
