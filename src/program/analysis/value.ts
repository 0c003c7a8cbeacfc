import type { Variable } from "@typescript-eslint/scope-manager"
import type { FunctionNode } from "../language/syntax.ts"
import type { Pending } from "./flow.ts"

/** The variables of one activation of a function. */
export interface Frame {
  readonly variables: Map<Variable, Value>
  readonly parent: Frame | undefined
}

export interface Closure {
  readonly id: number
  readonly node: FunctionNode
  readonly frame: Frame
}

/** A tool, by its name, or a function of the program. */
export type Callable = string | Closure

/** What is known of an expression's value. A container stands for everything in it, and a promise for its result. */
export interface Value {
  readonly callables: ReadonlySet<Callable>
  /** It may also be something that is none of `callables`. */
  readonly mayBeOther?: boolean
  /** The parts of a literal object or array, by key. */
  readonly fields?: ReadonlyMap<string, Value>
  readonly length?: number
  readonly number?: number
  /** The length or number is only the most that it can be. */
  readonly isBound?: boolean
  /** What awaiting it, or all of its elements, waits for. */
  readonly pending?: Pending
  /** An array, so that awaiting it does not wait for its elements. */
  readonly isList?: boolean
}

export const unknown: Value = { callables: new Set() }

export const callable = (target: Callable): Value => ({ callables: new Set([target]) })

const callablesOf = (values: ReadonlyArray<Value>): ReadonlySet<Callable> =>
  new Set(values.flatMap((value) => [...value.callables]))

const pendingOf = (kind: "all" | "either", values: ReadonlyArray<Value>): Pending | undefined =>
  values.some((value) => value.pending) ? { kind, parts: values.map((value) => value.pending) } : undefined

/** A container of all these values. */
export const allOf = (values: ReadonlyArray<Value>): Value => ({
  callables: callablesOf(values),
  pending: pendingOf("all", values),
})

/** One of these values. */
export function oneOf(values: ReadonlyArray<Value>): Value {
  const [only = unknown] = values
  if (values.length <= 1) return only
  const mayBeOther = values.some((value) => value.mayBeOther === true || value.callables.size === 0)
  const isList = values.some((value) => value.isList)
  return { callables: callablesOf(values), mayBeOther, pending: pendingOf("either", values), isList }
}

/** Some part of a container, or something made from it: awaiting that may or may not wait for the container's work. */
export const partOf = (value: Value): Value => oneOf([value, unknown])

export function fieldOf(value: Value, key: string | undefined): Value {
  const field = key === undefined ? undefined : value.fields?.get(key)
  return field ?? (key === "length" ? { ...unknown, number: value.length, isBound: value.isBound } : partOf(value))
}

/** What awaiting a value waits for. */
export const awaitedBy = (value: Value): Pending | undefined => (value.isList ? partOf(value) : value).pending

export const resolved = (value: Value): Value => ({ ...value, pending: undefined })

/** Equal for values with which a function would make the same calls. */
export function signatureOf(value: Value, withNumbers: boolean): string {
  const targets = [...value.callables].map((target) => (typeof target === "string" ? target : target.id))
  if (!withNumbers) return targets.join(",")
  const fields = [...(value.fields ?? [])].map(([key, field]) => `${key}:${field.number ?? signatureOf(field, false)}`)
  return [targets.join(","), value.number, value.length, value.isBound, value.mayBeOther, fields.join(",")].join("/")
}

export const withoutNumbers = ({ callables }: Value): Value => ({ callables, mayBeOther: true })
