import * as Predicate from "effect/Predicate"
import { codeOf, messageOf } from "../../base/errors.ts"
import type { RawReply } from "../backend.ts"
import { parseJson } from "../structured/extract-json.ts"
import type { Endpoint } from "./endpoint.ts"
import { Fault, faultOfBody } from "./fault.ts"
import { type Client, endedEarly, type Reader } from "./wire.ts"

/** A stream spends some 300 bytes on each token, so this is about 200,000 of them. */
const maxReplyBytes = 64 * 2 ** 20
const maxErrorBytes = 64 * 2 ** 10
const forwardedHeaders = /^(?:accept|content-type|user-agent|anthropic-version|openai-(?:organization|project))$/

/**
 * The SDKs read keys and headers from the environment, whatever the address. So they get a placeholder, and the
 * headers are set here. Retries and time limits are ours too.
 */
export const sdkOptions = (endpoint: Endpoint, credentials: Readonly<Record<string, string>>) => ({
  apiKey: "placeholder",
  baseURL: endpoint.baseURL,
  defaultQuery: endpoint.query,
  maxRetries: 0,
  timeout: 2 ** 31 - 1,
  logLevel: "off" as const,
  fetch: async (url: string | URL | Request, init?: RequestInit): Promise<Response> => {
    const kept = [...new Headers(init?.headers)].filter(([name]) => forwardedHeaders.test(name))
    const headers = { ...Object.fromEntries(kept), ...credentials, ...endpoint.headers }
    // A redirect would carry `x-api-key` to wherever it points.
    const response = await fetch(url, { ...init, headers, redirect: "manual" })
    if (response.ok) return response
    // The SDKs read an error without bound, and drop one that is not in their own form.
    const body = await startOf(response)
    return Response.json({ error: { body } }, { status: response.status, headers: response.headers })
  },
})

async function startOf(response: Response): Promise<string> {
  const chunks: Array<Uint8Array> = []
  let bytes = 0
  for await (const chunk of chunksOf(response)) {
    chunks.push(chunk)
    if ((bytes += chunk.length) > maxErrorBytes) break
  }
  return Buffer.concat(chunks).toString()
}

const chunksOf = ({ body }: Response) => (body ?? []) as AsyncIterable<Uint8Array>

export interface Exchange {
  readonly client: Client
  readonly post: (signal: AbortSignal) => Promise<Response>
  readonly timeoutMs: number
  readonly onText: (piece: string) => void
}

/** One attempt. Rejects with a Fault, and leaves nothing open however it ends. */
export async function exchange({ client, post, timeoutMs, onText }: Exchange, signal: AbortSignal): Promise<RawReply> {
  const controller = new AbortController()
  const abort = () => controller.abort()
  const silence = setTimeout(() => {
    controller.abort(new Fault("timeout", `no data for ${timeoutMs / 1000} s`))
  }, timeoutMs)
  signal.addEventListener("abort", abort)
  try {
    const response = await post(controller.signal)
    return await readReply(client, watched(response, silence), onText)
  } catch (thrown) {
    const reason: unknown = controller.signal.reason
    abort()
    throw reason instanceof Fault ? reason : faultOf(thrown)
  } finally {
    clearTimeout(silence)
    signal.removeEventListener("abort", abort)
  }
}

async function* watched(response: Response, silence: NodeJS.Timeout): AsyncGenerator<Uint8Array, void> {
  let bytes = 0
  for await (const chunk of chunksOf(response)) {
    silence.refresh()
    bytes += chunk.length
    if (bytes > maxReplyBytes) throw new Fault("too-large", "the reply is above the limit of 64 MiB")
    yield chunk
  }
}

/** Goes by the first character, not by the content type: simple servers answer a request to stream with plain JSON. */
async function readReply(
  client: Client,
  chunks: AsyncGenerator<Uint8Array, void>,
  onText: (piece: string) => void,
): Promise<RawReply> {
  const head: Array<Uint8Array> = []
  let lead = ""
  while (lead === "") {
    const next = await chunks.next()
    if (next.done) throw endedEarly()
    head.push(next.value)
    lead = Buffer.from(next.value.subarray(0, 4096)).toString().trimStart()
  }
  if (lead.startsWith("<")) throw new Fault("not-found", "the server sent a web page, not a model's reply")
  if (!/^[{[]/.test(lead)) return readStream(client, head, chunks, onText)
  for await (const chunk of chunks) head.push(chunk)
  const body = parseJson(new TextDecoder().decode(Buffer.concat(head)))
  if (body === undefined) throw new Fault("connection", "the reply is not complete JSON")
  if (!Predicate.isObject(body) || body.error) throw faultOfBody(body)
  const reader = client.reader(body, onText)
  reader.read(body)
  return reader.finish(true)
}

async function readStream(
  client: Client,
  head: ReadonlyArray<Uint8Array>,
  rest: AsyncIterable<Uint8Array>,
  onText: (piece: string) => void,
): Promise<RawReply> {
  // The SDK hides the closing "[DONE]", which is the only sign of a proper end from a server that gives no reason.
  let tail = ""
  async function* body() {
    for (const source of [head, rest]) {
      for await (const chunk of source) {
        tail = (tail + Buffer.from(chunk.subarray(-32)).toString("latin1")).slice(-32)
        yield chunk
      }
    }
    yield Buffer.from("\n\n")
  }
  let reader: Reader | undefined
  for await (const event of client.events(new Response(body()))) {
    reader ??= client.reader(event, onText)
    reader.read(event)
  }
  if (reader === undefined) throw endedEarly()
  return reader.finish(/(?:^|\n)data: ?\[DONE\]\s*$/.test(tail))
}

function faultOf(thrown: unknown): Fault {
  if (thrown instanceof Fault) return thrown
  if (Predicate.hasProperty(thrown, "error") && thrown.error) {
    const { error, status, headers } = thrown as { error: unknown; status?: number; headers?: Headers }
    if (status === undefined) return faultOfBody(error)
    if (status < 400) return new Fault("not-found", `it redirects to ${headers?.get("location")}`, { status })
    const wrapper = Predicate.hasProperty(error, "error") ? error.error : error
    return faultOfBody(Predicate.hasProperty(wrapper, "body") ? wrapper.body : wrapper, status, headers)
  }
  let root = thrown
  while (root instanceof Error && root.cause instanceof Error) root = root.cause
  return new Fault("connection", messageOf(root) || (codeOf(root) ?? "the connection failed"), { code: codeOf(root) })
}
