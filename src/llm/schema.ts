import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import type { StandardJSONSchemaV1, StandardSchemaV1 } from "effect/StandardSchema"
import { InputError, messageOf } from "../base/errors.ts"
import { satisfying } from "../base/options.ts"

export type JsonSchema = Readonly<Record<string, unknown>>

/** An Effect Schema, or a Standard Schema that can give JSON Schema (Zod 4), whose decoded values are `A`. */
export type SchemaOf<A = unknown> = Schema.ConstraintDecoder<A> | StandardSchemaV1<unknown, A>

/** The type of a schema's decoded values. */
export type Infer<S> =
  S extends Schema.ConstraintDecoder<infer A> ? A : S extends StandardSchemaV1<unknown, infer A> ? A : never

export interface Issue {
  /** Such as `people[2].age`; empty for the value as a whole. */
  readonly path: string
  readonly message: string
}

/** One face for both kinds of schema. */
export interface Shape<A> {
  /** Draft 2020-12, of the JSON that `decode` takes. Definitions are in `$defs`. */
  readonly jsonSchema: JsonSchema
  /** Checks a JSON value, and fails with everything that is wrong with it. */
  readonly decode: (json: unknown) => Effect.Effect<A, ReadonlyArray<Issue>>
  /** Checks a decoded value and gives its JSON. A Standard Schema cannot encode, so there this is `decode`. */
  readonly encode: (value: unknown) => Effect.Effect<unknown, ReadonlyArray<Issue>>
}

export const isSchema = (value: unknown): value is SchemaOf =>
  Schema.isSchema(value) || Predicate.hasProperty(value, "~standard")

export const schemaRule = satisfying(isSchema, "an Effect Schema or a Standard Schema such as Zod 4's")

const shapes = new WeakMap<object, Shape<unknown>>()

/** Adapts a schema. Throws an InputError that starts with `owner` if JSON Schema cannot describe it. */
export function shapeOf<S extends SchemaOf>(schema: S, owner: string): Shape<Infer<S>> {
  if (!isSchema(schema)) throw new InputError({ message: `${owner}: expected ${schemaRule.expected}.` })
  try {
    const shape = shapes.get(schema) ?? (Schema.isSchema(schema) ? fromEffect(schema) : fromStandard(schema))
    shapes.set(schema, shape)
    return shape as Shape<Infer<S>>
  } catch (thrown) {
    throw new InputError({ message: `${owner}: the schema cannot be written as JSON Schema: ${messageOf(thrown)}` })
  }
}

export const formatIssues = (issues: ReadonlyArray<Issue>): string =>
  issues.map(({ path, message }) => (path === "" ? message : `${path}: ${message}`)).join("\n")

function fromEffect(schema: Schema.Top): Shape<unknown> {
  const { schema: root, definitions } = Schema.toJsonSchemaDocument(schema)
  const codec = Schema.toCodecJson(schema as Schema.Codec<unknown, unknown>)
  return {
    jsonSchema: inlineRoot(Object.keys(definitions).length === 0 ? root : { ...root, $defs: definitions }),
    decode: decoder(Schema.toStandardSchemaV1(codec)),
    encode: decoder(Schema.toStandardSchemaV1(Schema.flip(codec))),
  }
}

function fromStandard(schema: SchemaOf): Shape<unknown> {
  const standard = schema as StandardSchemaV1 & { readonly "~standard": Partial<StandardJSONSchemaV1.Props> }
  const converter = standard["~standard"].jsonSchema
  if (converter === undefined) throw new Error("it has no converter. Use Effect Schema, or Zod 4.2 or later.")
  const { $schema: _dialect, ...root } = converter.input({ target: "draft-2020-12" })
  return { jsonSchema: inlineRoot(root), decode: decoder(standard), encode: decoder(standard) }
}

/** A named schema comes as a reference to its definition, where providers want the object itself. */
function inlineRoot(document: JsonSchema): JsonSchema {
  const { $ref, $defs, ...rest } = document
  if (typeof $ref !== "string" || !Predicate.isObject($defs)) return document
  const { [$ref.replace("#/$defs/", "")]: root, ...others } = $defs
  if (!Predicate.isObject(root)) return document
  const kept = JSON.stringify($defs).includes(JSON.stringify($ref)) ? $defs : others
  return { ...root, ...rest, ...(Object.keys(kept).length > 0 && { $defs: kept }) }
}

const decoder =
  (schema: StandardSchemaV1): Shape<unknown>["decode"] =>
  (json) =>
    Effect.tryPromise({
      try: async () => schema["~standard"].validate(json),
      catch: (thrown): ReadonlyArray<Issue> => [{ path: "", message: messageOf(thrown) }],
    }).pipe(
      Effect.flatMap((result) =>
        result.issues === undefined
          ? Effect.succeed(result.value)
          : Effect.fail(result.issues.map(({ path = [], message }) => ({ path: pathText(path), message }))),
      ),
    )

/** The `path` of an Issue, from its keys. */
export const pathText = (path: ReadonlyArray<PropertyKey | StandardSchemaV1.PathSegment>): string =>
  path
    .map((segment) => (typeof segment === "object" ? segment.key : segment))
    .map((key, depth) => (typeof key === "number" ? `[${key}]` : `${depth === 0 ? "" : "."}${String(key)}`))
    .join("")
