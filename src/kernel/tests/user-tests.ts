import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import { createHash } from "node:crypto"
import { attempt } from "../../base/attempt.ts"
import { InputError } from "../../base/errors.ts"
import { checkOptions, rules } from "../../base/options.ts"
import { readInputFile } from "../../base/text-file.ts"
import { type Arguments, bindArguments, encodeBuffer, type Interface, type Supplied } from "../arguments.ts"
import { parseNpy } from "./npy.ts"

/** A test of the user's own. Every candidate must pass it, beside the hidden ones. */
export interface KernelTest {
  readonly name?: string | undefined
  /** A size that is left out has its target value, unless it is the length of a given buffer. */
  readonly sizes?: Readonly<Record<string, number>> | undefined
  /** By name: a typed array, a list of numbers, or the path of a `.npy` file. The other inputs are generated. */
  readonly inputs?: Readonly<Record<string, Arguments[string] | string>> | undefined
  /** The outputs that the task's kernel must give. Without them, its outputs are taken as right. */
  readonly expected?: Readonly<Record<string, Arguments[string] | string>> | undefined
}

const Buffers = Schema.Record(Schema.String, Schema.Uint8ArrayFromBase64)

/** A user's test with its files read and its values in the kernel's types. */
export const EncodedTest = Schema.Struct({
  name: Schema.String,
  sizes: Schema.Record(Schema.String, Schema.Int),
  /** The sizes and every `arg`. */
  scope: Schema.Record(Schema.String, Schema.Finite),
  given: Buffers,
  expected: Schema.optional(Buffers),
})
export type EncodedTest = typeof EncodedTest.Type

/** A short stand-in for buffers' contents, in a key. */
export const fingerprints = (buffers: EncodedTest["given"] = {}): ReadonlyArray<string> =>
  Object.entries(buffers).map(([name, bytes]) => `${name} ${createHash("sha256").update(bytes).digest("hex")}`)

const testRules = { name: rules.text, sizes: rules.object, inputs: rules.object, expected: rules.object }
const maxFileBytes = 2 ** 31 - 1

export const encodeTest = Effect.fnUntraced(function* (
  kernel: Interface,
  test: KernelTest,
  index: number,
): Effect.fn.Return<EncodedTest, InputError> {
  const name = (Predicate.isObject(test as unknown) && test.name) || `test ${index + 1}`
  yield* attempt(() => checkOptions(name, test, testRules))
  const [inputs, expected] = [yield* readFiles(test.inputs), yield* readFiles(test.expected)]
  return yield* attempt(() => {
    const { call, scope, given } = bindArguments(name, kernel, { ...test.sizes, ...inputs })
    const outputs = Object.entries(expected).map(([output, value]) => {
      const buffer = call.buffers.find((each) => each.name === output && each.role !== "in")
      if (buffer !== undefined) return [output, encodeBuffer(name, buffer, value)] as const
      throw new InputError({ message: `${name}: "${output}" is expected, but is not an output of the kernel.` })
    })
    return { name, sizes: call.sizes, scope, given, expected: test.expected && Object.fromEntries(outputs) }
  })
})

const readFiles = Effect.fnUntraced(function* (values: KernelTest["inputs"] = {}) {
  const read: Record<string, Supplied> = {}
  for (const [name, value] of Object.entries(values)) {
    if (typeof value !== "string") read[name] = value
    else {
      const file = yield* readInputFile(value, maxFileBytes)
      read[name] = yield* attempt(() => parseNpy(file, value))
    }
  }
  return read
})
