// A scripted model on loopback that speaks Chat Completions, Responses and Anthropic's Messages, streamed or not.
import { once } from "node:events"
import { createServer, type IncomingHttpHeaders, type RequestListener, type ServerResponse } from "node:http"
import { createServer as createSecureServer, type ServerOptions } from "node:https"
import type { AddressInfo } from "node:net"
import { text as readText } from "node:stream/consumers"
import { setTimeout as sleep } from "node:timers/promises"
import { type Answer, bodyOf, eventsOf, type Protocol } from "./model-replies.ts"

export interface Request {
  index: number
  protocol: Protocol
  path: string
  headers: IncomingHttpHeaders
  body: any
  /** The text of all the messages, the system prompt included. */
  prompt: string
  at: number
  /** The same for requests on one connection. */
  clientPort: number | undefined
  /** The client hung up before the reply was complete. */
  aborted: boolean
}

export interface Detailed extends Answer {
  /** Sent as the reply's text. */
  json?: unknown
  delayMs?: number
  /** Answer with one JSON body even if a stream was asked for. */
  plain?: boolean
  /** Send this status, these headers and this body (text, or a value as JSON) instead of a model's reply. */
  status?: number
  headers?: Record<string, string>
  body?: unknown
  /** Drop the connection; never answer; send half and then nothing; or send half and end as if all were well. */
  fault?: "reset" | "stall" | "stall-midway" | "cut"
}

export type Step = string | Detailed
/** Steps in order, of which the last is repeated; or a function that answers each request. */
export type Script = Array<Step> | ((request: Request) => Step | Promise<Step>)
export type ModelServer = Awaited<ReturnType<typeof startModelServer>>

/** Starts a server that is closed when the running test ends. */
export async function modelServer(script: Script, tls?: ServerOptions) {
  const { onTestFinished } = await import("vitest")
  const server = await startModelServer(script, tls)
  onTestFinished(server.close)
  return server
}

export async function startModelServer(script: Script, tls?: ServerOptions) {
  const requests: Array<Request> = []
  const load = { now: 0, peak: 0 }
  const listener: RequestListener = async (incoming, response) => {
    const raw = await readText(incoming).catch(() => undefined)
    if (raw === undefined) return
    const body = JSON.parse(raw || "{}")
    const path = incoming.url ?? ""
    const request: Request = {
      index: requests.length,
      protocol: path.includes("/messages") ? "anthropic" : path.includes("/responses") ? "responses" : "chat",
      path,
      headers: incoming.headers,
      body,
      prompt: textsIn([body.system, body.messages, body.input]).join("\n\n"),
      at: Date.now(),
      clientPort: incoming.socket.remotePort,
      aborted: false,
    }
    requests.push(request)
    load.peak = Math.max(load.peak, ++load.now)
    const gone = new AbortController()
    response.on("close", () => {
      load.now--
      request.aborted = !response.writableFinished
      if (request.aborted) gone.abort()
    })
    try {
      const step = typeof script === "function" ? await script(request) : (script[request.index] ?? script.at(-1)!)
      const detailed = typeof step === "string" ? { text: step } : step
      if (detailed.delayMs) await sleep(detailed.delayMs, undefined, { signal: gone.signal })
      respond(request, detailed, response)
    } catch (thrown) {
      if (!gone.signal.aborted) respond(request, { status: 400, body: `the script threw: ${String(thrown)}` }, response)
    }
  }
  const server = tls ? createSecureServer(tls, listener) : createServer(listener)
  await once(server.listen({ port: 0, host: "127.0.0.1", backlog: 2048 }), "listening")
  const baseURL = `${tls ? "https" : "http"}://127.0.0.1:${(server.address() as AddressInfo).port}/v1`
  return {
    baseURL,
    requests,
    /** Requests being answered now, and the most there have been at once. */
    load,
    /** What names this server to a child process. */
    env: { CUPEL_MODEL: "openai-compatible:scripted", CUPEL_BASE_URL: baseURL },
    close: async () => {
      server.closeAllConnections()
      await new Promise((resolve) => server.close(resolve))
    },
  }
}

function textsIn(value: any): Array<string> {
  if (typeof value === "string") return [value]
  if (Array.isArray(value)) return value.flatMap(textsIn)
  return value ? textsIn(value.content ?? value.text ?? value.output) : []
}

function respond({ protocol, body }: Request, step: Detailed, response: ServerResponse) {
  if (step.fault === "stall") return
  if (step.fault === "reset") return void response.socket?.resetAndDestroy()
  const answer = step.json === undefined ? step : { ...step, text: JSON.stringify(step.json) }
  const literal = step.status !== undefined || step.body !== undefined
  const streamed = !literal && body.stream && !step.plain
  const content = literal
    ? (step.body ?? { error: { message: `scripted ${step.status}` } })
    : (streamed ? eventsOf : bodyOf)(protocol, answer)
  const text = typeof content === "string" ? content : JSON.stringify(content)
  const type = streamed ? "text/event-stream" : "application/json"
  response.writeHead(step.status ?? 200, { "content-type": type, ...step.headers })
  if (step.fault === "stall-midway") response.write(text.slice(0, text.length / 2))
  else response.end(step.fault === "cut" ? text.slice(0, text.length / 2) : text)
}
