import * as Predicate from "effect/Predicate"
import type { ModelErrorKind } from "../errors.ts"
import { parseJson } from "../structured/extract-json.ts"

/** Why one attempt failed. It may quote the server, so it is redacted before it leaves this folder. */
export class Fault extends Error {
  constructor(
    readonly kind: ModelErrorKind,
    message: string,
    readonly details: {
      readonly status?: number
      readonly retryAfterMs?: number
      /** The parameter that the server blames. */
      readonly param?: string
      /** The system's code, such as ECONNREFUSED. */
      readonly code?: string
      /** The faulty reply, from a server that checks replies itself. */
      readonly text?: string
      /** What to do about a fault of the set-up, which no retry and no other call would get past. */
      readonly cure?: string
    } = {},
  ) {
    super(message)
  }

  get transient(): boolean {
    return this.details.cure === undefined && ["rate-limit", "server", "connection", "timeout"].includes(this.kind)
  }
}

const statusOfType: Readonly<Record<string, number>> = {
  invalid_request_error: 400,
  invalid_prompt: 400,
  authentication_error: 401,
  billing_error: 402,
  permission_error: 403,
  not_found_error: 404,
  rate_limit_error: 429,
  rate_limit_exceeded: 429,
}

// Gemini words a passing rate limit just as OpenAI words an empty account, so "exceeded your quota" shows nothing.
const emptyAccount = /insufficient[_ ](?:quota|balance|credits|funds)|credit balance is too low|billing_hard_limit/i
const tooLong = /context[_ ](?:length|window|size)|prompt is too long|input token count|reduce the length/i
const lacksFeature = /(?:not |un)supported|does not support|not implemented|requires --/i

/** Reads an error, whether it came with an HTTP status or inside a reply that began with 200. */
export function faultOfBody(body: unknown, httpStatus?: number, headers?: Headers): Fault {
  const fields = errorFields(body)
  const text = (key: string) => (typeof fields[key] === "string" ? fields[key] : undefined)
  const said = [text("message") ?? text("error") ?? text("detail"), errorFields(fields.metadata).raw]
  const message = said.filter(Predicate.isString).join(": ") || (typeof body === "string" ? body : JSON.stringify(body))
  const named = statusOfType[text("type") ?? ""] ?? statusOfType[text("code") ?? ""]
  const status = httpStatus ?? (Number(fields.code) >= 400 && Number(fields.code) < 600 ? Number(fields.code) : named)
  const retryAfterMs = retryAfterOf(headers, body)
  const kind = kindOf(status, `${text("code")} ${text("type")} ${message}`)
  return new Fault(kind, message, { status, retryAfterMs, param: text("param"), text: text("failed_generation") })
}

function errorFields(body: unknown): Readonly<Record<string, unknown>> {
  const value = typeof body === "string" ? parseJson(body) : body
  if (Array.isArray(value)) return errorFields(value[0])
  if (!Predicate.isObject(value)) return {}
  return Predicate.isObject(value.error) ? value.error : value
}

function kindOf(status: number | undefined, words: string): ModelErrorKind {
  if (status === 402 || emptyAccount.test(words)) return "quota"
  if (status === 429) return "rate-limit"
  if (status === 408) return "timeout"
  if (status === 413 || tooLong.test(words)) return "context-length"
  if (/content_filter|content_policy|flagged/i.test(words)) return "refusal"
  if (status === 401 || status === 403 || /api key not valid|valid api key/i.test(words)) return "authentication"
  if (/tool_use_failed|json_validate_failed/.test(words)) return "bad-reply"
  if (/token limit reached/i.test(words)) return "truncated"
  if (status === 404 || status === 405 || /model_not_found/.test(words)) return "not-found"
  if (status === 501 || (status === 500 && lacksFeature.test(words))) return "bad-request"
  return status === undefined || status === 409 || status >= 500 ? "server" : "bad-request"
}

/** The longest wait that the server names: in milliseconds, in seconds, as a date or, from Google, in the body. */
function retryAfterOf(headers: Headers | undefined, body: unknown): number | undefined {
  const header = headers?.get("retry-after") ?? ""
  const serverNow = Date.parse(headers?.get("date") ?? "") || Date.now()
  const inBody = /"retryDelay":\s*"([\d.]+)s"/.exec(typeof body === "string" ? body : JSON.stringify(body))
  const exact = Number.parseFloat(headers?.get("retry-after-ms") ?? "")
  if (exact > 0) return exact
  const waits = [
    /^[\d.]+$/.test(header) ? Number(header) * 1000 : Date.parse(header) - serverNow,
    Number(inBody?.[1]) * 1000,
  ].filter((wait) => wait > 0)
  return waits.length === 0 ? undefined : Math.max(...waits)
}
