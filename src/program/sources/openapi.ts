import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Result from "effect/Result"
import { fileURLToPath } from "node:url"
import { attempt } from "../../base/attempt.ts"
import { EnvironmentError, InputError, messageOf } from "../../base/errors.ts"
import { checkOptions, satisfying } from "../../base/options.ts"
import { readTextFile } from "../../base/text-file.ts"
import type { JsonSchema } from "../../llm/schema.ts"
import { checkHeaders, secretRule } from "../../llm/secrets.ts"
import { objectOf } from "../json-schema.ts"
import { type Tool, tool } from "../tools/tool.ts"
import { listOperations, type Operation } from "./openapi-operations.ts"
import { callOperation, download } from "./openapi-request.ts"
import { choose, isHttpUrl, type Selection, selectionRules, urlRule } from "./selection.ts"

export interface OpenApiOptions extends Selection {
  /** An OpenAPI 3 document: its URL, the path of a JSON or YAML file, or the parsed object. */
  readonly document: string | URL | object
  /** Where the service is. By default the document's first server. */
  readonly baseURL?: string | undefined
  /** Sent with every request, and never shown to a model or a program. */
  readonly headers?: Readonly<Record<string, string>> | undefined
}

const optionRules = {
  ...selectionRules,
  document: satisfying((value) => Predicate.isString(value) || Predicate.isObject(value), "a URL, a path or an object"),
  baseURL: urlRule,
  headers: secretRule,
}

const maxDocumentBytes = 32 * 2 ** 20

/** One tool for each operation of a service. Those that use GET, HEAD or OPTIONS are read-only. */
export const loadOpenApi = Effect.fnUntraced(function* (
  given: OpenApiOptions,
): Effect.fn.Return<ReadonlyArray<Tool>, InputError | EnvironmentError> {
  yield* attempt(() => checkOptions("openApiTools", given, optionRules, ["document"]))
  const options = { ...given, headers: yield* attempt(() => checkHeaders("openApiTools", given.headers)) }
  const { document: source } = options
  const isNamed = typeof source === "string" || source instanceof URL
  const name = isNamed ? String(source).replace(/\?.*/, "") : "The OpenAPI document"
  const text = isNamed ? yield* read(source, name, options) : undefined
  return yield* (text === undefined ? Effect.succeed(source) : parse(text)).pipe(
    Effect.flatMap((document) => attempt(() => toolsOf(objectOf(document), options))),
    Effect.mapError(({ message }) => new InputError({ message: `${name}: ${message}` })),
  )
})

function read(source: string | URL, name: string, { baseURL, headers = {} }: OpenApiOptions) {
  if (!isHttpUrl(source)) return readTextFile(source instanceof URL ? fileURLToPath(source) : source, maxDocumentBytes)
  const url = new URL(source)
  const isOnService = baseURL === undefined || new URL(baseURL).origin === url.origin
  return Effect.tryPromise({
    try: (signal) => download(url, isOnService ? headers : {}, signal),
    catch: (thrown) => new EnvironmentError({ message: `Cannot download ${name}: ${messageOf(thrown)}` }),
  })
}

const parse = Effect.fnUntraced(function* (text: string) {
  const refuse = (thrown: unknown) => new InputError({ message: `neither JSON nor YAML: ${messageOf(thrown)}` })
  const json = Result.try((): unknown => JSON.parse(text))
  if (Result.isSuccess(json)) return json.success
  const Yaml = yield* Effect.promise(() => import("effect/encoding/Yaml"))
  return yield* Effect.mapError(Effect.fromResult(Yaml.parse(text)), refuse)
})

function toolsOf(document: JsonSchema, options: OpenApiOptions): ReadonlyArray<Tool> {
  if (!/^3(\.|$)/.test(String(document.openapi))) {
    const found = "swagger" in document ? "This is Swagger 2: convert it first." : 'It has no field "openapi: 3.x".'
    throw new InputError({ message: `not an OpenAPI 3 document. ${found}` })
  }
  const { headers = {}, prefix = "" } = options
  return choose(listOperations(document, Object.keys(headers)), options).map((listed) => {
    const operation = listed.read()
    const endpoint = { baseURL: options.baseURL ?? serverOf(operation, options.document), headers }
    return tool({
      name: prefix + operation.name,
      description: operation.description,
      input: operation.input,
      output: operation.output,
      readOnly: ["get", "head", "options"].includes(operation.method),
      execute: (input, { signal }) => callOperation(operation, endpoint, input, signal),
    })
  })
}

/** A server's URL may be relative to the document's, and has variables with defaults. */
function serverOf({ servers }: Operation, source: OpenApiOptions["document"]): string {
  const { url = "/", variables } = objectOf([servers].flat()[0])
  const filled = String(url).replaceAll(/\{([^}]+)\}/g, (_, key: string) =>
    String(objectOf(objectOf(variables)[key]).default),
  )
  if (isHttpUrl(filled)) return filled
  if (isHttpUrl(source)) return new URL(filled, source as string | URL).href
  throw new InputError({ message: 'it does not say where the service is. Give the option "baseURL".' })
}
