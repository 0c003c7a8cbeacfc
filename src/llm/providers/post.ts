import { type IncomingMessage, request as httpRequest } from "node:http"
import { request as httpsRequest } from "node:https"

/** As much of a Response as the SDKs use. Like node-fetch's, which they support, its body is a Node stream. */
export interface NodeResponse {
  readonly ok: boolean
  readonly status: number
  readonly headers: Headers
  readonly body: IncomingMessage
}

/**
 * A POST by Node's own client. The built-in `fetch` gives up after 300 s of silence whatever it is told, and costs
 * several times the CPU. This follows no redirect, which would carry the key to wherever it points.
 */
export const post = (url: URL, headers: Readonly<Record<string, string>>, body: string, signal?: AbortSignal | null) =>
  new Promise<NodeResponse>((resolve, reject) => {
    const send = url.protocol === "https:" ? httpsRequest : httpRequest
    const request = send(url, { method: "POST", headers: { ...headers, "accept-encoding": "identity" } }, (message) => {
      const status = message.statusCode ?? 500
      const fields = Object.entries(message.headers).filter(([name]) => wanted.test(name))
      // An error before anyone reads is thrown to whoever then does.
      message.on("error", () => {})
      resolve({ ok: status < 300, status, headers: new Headers(fields as Array<[string, string]>), body: message })
    })
    const abort = () => request.destroy(new Error("aborted"))
    request.on("error", reject).end(body)
    if (signal?.aborted) abort()
    else signal?.addEventListener("abort", abort, { once: true })
  })

const wanted = /^(?:content-type|date|location|retry-after(?:-ms)?)$/

/** Lets a connection be used again once its last bytes are in, and closes one that the server holds open. */
export function release(body: IncomingMessage): void {
  body.resume()
  if (!body.complete) setTimeout(() => body.destroy(), 100).unref()
}
