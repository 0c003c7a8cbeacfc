import type { JsonSchema } from "../json-schema.ts"
import { comment, notesOn, TypeWriter } from "./type-text.ts"

/** The two sides of a function. `undefined` is no value. */
export interface Signature {
  readonly input: JsonSchema | undefined
  readonly output: JsonSchema | undefined
}

export interface DeclaredTool extends Signature {
  readonly identifier: string
  readonly description: string
  readonly readOnly: boolean
}

/** What the model reads and what the type check holds a program to: one and the same text. */
export function declarationsOf(agent: Signature, tools: ReadonlyArray<DeclaredTool>): string {
  const writer = new TypeWriter()
  const typeOf = (schema: JsonSchema | undefined) => (schema === undefined ? "void" : writer.write(schema))
  const sides = Object.entries({ Input: agent.input, Output: agent.output }).map(
    ([name, schema]) => `${comment(notesOn(schema), "")}type ${name} = ${typeOf(schema)}`,
  )
  const functions = tools.map(({ identifier, description, readOnly, input, output }) => {
    const notes = [
      description,
      notesOn(input) && `@param input ${notesOn(input)}`,
      notesOn(output) && `@returns ${notesOn(output)}`,
      readOnly ? "Read-only." : "",
    ]
    const parameter = input === undefined ? "" : `input${mayBeLeftOut(input) ? "?" : ""}: ${typeOf(input)}`
    const head = comment(notes.filter((note) => note !== "").join("\n"), "")
    return `${head}declare function ${identifier}(${parameter}): Promise<${typeOf(output)}>`
  })
  return [...writer.declarations, ...sides, ...functions].join("\n\n")
}

/** An object with no required field may be left out, and is then empty. So may a value that can be anything. */
export const mayBeLeftOut = (schema: JsonSchema): boolean =>
  Object.keys(schema).every((key) => key === "$schema") ||
  (schema.type === "object" && !(Array.isArray(schema.required) && schema.required.length > 0))
