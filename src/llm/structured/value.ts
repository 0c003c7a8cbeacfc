import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Result from "effect/Result"
import { type Issue, type JsonSchema, pathText, type Shape } from "../schema.ts"
import { jsonValues } from "./extract-json.ts"

const isObjectSchema = (schema: JsonSchema) => schema.type === "object"

/** Providers take only an object at the root, so any other value travels as `{ value }`. */
export function asObjectSchema(schema: JsonSchema): JsonSchema {
  if (isObjectSchema(schema)) return schema
  if (isEmptyStruct(schema)) return { type: "object", properties: {} }
  const moved = JSON.stringify(schema).replaceAll('"$ref":"#"', '"$ref":"#/properties/value"')
  const { $defs, ...value } = JSON.parse(moved) as JsonSchema
  return { type: "object", properties: { value }, required: ["value"], ...($defs !== undefined && { $defs }) }
}

/** Effect's `Struct({})` admits all but null, and is how a tool says that it takes nothing. */
const isEmptyStruct = (schema: JsonSchema) => JSON.stringify(schema.not) === '{"type":"null"}'

/** The first value in the text that fits the shape. Fails with what is wrong with the likeliest one. */
export const readValue = Effect.fnUntraced(function* <A>(
  text: string,
  shape: Shape<A>,
): Effect.fn.Return<A, ReadonlyArray<Issue>> {
  const wrapped = !isObjectSchema(shape.jsonSchema)
  const found = jsonValues(text).flatMap((json) => (wrapped && isWrapper(json) ? [json.value, json] : [json]))
  const bare = shape.jsonSchema.type === "string" && text.trim() !== "" && !/^\s*(?:[{"]|```)/.test(text)
  let likeliest: { readonly issues: ReadonlyArray<Issue>; readonly size: number } | undefined
  for (const json of bare ? [...found, text.trim()] : found) {
    const result = yield* Effect.result(decodeForgivingNulls(json, shape))
    if (Result.isSuccess(result)) return result.success
    // The largest value is the attempt at an answer; a stray "[1]" in the prose is not.
    const size = isWrapper(json) && wrapped ? 0 : JSON.stringify(json).length
    if (likeliest === undefined || size > likeliest.size) likeliest = { issues: result.failure, size }
  }
  return yield* Effect.fail(likeliest?.issues ?? [{ path: "", message: "The reply holds no complete JSON value." }])
}, Effect.catchDefect(tooDeep))

/** JSON.parse takes any depth, but what walks the value afterwards runs out of stack. */
function tooDeep(defect: unknown): Effect.Effect<never, ReadonlyArray<Issue>> {
  return defect instanceof RangeError
    ? Effect.fail([{ path: "", message: "It is nested too deeply." }])
    : Effect.die(defect)
}

const isWrapper = (json: unknown): json is { readonly value: unknown } =>
  Predicate.isObject(json) && Object.keys(json).join() === "value"

/** Under a strict schema a model writes null for an optional field that it leaves out. */
function decodeForgivingNulls<A>(json: unknown, shape: Shape<A>): Effect.Effect<A, ReadonlyArray<Issue>> {
  return Effect.catch(shape.decode(json), (issues) => {
    if (!JSON.stringify(json).includes(":null")) return Effect.fail(issues)
    const refused = new Set(issues.map(({ path }) => path))
    const withoutRefused = withoutNulls(json, [], (path) => refused.has(pathText(path)))
    // A union reports its failure at its own path, not at the field's.
    const withoutAny = withoutNulls(json, [], () => true)
    return Effect.catch(shape.decode(withoutRefused), (remaining) =>
      Effect.mapError(shape.decode(withoutAny), () => remaining),
    )
  })
}

type Path = ReadonlyArray<string | number>

function withoutNulls(json: unknown, path: Path, drop: (path: Path) => boolean): unknown {
  if (Array.isArray(json)) return json.map((item, index) => withoutNulls(item, [...path, index], drop))
  if (!Predicate.isObject(json)) return json
  return Object.fromEntries(
    Object.entries(json)
      .filter(([key, value]) => value !== null || !drop([...path, key]))
      .map(([key, value]) => [key, withoutNulls(value, [...path, key], drop)]),
  )
}
