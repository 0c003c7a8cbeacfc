import * as JsonPointer from "effect/JsonPointer"
import * as Predicate from "effect/Predicate"
import type { JsonSchema } from "../llm/schema.ts"

/** The value if it is an object, and else an empty one. Documents from elsewhere may hold anything anywhere. */
export const objectOf = (value: unknown): JsonSchema => (Predicate.isObject(value) ? value : {})

/** What a reference such as `#/$defs/Pet` leads to, if anything. */
export const resolvePointer = (root: unknown, pointer: string): unknown =>
  (JsonPointer.parseUriFragment(pointer) ?? JsonPointer.parseUriFragment(encodeURI(pointer)))?.reduce<unknown>(
    (node, key) => (Predicate.hasProperty(node, key) ? node[key] : undefined),
    root,
  )

/** A plain value of a schema's shape. It need not meet patterns and other fine constraints. */
export function sampleOf(schema: unknown, root: JsonSchema = objectOf(schema), depth = 0): unknown {
  const node = objectOf(schema)
  const sample = (part: unknown) => sampleOf(part, root, depth + 1)
  const first = (list: unknown): unknown => (Array.isArray(list) ? list[0] : undefined)
  const given = [node.const, first(node.examples), node.default, first(node.enum)].find(Predicate.isNotUndefined)
  if (given !== undefined || depth > 16) return given ?? null
  if (typeof node.$ref === "string") return sample(resolvePointer(root, node.$ref))
  const option = first(node.anyOf ?? node.oneOf)
  if (option !== undefined) return sample(option)
  switch (first([node.type].flat())) {
    case "string":
      return "x".repeat(Number(node.minLength ?? 0))
    case "number":
    case "integer":
      return Math.min(
        Math.max(0, Number(node.minimum ?? Number(node.exclusiveMinimum ?? -1) + 1)),
        Number(node.maximum ?? Infinity),
      )
    case "boolean":
      return true
    case "array":
      if (Array.isArray(node.prefixItems)) return node.prefixItems.map(sample)
      return Array.from({ length: Number(node.minItems ?? 0) }, () => sample(node.items))
    case "object": {
      const required = Array.isArray(node.required) ? node.required.filter(Predicate.isString) : []
      return Object.fromEntries(required.map((key) => [key, sample(objectOf(node.properties)[key])]))
    }
    default:
      return Array.isArray(node.allOf) ? Object.assign({}, ...node.allOf.map((part) => objectOf(sample(part)))) : null
  }
}
