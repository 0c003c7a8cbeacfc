import type { JsonSchema } from "../../llm/schema.ts"
import { comment, notesOn, TypeWriter } from "./type-text.ts"

/** The JSON that a function takes, and the JSON that it gives. */
export interface Signature {
  readonly takes: JsonSchema
  readonly gives: JsonSchema
}

interface DeclaredTool extends Signature {
  readonly identifier: string
  readonly description: string
  readonly readOnly: boolean
}

/** What the model reads and what the type check holds a program to: one and the same text. */
export function declarationsOf(program: Signature, tools: ReadonlyArray<DeclaredTool>): string {
  const writer = new TypeWriter()
  const typeOf = (schema: JsonSchema) => (schema.type === "null" ? "void | null" : writer.write(schema))
  const sides = Object.entries({ Input: program.takes, Output: program.gives }).map(
    ([name, schema]) => `${comment(notesOn(schema), "")}type ${name} = ${typeOf(schema)}`,
  )
  const functions = tools.map(({ identifier, description, readOnly, takes, gives }) => {
    const notes = [
      description,
      notesOn(takes) && `@param input ${notesOn(takes)}`,
      notesOn(gives) && `@returns ${notesOn(gives)}`,
      readOnly ? "Read-only." : "",
    ]
    const head = comment(notes.filter((note) => note !== "").join("\n"), "")
    const parameter = `input${mayBeLeftOut(takes) ? "?" : ""}: ${typeOf(takes)}`
    return `${head}declare function ${identifier}(${parameter}): Promise<${typeOf(gives)}>`
  })
  return [...writer.declarations, ...sides, ...functions].join("\n\n")
}

/** An object with no required field, no value at all, or a value that can be nearly anything. */
const mayBeLeftOut = (schema: JsonSchema): boolean =>
  schema.type === "object"
    ? !(Array.isArray(schema.required) && schema.required.length > 0)
    : schema.type === "null" || Object.keys(schema).every((key) => key === "not" || key === "description")
