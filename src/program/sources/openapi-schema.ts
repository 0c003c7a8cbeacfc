import * as Predicate from "effect/Predicate"
import { InputError } from "../../base/errors.ts"
import type { JsonSchema } from "../../llm/schema.ts"
import { objectOf, resolvePointer } from "../json-schema.ts"

const subschemas = ["items", "additionalProperties", "not", "contains", "propertyNames", "if", "then", "else"]
const schemaLists = ["allOf", "anyOf", "oneOf", "prefixItems"]
const schemaMaps = ["properties", "patternProperties", "dependentSchemas"]
/** Of no use to a check or a type, or liable to be taken for something that they are not. */
const dropped = new Set(["nullable", "discriminator", "xml", "externalDocs", "example", "$id", "$schema", "$defs"])

/** The thing that a `$ref` stands for, or the value itself if it is none. */
export function dereference(document: JsonSchema, value: unknown): JsonSchema {
  const seen = new Set<string>()
  let node = objectOf(value)
  while (typeof node.$ref === "string" && !seen.has(node.$ref)) {
    seen.add(node.$ref)
    node = objectOf(targetOf(document, node.$ref))
  }
  return node
}

function targetOf(document: JsonSchema, pointer: string): unknown {
  const target = pointer.startsWith("#") ? resolvePointer(document, pointer) : undefined
  if (target !== undefined) return target
  const advice = pointer.startsWith("#") ? "" : " Bundle the document into one file first."
  throw new InputError({ message: `the reference "${pointer}" leads to nothing in the document.${advice}` })
}

/**
 * An OpenAPI 3.0 or 3.1 schema as a JSON Schema that stands alone: all that it refers to goes into its `$defs`.
 * A `readOnly` property is not required in a request, nor a `writeOnly` one in a response.
 */
export function standalone(document: JsonSchema, schema: unknown, side: "request" | "response"): JsonSchema {
  const names = new Map<string, string>()
  const definitions: Record<string, unknown> = {}

  function nameFor(pointer: string): string {
    const known = names.get(pointer)
    if (known !== undefined) return known
    let name = (pointer.split("/").at(-1) ?? "").replaceAll(/\W/g, "_")
    while (name in definitions) name += "_"
    names.set(pointer, name)
    definitions[name] = true
    definitions[name] = convert(targetOf(document, pointer))
    return name
  }

  function convert(part: unknown): unknown {
    if (!Predicate.isObject(part)) return part
    const node = Object.fromEntries(Object.entries(part).filter(([key]) => !dropped.has(key) && !key.startsWith("x-")))
    for (const key of subschemas) if (key in node) node[key] = convert(node[key])
    for (const key of schemaLists) if (key in node) node[key] = [node[key]].flat().map(convert)
    for (const key of schemaMaps.filter((name) => name in node)) {
      node[key] = Object.fromEntries(Object.entries(objectOf(node[key])).map(([name, one]) => [name, convert(one)]))
    }
    if (typeof node.$ref === "string") node.$ref = `#/$defs/${nameFor(node.$ref)}`
    const absent = side === "request" ? "readOnly" : "writeOnly"
    const isSent = (key: unknown) => dereference(document, objectOf(part.properties)[String(key)])[absent] !== true
    if (Array.isArray(node.required)) node.required = node.required.filter(isSent)
    else delete node.required
    modernizeBounds(node)
    const { description, ...bare } = node
    return part.nullable === true ? { description, anyOf: [bare, { type: "null" }] } : node
  }

  const root = objectOf(convert(schema))
  return names.size === 0 ? root : { ...root, $defs: definitions }
}

/** OpenAPI 3.0 marks a bound as exclusive with a boolean beside it. */
function modernizeBounds(node: Record<string, unknown>): void {
  for (const [flag, bound] of Object.entries({ exclusiveMinimum: "minimum", exclusiveMaximum: "maximum" })) {
    if (node[flag] === true) node[flag] = node[bound]
    else if (node[flag] === false) delete node[flag]
  }
}
