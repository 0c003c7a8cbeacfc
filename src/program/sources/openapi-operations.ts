import * as Predicate from "effect/Predicate"
import type { JsonSchema } from "../../llm/schema.ts"
import { objectOf } from "../json-schema.ts"
import { dereference, standalone } from "./openapi-schema.ts"

export interface Parameter {
  readonly name: string
  /** Its field in the tool's input, which is its name unless another parameter has that too. */
  readonly field: string
  readonly place: string
  readonly style: string
  readonly explode: boolean
}

export interface Operation {
  readonly name: string
  readonly description: string
  readonly method: string
  readonly path: string
  readonly servers: unknown
  readonly parameters: ReadonlyArray<Parameter>
  /** The media type of the request's body, which is the field `body` of the tool's input. */
  readonly bodyType: string | undefined
  readonly input: JsonSchema
  readonly output: JsonSchema
}

const methods = ["get", "put", "post", "delete", "patch", "head", "options"]

export const isJsonType = (mediaType: string): boolean => /^[^;]*[/+]json\s*(;|$)/i.test(mediaType)

/** An operation's name, and the rest on demand, so that a fault in one that is not wanted does no harm. */
interface Listed {
  readonly name: string
  readonly read: () => Operation
}

/** `givenHeaders`, in lower case, are sent with every request, so a program is not asked for them. */
export function listOperations(document: JsonSchema, givenHeaders: ReadonlyArray<string>): ReadonlyArray<Listed> {
  const taken = new Set<string>()
  return Object.entries(objectOf(document.paths)).flatMap(([path, reference]) => {
    const item = dereference(document, reference)
    return methods
      .filter((method) => Predicate.isObject(item[method]))
      .map((method) => {
        const { operationId } = objectOf(item[method])
        let name = typeof operationId === "string" && operationId ? operationId : wordsOf(`${method} ${path}`)
        while (taken.has(name)) name += "_"
        taken.add(name)
        return { name, read: () => readOperation(document, item, { name, method, path }, givenHeaders) }
      })
  })
}

const wordsOf = (text: string): string => (text.match(/[\p{L}\p{N}]+/gu) ?? []).join("_")

function readOperation(
  document: JsonSchema,
  item: JsonSchema,
  place: Pick<Operation, "name" | "method" | "path">,
  givenHeaders: ReadonlyArray<string>,
): Operation {
  const operation = objectOf(item[place.method])
  const declared = [item.parameters ?? [], operation.parameters ?? []].flat().map((one) => dereference(document, one))
  const request = dereference(document, operation.requestBody)
  const body = preferredContent(request.content)
  const properties: Record<string, unknown> = body ? { body: body.schema } : {}
  const required = body && request.required === true ? ["body"] : []

  const distinct = new Map(declared.map((one) => [`${String(one.in)} ${String(one.name)}`, one]))
  const parameters = [...distinct.values()].flatMap((one): Array<Parameter> => {
    const [name, where] = [String(one.name), String(one.in)]
    if (where === "header" && givenHeaders.includes(name.toLowerCase())) return []
    const field = Object.hasOwn(properties, name) ? `${where}_${name}` : name
    const schema = objectOf(one.schema ?? preferredContent(one.content)?.schema)
    properties[field] = one.description === undefined ? schema : { ...schema, description: one.description }
    if (one.required === true || where === "path") required.push(field)
    const usual = one.content ? "json" : where === "query" || where === "cookie" ? "form" : "simple"
    const style = typeof one.style === "string" ? one.style : usual
    return [{ name, field, place: where, style, explode: Boolean(one.explode ?? style === "form") }]
  })

  return {
    ...place,
    description: [operation.summary, operation.description].filter(Predicate.isString).join("\n"),
    servers: operation.servers ?? item.servers ?? document.servers,
    parameters,
    bodyType: body?.mediaType,
    input: standalone(document, { type: "object", properties, required, additionalProperties: false }, "request"),
    output: standalone(document, resultOf(document, objectOf(operation.responses)), "response"),
  }
}

function preferredContent(content: unknown): { mediaType: string; schema: unknown } | undefined {
  const mediaTypes = Object.keys(objectOf(content))
  const chosen = mediaTypes.find(isJsonType) ?? mediaTypes[0]
  if (chosen === undefined) return undefined
  const mediaType = chosen === "*/*" ? "application/json" : chosen
  const isStructured = isJsonType(mediaType) || /form-(data|urlencoded)/.test(mediaType)
  return { mediaType, schema: isStructured ? (objectOf(objectOf(content)[chosen]).schema ?? {}) : { type: "string" } }
}

/** Any of the successful responses. An empty one is `null`, and one that is not described may be anything. */
function resultOf(document: JsonSchema, responses: JsonSchema): unknown {
  const successes = Object.keys(responses).filter((status) => status.startsWith("2"))
  const schemas = (successes.length > 0 ? successes : ["default"]).map((status) => {
    const content = preferredContent(dereference(document, responses[status]).content)
    return content?.schema ?? (status === "204" ? { type: "null" } : {})
  })
  return schemas.length === 1 ? schemas[0] : { anyOf: schemas }
}
