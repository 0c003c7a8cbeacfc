import * as Schema from "effect/Schema"
import { checkOptions, rules } from "../../base/options.ts"
import { prompt } from "../../base/prompt.ts"
import { generate } from "../../llm/generate.ts"
import { type LLM, llmRule } from "../../llm/llm.ts"
import { type Infer, type SchemaOf, schemaRule } from "../../llm/schema.ts"
import { anyText, Tool, tool } from "./tool.ts"

export interface ModelToolOptions<S> {
  readonly llm: LLM
  /** Default "llm". */
  readonly name?: string | undefined
  readonly description?: string | undefined
  /** The form of its answers. By default they are text. */
  readonly output?: S
  readonly latencyMs?: number | undefined
}

/** A model as a function from a prompt to an answer. An `LLM` among an agent's tools is short for this. */
export function modelTool<S extends SchemaOf = typeof Schema.String>(
  options: ModelToolOptions<S>,
): Tool<string, Infer<S>> {
  const known = { llm: llmRule, name: rules.text, description: anyText, output: schemaRule }
  checkOptions("modelTool", options, { ...known, latencyMs: rules.nonNegative }, ["llm"])
  const { llm, name = "llm", description = prompt("program/model-tool"), output: schema, latencyMs } = options
  const settings = { purpose: "tool" }
  return asModel(
    tool<typeof Schema.String, SchemaOf>({
      name,
      description,
      latencyMs,
      input: Schema.String,
      output: schema ?? Schema.String,
      readOnly: true,
      execute: (text) => (schema ? generate(llm, text, { ...settings, schema }) : generate(llm, text, settings)),
    }),
  )
}

export const asModel = <In, Out>(plain: Tool): Tool<In, Out> => new Tool(plain, { ...plain.core, isModel: true })
