import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import type { IncomingMessage } from "node:http"
import { addAbortSignal } from "node:stream"
import { codeOf, messageOf } from "../../base/errors.ts"
import { maxReplyCharacters, type RawReply, tooMuchText } from "../backend.ts"
import type { ModelRequest } from "../messages.ts"
import { parseJson } from "../structured/extract-json.ts"
import type { Endpoint } from "./endpoint.ts"
import { Fault, faultOfBody } from "./fault.ts"
import { type NodeResponse, post, release } from "./post.ts"
import type { Quirks } from "./quirks.ts"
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
    const response = await post(new URL(url as string | URL), headers, init?.body as string, init?.signal)
    if (response.ok) return response as unknown as Response
    // The SDKs read an error without bound, and drop one that is not in their own form.
    const body = await startOf(response.body)
    return Response.json({ error: { body } }, { status: response.status, headers: response.headers })
  },
})

async function startOf(body: AsyncIterable<Uint8Array>): Promise<string> {
  const chunks: Array<Uint8Array> = []
  let bytes = 0
  for await (const chunk of body) {
    chunks.push(chunk)
    if ((bytes += chunk.length) > maxErrorBytes) break
  }
  return Buffer.concat(chunks).toString()
}

interface Exchange {
  readonly client: Client
  readonly request: ModelRequest
  readonly quirks: Quirks
  readonly timeoutMs: number
  readonly onText: (piece: string) => void
}

/** One attempt. It leaves nothing open, however it ends. */
export const exchange = (attempt: Exchange): Effect.Effect<RawReply, Fault> =>
  Effect.callback((resume) => {
    const controller = new AbortController()
    converse(attempt, controller).then(
      (reply) => resume(Effect.succeed(reply)),
      (thrown) => {
        const reason: unknown = controller.signal.reason
        controller.abort()
        resume(Effect.fail(reason instanceof Fault ? reason : faultOf(thrown)))
      },
    )
    return Effect.sync(() => controller.abort())
  })

async function converse({ client, request, quirks, timeoutMs, onText }: Exchange, controller: AbortController) {
  const silence = setTimeout(
    () => controller.abort(new Fault("timeout", `no data for ${timeoutMs / 1000} s`)),
    timeoutMs,
  )
  try {
    const { body } = (await client.post(request, quirks, controller.signal)) as unknown as NodeResponse
    addAbortSignal(controller.signal, body)
    const reply = await readReply(client, watched(body, silence), controller, bounded(onText))
    release(body)
    return reply
  } finally {
    clearTimeout(silence)
  }
}

/** A model that repeats itself for ever is stopped here, and not paid for any further. */
function bounded(onText: (piece: string) => void): (piece: string) => void {
  let characters = 0
  return (piece) => {
    characters += piece.length
    if (characters > maxReplyCharacters) throw new Fault("too-large", tooMuchText)
    onText(piece)
  }
}

async function* watched(body: IncomingMessage, silence: NodeJS.Timeout): AsyncGenerator<Uint8Array, void> {
  let bytes = 0
  for await (const chunk of body.iterator({ destroyOnReturn: false }) as AsyncIterable<Uint8Array>) {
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
  controller: AbortController,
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
  if (!/^[{[]/.test(lead)) return readStream(client, head, chunks, controller, onText)
  for await (const chunk of chunks) head.push(chunk)
  const body = parseJson(new TextDecoder().decode(Buffer.concat(head)))
  if (body === undefined) throw new Fault("connection", "the reply is not complete JSON")
  if (!Predicate.isObject(body) || body.error) throw faultOfBody(body)
  // Not passed on in pieces: thinking is better told from the answer in a whole text.
  const reader = client.reader(body, () => {})
  reader.read(body)
  return reader.finish(true)
}

async function readStream(
  client: Client,
  head: ReadonlyArray<Uint8Array>,
  rest: AsyncIterable<Uint8Array>,
  controller: AbortController,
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
    // Some servers leave out the blank line that ends the last event.
    yield Buffer.from("\n\n")
  }
  let reader: Reader | undefined
  for await (const event of client.events({ body: body() } as unknown as Response, controller)) {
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
  return faultOfConnection(messageOf(root), codeOf(root))
}

function faultOfConnection(message: string, code: string | undefined): Fault {
  if (/CERT|UNABLE_TO_VERIFY/.test(code ?? "")) {
    const cure = "Check the address. To trust a private certificate, name its file in NODE_EXTRA_CA_CERTS."
    return new Fault("connection", `its certificate is refused: ${message}`, { code, cure })
  }
  if (/wrong version number|packet length too long/.test(message)) {
    return new Fault("connection", "it does not speak TLS", { code, cure: "Begin the base URL with http://." })
  }
  return new Fault("connection", message || (code ?? "the connection failed"), { code })
}
