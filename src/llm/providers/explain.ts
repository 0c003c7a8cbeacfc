import { stripVTControlCharacters } from "node:util"
import { ModelError } from "../errors.ts"
import { redact } from "../secrets.ts"
import { type Endpoint, secretsOf } from "./endpoint.ts"
import type { Fault } from "./fault.ts"

const maxQuoted = 500

/** The error that the user sees: who failed, what the server said, and what to do. */
export function explain(fault: Fault, endpoint: Endpoint, attempts: number, fatal: boolean): ModelError {
  const { status, text } = fault.details
  const secrets = secretsOf(endpoint)
  const said = stripVTControlCharacters(redact(fault.message, secrets))
    .replaceAll(/[\s\p{Cc}]+/gu, " ")
    .trim()
    .slice(0, maxQuoted)
    .replace(/\.$/, "")
  const what = [status === undefined ? "" : `HTTP ${status}`, said].filter(Boolean).join(": ")
  const tries = attempts > 1 ? ` (${attempts} attempts)` : ""
  return new ModelError({
    kind: fault.kind,
    fatal,
    message: `${endpoint.provider}:${endpoint.id} at ${endpoint.baseURL}: ${what}${tries}. ${advice(fault, endpoint)}`,
    ...(status !== undefined && { status }),
    ...(text !== undefined && { text: redact(text, secrets) }),
  })
}

function advice({ kind, details }: Fault, { apiKey, keySource, provider, id, atHome }: Endpoint): string {
  if (details.cure !== undefined) return details.cure
  switch (kind) {
    case "authentication":
      return apiKey === undefined ? `No key was sent: ${keySource}.` : `Check the key in ${keySource}.`
    case "not-found":
      if (provider === "ollama") return `Check the model's name, or fetch it with: ollama pull ${id}`
      return atHome ? "Check the model's name." : "Check the model's name and the base URL, which often ends in /v1."
    case "quota":
      return "The account has no credit left: add some, or use another model."
    case "rate-limit": {
      const wait = details.retryAfterMs ? `in ${Math.ceil(details.retryAfterMs / 1000)} s` : "later"
      return `Try again ${wait}, or lower concurrency.`
    }
    case "connection":
      return "Check that the server is running and that the address is right."
    case "timeout":
      return "If the model is only slow, raise timeoutMs."
    case "context-length":
      return "Shorten the prompt, or use a model with a larger context."
    case "too-large":
      return "Set maxTokens, or ask for less."
    case "truncated":
      return "Raise maxTokens, or ask for less."
    case "bad-request":
      return "Check the options given to this model."
    default:
      return "Try again, or use another model."
  }
}
