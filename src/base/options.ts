import * as Predicate from "effect/Predicate"
import * as Result from "effect/Result"
import * as Schema from "effect/Schema"
import { inspect } from "node:util"
import { InputError } from "./errors.ts"
import { suggest } from "./suggest.ts"

/** One option: the schema of its values, and those values in words, such as "a positive integer". */
export interface OptionRule {
  readonly schema: Schema.ConstraintDecoder<unknown>
  readonly expected: string
}

export const rule = (schema: OptionRule["schema"], expected: string): OptionRule => ({ schema, expected })

export const satisfying = (test: (value: unknown) => boolean, expected: string): OptionRule =>
  rule(Schema.Unknown.check(Schema.makeFilter(test)), expected)

export const oneOf = (values: ReadonlyArray<string>): OptionRule =>
  rule(Schema.Literals(values), `one of ${values.map((value) => `"${value}"`).join(", ")}`)

export const rules = {
  positiveInteger: rule(Schema.Int.check(Schema.isGreaterThan(0)), "a positive integer"),
  naturalNumber: rule(Schema.Int.check(Schema.isGreaterThanOrEqualTo(0)), "an integer of 0 or more"),
  positive: rule(Schema.Finite.check(Schema.isGreaterThan(0)), "a positive number"),
  nonNegative: rule(Schema.Finite.check(Schema.isGreaterThanOrEqualTo(0)), "a number of 0 or more"),
  number: rule(Schema.Finite, "a finite number"),
  boolean: rule(Schema.Boolean, "true or false"),
  text: rule(Schema.NonEmptyString, "a non-empty string"),
  texts: rule(Schema.Array(Schema.String), "a list of strings"),
  list: satisfying(Array.isArray, "a list"),
  object: satisfying(Predicate.isObject, "an object"),
  function: satisfying(Predicate.isFunction, "a function"),
  signal: satisfying((value) => value instanceof AbortSignal, "an AbortSignal"),
} as const

/**
 * Throws an InputError that names the first option of `owner` that is misspelt, out of range or missing.
 * An option that is `undefined` counts as not given.
 */
export function checkOptions<Options extends object>(
  owner: string,
  options: Options,
  known: Readonly<Record<keyof Options & string, OptionRule>>,
  required: ReadonlyArray<keyof Options & string> = [],
): void {
  const refuse = (problem: string) => new InputError({ message: `${owner}: ${problem}` })
  const show = (value: unknown) => inspect(value, { depth: 0, maxStringLength: 60, breakLength: Infinity })
  if (!Predicate.isObject(options)) throw refuse(`expected an object of options, got ${show(options)}.`)
  for (const [name, value] of Object.entries(options)) {
    if (!Object.hasOwn(known, name)) throw refuse(`unknown option "${name}". ${suggest(name, Object.keys(known))}`)
    const { schema, expected } = known[name as keyof Options & string]
    if (value !== undefined && Result.isFailure(Schema.decodeUnknownResult(schema)(value))) {
      throw refuse(`"${name}" must be ${expected}, got ${show(value)}.`)
    }
  }
  const missing = required.find((name) => options[name] === undefined)
  if (missing !== undefined) throw refuse(`"${missing}" is required: ${known[missing].expected}.`)
}
