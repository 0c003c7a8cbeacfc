import type * as CfWorker from "@cfworker/json-schema"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Result from "effect/Result"
import * as Schema from "effect/Schema"
import type { StandardJSONSchemaV1, StandardSchemaV1 } from "effect/StandardSchema"
import { messageOf } from "../../base/errors.ts"
import { satisfying } from "../../base/options.ts"
import {
  formatIssues,
  type Infer,
  isSchema,
  type JsonSchema,
  type SchemaOf,
  type Shape,
  shapeOf,
} from "../../llm/schema.ts"
import { fromJsonText, toJsonText } from "../../runtime/sandbox/protocol.ts"

/** An Effect Schema, a Standard Schema such as Zod 4's, or a plain JSON Schema. */
export type AnySchema = SchemaOf | JsonSchema

/** The values that come out of a schema. */
export type Decoded<S> = S extends SchemaOf ? Infer<S> : unknown

/** The values that are handed to a schema. They differ from the decoded ones where Zod has defaults or transforms. */
export type Given<S> =
  S extends Schema.ConstraintDecoder<infer A> ? A : S extends StandardSchemaV1<infer A, unknown> ? A : unknown

/** A schema where the host's values meet a program's JSON. Each check fails with what is wrong, as text. */
export interface Boundary {
  readonly schema: SchemaOf
  /** The JSON that a program must hand over. */
  readonly fromProgram: JsonSchema
  /** The JSON that a program is handed. */
  readonly toProgram: JsonSchema
  /** A program's JSON as the host's value. */
  readonly decode: (json: unknown) => Effect.Effect<unknown, string>
  /** The host's value as a program's JSON. */
  readonly encode: (value: unknown) => Effect.Effect<unknown, string>
  /** The host's value for the host. */
  readonly check: (value: unknown) => Effect.Effect<unknown, string>
  /** One program's JSON for another. */
  readonly forward: (json: unknown) => Effect.Effect<unknown, string>
}

const isPlain = (value: unknown): value is JsonSchema =>
  Predicate.isObject(value) && Object.getPrototypeOf(value) === Object.prototype && !("~standard" in value)

/** `{ a: z.number() }` is a plain object too, but as JSON Schema it would admit everything. */
export const anySchemaRule = satisfying(
  (value) => isSchema(value) || (isPlain(value) && !Object.values(value).some(isSchema)),
  "a schema, such as Schema.Struct({ … }), z.object({ … }) or a JSON Schema",
)

/** No schema admits any value. Throws an InputError that starts with `owner` if JSON cannot hold the values. */
export function boundaryOf(given: AnySchema | undefined, owner: string): Boundary {
  const schema = adapt(given ?? {})
  const shape = shapeOf(schema, owner)
  const explained = (step: Shape<unknown>["decode"]) => (value: unknown) => Effect.mapError(step(value), formatIssues)
  const [decodeExactly, encodeExactly] = [explained(shape.decode), explained(shape.encode)]
  // A program writes nothing for "no value" and for an object that it leaves empty.
  const decode = (json: unknown) =>
    json === undefined
      ? Effect.firstSuccessOf([undefined, null, {}, undefined].map(decodeExactly))
      : decodeExactly(json)
  const asJson = (value: unknown) => Effect.try({ try: () => fromJsonText(toJsonText(value)), catch: messageOf })
  // A value that does not fit as it is may fit as JSON: a typed array is then an array, and `undefined` is left out.
  const leniently = (step: typeof decode) => (value: unknown) =>
    Effect.catch(step(value), (problem) =>
      Effect.mapError(
        Effect.flatMap(asJson(value), (json) => step(json ?? null)),
        () => problem,
      ),
    )

  const fromProgram = shape.jsonSchema
  if (Schema.isSchema(schema)) {
    const encode = leniently(encodeExactly)
    const check = (value: unknown) => Effect.as(encode(value), value)
    const forward = (json: unknown) => Effect.flatMap(decode(json), encode)
    return { schema, fromProgram, toProgram: fromProgram, decode, encode, check, forward }
  }
  // What a transform gives has no JSON Schema, so there the program is handed the value from before it.
  const afterwards = outputSchemaOf(schema)
  const check = leniently(decodeExactly)
  const encode = (value: unknown) => Effect.flatMap(check(value), (checked) => asJson(afterwards ? checked : value))
  const forward = (json: unknown) => Effect.flatMap(decode(json), (checked) => asJson(afterwards ? checked : json))
  return { schema, fromProgram, toProgram: afterwards ?? fromProgram, decode, encode, check, forward }
}

function adapt(schema: AnySchema): SchemaOf {
  if (isPlain(schema)) return standardSchemaOf(schema)
  // Zod has no JSON Schema for these two.
  const isNothing = Predicate.hasProperty(schema, "type") && (schema.type === "void" || schema.type === "undefined")
  return isNothing ? Schema.Void : schema
}

function outputSchemaOf(schema: SchemaOf): JsonSchema | undefined {
  const { jsonSchema } = (schema as unknown as StandardJSONSchemaV1)["~standard"]
  const converted = Result.try(() => jsonSchema.output({ target: "draft-2020-12" }))
  return Result.getOrUndefined(Result.map(converted, ({ $schema: _dialect, ...root }) => root))
}

/** A plain JSON Schema behind the interface that the rest of Cupel knows. */
function standardSchemaOf(schema: JsonSchema): StandardSchemaV1 & StandardJSONSchemaV1 {
  let validator: CfWorker.Validator | undefined
  const validate = async (value: unknown): Promise<StandardSchemaV1.Result<unknown>> => {
    if (Object.keys(schema).length === 0) return { value }
    const { Validator } = await import("@cfworker/json-schema")
    // It marks the schema that it is given, so it gets a copy.
    validator ??= new Validator(JSON.parse(JSON.stringify(schema, checkable)) as CfWorker.Schema, "2020-12", false)
    if (value === undefined) return { issues: [{ message: "Expected a value, got none." }] }
    const { errors } = validator.validate(value)
    const leaves = errors.filter((error) => !summaryKeywords.has(error.keyword))
    const issues = (leaves.length > 0 ? leaves : errors).slice(0, maxIssues).map(({ instanceLocation, error }) => ({
      path: instanceLocation.split("/").slice(1).map(decodeURIComponent),
      message: error,
    }))
    return issues.length === 0 ? { value } : { issues }
  }
  const jsonSchema = { input: () => schema, output: () => schema }
  return { "~standard": { version: 1, vendor: "cupel", validate, jsonSchema } }
}

const maxIssues = 10
/** The validator reports each level on the way down to a fault. */
const summaryKeywords = new Set(["properties", "items", "prefixItems", "$ref", "allOf", "anyOf", "false"])

/**
 * Formats are only annotations, as in the standard. So is a pattern in another dialect, such as Java's `[\w\_]`, which
 * would otherwise fail every value.
 */
function checkable(this: Readonly<Record<string, unknown>>, key: string, value: unknown): unknown {
  if (typeof value !== "string") return value
  if (key === "format" && "type" in this) return undefined
  return key === "pattern" && Result.isFailure(Result.try(() => new RegExp(value, "u"))) ? undefined : value
}
