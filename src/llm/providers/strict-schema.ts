import * as Predicate from "effect/Predicate"
import type { JsonSchema } from "../schema.ts"

/** What every strict mode takes. Other constraints are left to the prompt, and to validation afterwards. */
const plainKeywords = new Set(["type", "description", "enum", "const", "$ref"])
const inexpressible = ["allOf", "not", "prefixItems", "patternProperties", "propertyNames", "if"]

class NotStrict extends Error {}

/**
 * The schema as strict modes want it: objects closed, and an optional field required but nullable. Undefined for a
 * schema that would lose its meaning that way, such as a record or a tuple.
 */
export function strictSchema(schema: JsonSchema): JsonSchema | undefined {
  try {
    return strict(schema)
  } catch (thrown) {
    if (thrown instanceof NotStrict) return undefined
    throw thrown
  }
}

function strict(schema: unknown): JsonSchema {
  if (!Predicate.isObject(schema) || inexpressible.some((keyword) => keyword in schema)) throw new NotStrict()
  const result = Object.fromEntries(Object.entries(schema).filter(([keyword]) => plainKeywords.has(keyword)))
  const choices = schema.anyOf ?? schema.oneOf
  if (Array.isArray(choices)) result.anyOf = choices.map(strict)
  else if (schema.$ref !== undefined) return { $ref: schema.$ref }
  else if (schema.type === undefined) throw new NotStrict()
  if (Array.isArray(schema.type) && /object|array/.test(schema.type.join())) throw new NotStrict()
  if (schema.type === "array") result.items = strict(schema.items)
  if (schema.type === "object") Object.assign(result, closedObject(schema))
  if (Predicate.isObject(schema.$defs)) result.$defs = mapValues(schema.$defs, strict)
  return result
}

function closedObject({ properties, required, additionalProperties }: JsonSchema): JsonSchema {
  if (!Predicate.isObject(properties) || Predicate.isObject(additionalProperties)) throw new NotStrict()
  const isRequired = (name: string) => Array.isArray(required) && required.includes(name)
  return {
    properties: mapValues(properties, (field, name) => (isRequired(name) ? strict(field) : nullable(strict(field)))),
    required: Object.keys(properties),
    additionalProperties: false,
  }
}

function nullable(schema: JsonSchema): JsonSchema {
  if (!Array.isArray(schema.anyOf)) return { anyOf: [schema, { type: "null" }] }
  const others = (schema.anyOf as ReadonlyArray<JsonSchema>).filter(({ type }) => type !== "null")
  return { ...schema, anyOf: [...others, { type: "null" }] }
}

const mapValues = (record: JsonSchema, change: (value: unknown, name: string) => JsonSchema) =>
  Object.fromEntries(Object.entries(record).map(([name, value]) => [name, change(value, name)]))
