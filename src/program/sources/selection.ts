import { InputError } from "../../base/errors.ts"
import { rules, satisfying } from "../../base/options.ts"
import { suggest } from "../../base/suggest.ts"

/** Which of a source's tools to take, and what to call them. */
export interface Selection {
  /** The names of the tools wanted. By default all. */
  readonly only?: ReadonlyArray<string> | undefined
  /** Put before each name, to tell apart the tools of two sources. */
  readonly prefix?: string | undefined
}

export const selectionRules = { only: rules.texts, prefix: rules.text }

export const isHttpUrl = (value: unknown): boolean =>
  (typeof value === "string" || value instanceof URL) &&
  /^https?:\/\//i.test(String(value)) &&
  URL.canParse(String(value))

export const urlRule = satisfying(
  (value) => isHttpUrl(value) && !/^[^/]*\/\/[^/?#]*@/.test(String(value)),
  "a URL that begins with http:// or https:// and holds no password",
)

export function choose<A extends { readonly name: string }>(all: ReadonlyArray<A>, { only }: Selection): Array<A> {
  const names = all.map(({ name }) => name)
  const missing = only?.find((name) => !names.includes(name))
  if (missing !== undefined)
    throw new InputError({ message: `There is no tool "${missing}". ${suggest(missing, names)}` })
  return all.filter(({ name }) => only?.includes(name) ?? true)
}
