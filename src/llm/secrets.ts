import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import { InputError } from "../base/errors.ts"
import { rule } from "../base/options.ts"

/** For an option that is checked apart, by code that never quotes its value. */
export const secretRule = rule(Schema.Unknown, "a secret")

export const isHeaderValue = (value: unknown): value is string =>
  typeof value === "string" && /^[ -~]*$/.test(value.trim())

/** The option `headers`, with its names in lower case. */
export function checkHeaders(owner: string, headers: unknown = {}): Readonly<Record<string, string>> {
  const refuse = (problem: string) => new InputError({ message: `${owner}: "headers" ${problem}` })
  if (!Predicate.isObject(headers) || Predicate.isIterable(headers)) throw refuse("must be a plain object.")
  return Object.fromEntries(
    Object.entries(headers).map(([name, value]) => {
      if (!/^[\w.-]+$/.test(name)) throw refuse("must have header names as its keys.")
      if (!isHeaderValue(value)) throw refuse(`must give "${name}" one line of plain ASCII text.`)
      return [name.toLowerCase(), value.trim()]
    }),
  )
}

/** Servers quote credentials in their errors. A very short one is a placeholder, and would match ordinary words. */
export const redact = (text: string, secrets: ReadonlyArray<string>): string =>
  secrets
    .flatMap((secret) => [secret, secret.replace(/^(?:Bearer|Basic) /i, ""), encodeURIComponent(secret)])
    .filter((secret) => secret.length >= 6)
    .reduce((rest, secret) => rest.replaceAll(secret, "[redacted]"), text)
