import { isIP } from "node:net"
import { InputError, messageOf } from "../../base/errors.ts"

/** Where a queue is. Printing or serialising one never shows its password. */
export class QueueAddress {
  /** The URL without its password, for messages and journals. */
  readonly url: string
  readonly #parsed: URL
  readonly #password: string | undefined

  /** Throws an InputError, which does not repeat the text. Without a password in it, CUPEL_QUEUE_PASSWORD is used. */
  constructor(text: string) {
    const parsed = URL.canParse(text) ? new URL(text) : undefined
    const isRedis = parsed !== undefined && /^rediss?:$/.test(parsed.protocol) && parsed.hostname !== ""
    if (!isRedis || !/^\/?\d*$/.test(parsed.pathname + parsed.search + parsed.hash)) {
      throw new InputError({
        message:
          "The queue must be a URL of the form redis://[USER:PASSWORD@]HOST[:PORT][/DATABASE], or rediss:// for TLS. " +
          "Percent-encode any of / ? # in the password, or put it in CUPEL_QUEUE_PASSWORD.",
      })
    }
    this.#password = decoded(parsed.password) || process.env.CUPEL_QUEUE_PASSWORD || undefined
    parsed.password = ""
    this.#parsed = parsed
    this.url = parsed.href
  }

  /** As ioredis takes it. */
  connection() {
    const { protocol, hostname, port, username, pathname } = this.#parsed
    const host = hostname.replace(/^\[(.*)\]$/, "$1")
    return {
      host,
      port: Number(port || 6379),
      db: Number(pathname.slice(1)),
      username: decoded(username) || undefined,
      password: this.#password,
      tls: protocol === "rediss:" ? { servername: isIP(host) ? undefined : host } : undefined,
    }
  }

  /** The text of a failure. A server may quote the command that it refused, password and all. */
  explain(thrown: unknown): string {
    const text = messageOf(thrown instanceof AggregateError ? thrown.errors[0] : thrown)
    return (this.#password === undefined ? text : text.replaceAll(this.#password, "***")).replace(/\.?\s*$/, "")
  }
}

function decoded(text: string): string {
  try {
    return decodeURIComponent(text)
  } catch {
    return text
  }
}
