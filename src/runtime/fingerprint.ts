import * as Predicate from "effect/Predicate"
import { digest } from "../base/digest.ts"
import { LLM } from "../llm/llm.ts"

const maxDepth = 12

/**
 * What tells one part of a strategy from another, the same in every process: the source of a function, the class and
 * the fields of an object, what `ofModel` says of a model. What a closure has captured cannot be seen. An object with
 * methods is taken as it was when first met, so that one which counts its calls stays the same part.
 */
export function fingerprinter(ofModel: (llm: LLM) => string): (value: unknown) => string {
  const remembered = new WeakMap<object, string>()

  function describe(value: unknown, path: ReadonlyArray<unknown> = []): string {
    if (value instanceof LLM) return ofModel(value)
    if (Predicate.isFunction(value)) return digest(Function.prototype.toString.call(value))
    if (!Predicate.isObjectOrArray(value)) return `${typeof value} ${String(value)}`
    if (path.includes(value) || path.length > maxDepth) return "…"
    const known = remembered.get(value)
    if (known !== undefined) return known
    const classes = classesOf(value)
    const entries = value instanceof Map || value instanceof Set ? [...value.entries()] : Object.entries(value)
    const fields = entries
      .filter(([, field]) => field !== undefined)
      .map((entry) => entry.map((part) => describe(part, [...path, value])))
    const text = value instanceof RegExp ? String(value) : value instanceof Date ? value.getTime() : ""
    const result = digest(
      classes.map((type) => describe(type)),
      fields.toSorted((a, b) => (String(a) < String(b) ? -1 : 1)),
      text,
    )
    const hasMethods = !Array.isArray(value) && (classes.length > 1 || Object.values(value).some(Predicate.isFunction))
    if (hasMethods) remembered.set(value, result)
    return result
  }

  return (value) => describe(value)
}

/** With a model known by its name alone. */
export const fingerprint = fingerprinter(({ name }) => name)

function classesOf(value: object): ReadonlyArray<unknown> {
  const prototype = Object.getPrototypeOf(value) as object | null
  return prototype === null ? [] : [prototype.constructor, ...classesOf(prototype)]
}
