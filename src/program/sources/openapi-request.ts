import * as Predicate from "effect/Predicate"
import { messageOf } from "../../base/errors.ts"
import { redact } from "../../llm/secrets.ts"
import { objectOf } from "../json-schema.ts"
import { isJsonType, type Operation, type Parameter } from "./openapi-operations.ts"

interface Endpoint {
  readonly baseURL: string
  readonly headers: Readonly<Record<string, string>>
}

const maxResponseBytes = 32 * 2 ** 20
const maxRedirects = 5
const separators: Readonly<Record<string, string>> = { spaceDelimited: " ", pipeDelimited: "|" }

/** Makes one request. A status other than success is an error that holds the start of the reply. */
export async function callOperation(operation: Operation, endpoint: Endpoint, input: unknown, signal: AbortSignal) {
  const { url, init } = requestFor(operation, endpoint, objectOf(input))
  const response = await send(url, { ...init, signal })
  const text = await textOf(response)
  if (!response.ok) {
    // The error goes on to programs and models, and a service may quote the key that it refuses.
    const said = redact(text, Object.values(endpoint.headers)).slice(0, 500)
    throw new Error(`HTTP ${response.status} ${response.statusText}: ${said}`)
  }
  if (isJsonType(response.headers.get("content-type") ?? "") && text.trim() !== "") return JSON.parse(text) as unknown
  return text === "" && operation.output.type !== "string" ? null : text
}

function requestFor(operation: Operation, endpoint: Endpoint, input: Readonly<Record<string, unknown>>) {
  const headers = new Headers(endpoint.headers)
  const url = new URL(endpoint.baseURL)
  let { path } = operation
  for (const parameter of operation.parameters) {
    const { name, place } = parameter
    const value = input[parameter.field]
    if (value === undefined || value === null) continue
    const pairs = pairsOf(parameter, value)
    const joined = pairs.map(([key, text]) => (key === name ? text : `${key}=${text}`)).join(",")
    if (place === "query") for (const pair of pairs) url.searchParams.append(...pair)
    else if (place === "path") path = path.replaceAll(`{${name}}`, () => segmentOf(parameter, joined))
    else if (place === "header") headers.set(name, joined)
    else headers.set("cookie", [headers.get("cookie") ?? [], `${name}=${encodeURIComponent(joined)}`].flat().join("; "))
  }
  url.pathname = url.pathname.replace(/\/+$/, "") + path
  const body = input.body === undefined ? undefined : bodyOf(operation.bodyType, input.body)
  if (typeof body === "string") headers.set("content-type", operation.bodyType ?? "")
  if (!headers.has("accept")) headers.set("accept", "application/json, */*;q=0.5")
  return { url, init: { method: operation.method.toUpperCase(), headers, body } }
}

/** A value must stay one segment of the path, or a program could reach an operation that it was not given. */
function segmentOf({ name, style }: Parameter, text: string): string {
  const segment = (style === "label" ? "." : style === "matrix" ? `;${name}=` : "") + encodeURIComponent(text)
  if (/^\.{0,2}$/.test(segment)) throw new Error(`"${text}" cannot be the path parameter ${name}.`)
  return segment.replaceAll("%2C", ",")
}

const plain = (value: unknown): string => (typeof value === "string" ? value : JSON.stringify(value))

function pairsOf({ name, style, explode }: Pick<Parameter, "name" | "style" | "explode">, value: unknown) {
  const pair = (key: string, item: unknown): [string, string] => [key, plain(item)]
  if (style === "json") return [pair(name, JSON.stringify(value))]
  if (Array.isArray(value)) {
    return explode
      ? value.map((item) => pair(name, item))
      : [pair(name, value.map(plain).join(separators[style] ?? ","))]
  }
  if (!Predicate.isObject(value)) return [pair(name, value)]
  const entries = Object.entries(value)
  if (style === "deepObject") return entries.map(([key, item]) => pair(`${name}[${key}]`, item))
  return explode ? entries.map(([key, item]) => pair(key, item)) : [pair(name, entries.flat().map(plain).join(","))]
}

function bodyOf(mediaType: string | undefined, value: unknown): string | URLSearchParams | FormData | undefined {
  if (mediaType === undefined) return undefined
  if (isJsonType(mediaType)) return JSON.stringify(value)
  if (!/form-(data|urlencoded)/.test(mediaType)) return plain(value)
  const form = mediaType.includes("urlencoded") ? new URLSearchParams() : new FormData()
  for (const [name, field] of Object.entries(objectOf(value))) {
    for (const item of [field].flat()) form.append(name, plain(item))
  }
  return form
}

/** Follows redirects within the service only: the headers may hold its key. */
async function send(url: URL, init: RequestInit, redirects = 0): Promise<Response> {
  const response = await fetch(url, { ...init, redirect: "manual" }).catch((thrown: unknown) => {
    throw new Error(
      `Cannot reach ${url.origin}: ${messageOf(thrown instanceof Error ? (thrown.cause ?? thrown) : thrown)}`,
    )
  })
  const location = response.status >= 300 && response.status < 400 ? response.headers.get("location") : null
  const next = location === null ? undefined : new URL(location, url)
  if (next?.origin !== url.origin || redirects === maxRedirects) return response
  await response.body?.cancel()
  const keepsMethod = response.status >= 307 || init.method === "HEAD"
  return send(next, keepsMethod ? init : { ...init, method: "GET", body: undefined }, redirects + 1)
}

async function textOf(response: Response): Promise<string> {
  const chunks: Array<Uint8Array> = []
  let bytes = 0
  for await (const chunk of (response.body ?? []) as AsyncIterable<Uint8Array>) {
    bytes += chunk.length
    if (bytes > maxResponseBytes) throw new Error(`The reply is larger than ${maxResponseBytes / 2 ** 20} MiB.`)
    chunks.push(chunk)
  }
  return new TextDecoder().decode(Buffer.concat(chunks))
}

/** The text of a document that the user named by its URL. */
export async function download(url: URL, headers: Endpoint["headers"], signal: AbortSignal): Promise<string> {
  const response = await send(url, { headers, signal })
  const text = await textOf(response)
  if (!response.ok) throw new Error(`HTTP ${response.status} ${response.statusText}`)
  return text
}
