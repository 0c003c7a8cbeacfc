import * as Predicate from "effect/Predicate"
import { InputError } from "../base/errors.ts"
import { suggest } from "../base/suggest.ts"
import { bytesIn, type Call, callAt, type CallBuffer } from "./call.ts"
import { type Contract, scopeAt, type Sizes } from "./file/contract.ts"
import { showScope } from "./file/expression.ts"
import { boundsOf, isFloat, scalarBytes, type ScalarType, showElement } from "./signature/element.ts"
import type { Signature } from "./signature/parameters.ts"
import { arrayTypeOf, bytesOf, encodeScalars, numbersIn, type TypedArray, viewAs } from "./signature/scalars.ts"
import type { NpyArray } from "./tests/npy.ts"
import { columnsOf } from "./tests/values.ts"

/**
 * A kernel's arguments by name: numbers for sizes and scalars; typed arrays or lists of numbers for buffers. Half and
 * bfloat16 are numbers, or their bits in a Uint16Array. A struct of mixed types is its bytes, in a Uint8Array.
 */
export type Arguments = Readonly<Record<string, number | bigint | boolean | TypedArray | ReadonlyArray<number>>>

/** An argument, or one that was read from a file. */
export type Supplied = Arguments[string] | NpyArray

/** How a kernel is called. */
export interface Interface {
  readonly contract: Contract
  readonly signature: Signature
}

interface BoundArguments {
  readonly call: Call
  /** The sizes and every `arg`. */
  readonly scope: Sizes
  /** The bytes of the buffers that were given. */
  readonly given: Readonly<Record<string, Uint8Array>>
}

/** The one type of all of an element's scalars, if they have one and leave no gap. */
function uniformType({ element: { fields, bytes } }: Pick<CallBuffer, "element">): ScalarType | undefined {
  const type = fields[0]?.type
  const isUniform = type && fields.every((field) => field.type === type) && fields.length * scalarBytes(type) === bytes
  return isUniform ? type : undefined
}

/** Throws an InputError unless the arguments lie within the contract, which is all that was verified. */
export function bindArguments(
  owner: string,
  { contract, signature }: Interface,
  args: Readonly<Record<string, Supplied>>,
): BoundArguments {
  const refuse = (problem: string) => new InputError({ message: `${owner}: ${problem}` })
  if (!Predicate.isObject(args as unknown)) throw refuse("expected the kernel's arguments by name.")
  const defaults = scopeAt(contract, contract.sizes)
  const names = [...Object.keys(defaults), ...signature.buffers.map(({ name }) => name)]
  const scalars: Record<string, number> = {}
  for (const [name, value] of Object.entries(args).filter(([, each]) => each !== undefined)) {
    if (!names.includes(name)) throw refuse(`unknown argument "${name}". ${suggest(name, names)}`)
    if (!(name in defaults)) continue
    scalars[name] = typeof value === "object" || typeof value === "string" ? NaN : Number(value)
    const isSize = name in contract.sizes
    if (isSize ? Number.isInteger(scalars[name]) && scalars[name] >= 1 : Number.isFinite(scalars[name])) continue
    throw refuse(`${name} must be ${isSize ? "a positive integer" : "a finite number"}.`)
  }

  const lengthOf = (size: string) => {
    const buffer = signature.buffers.find(({ name, length }) => length.text === size && args[name] !== undefined)
    if (buffer === undefined) return undefined
    const length = toBytes(owner, buffer, args[buffer.name]).length / buffer.element.bytes
    if (Number.isInteger(length) && length >= 1) return length
    throw refuse(`${buffer.name} must hold one or more whole elements of ${showElement(buffer.element)}.`)
  }
  const sizes = Object.fromEntries(
    Object.entries(contract.sizes).map(([name, target]) => [name, scalars[name] ?? lengthOf(name) ?? target]),
  )
  const scope = { ...scopeAt(contract, sizes), ...scalars }
  const broken = contract.assumptions.find((assumption) => !assumption.evaluate(scope))
  if (broken) throw refuse(`the kernel assumes ${broken.text}, which does not hold at ${showScope(sizes)}.`)

  const call = callAt(contract, signature, sizes, scope)
  const given = call.buffers
    .filter(({ name }) => args[name] !== undefined)
    .map(
      (buffer) => [buffer.name, withinContract(owner, buffer, encodeBuffer(owner, buffer, args[buffer.name]))] as const,
    )
  return { call, scope, given: Object.fromEntries(given) }
}

export function encodeBuffer(owner: string, buffer: CallBuffer, value: unknown): Uint8Array {
  const bytes = toBytes(owner, buffer, value)
  if (bytes.length === bytesIn(buffer)) return bytes
  const found = bytes.length / buffer.element.bytes
  throw new InputError({
    message: `${owner}: ${buffer.name} must have ${buffer.length} elements at these sizes, but has ${found}.`,
  })
}

function toBytes(owner: string, buffer: Pick<CallBuffer, "name" | "element">, value: unknown): Uint8Array {
  const refuse = (wanted: string) =>
    new InputError({
      message: `${owner}: ${buffer.name} holds ${showElement(buffer.element)}, so it must be ${wanted}.`,
    })
  const type = uniformType(buffer)
  const array = arrayTypeOf(type ?? "u8")
  if (value instanceof array) return new Uint8Array(bytesOf(value))
  const npy = Predicate.hasProperty(value, "bytes") ? (value as NpyArray) : undefined
  if (npy?.type === (type ?? "u8")) return npy.bytes
  if (type === undefined) throw refuse("its bytes in a Uint8Array")

  const isList = Array.isArray(value) || (ArrayBuffer.isView(value) && "length" in value)
  if (npy === undefined && !isList) throw refuse(`a ${array.name} or a list of numbers`)
  const items = Array.from<unknown>(npy ? numbersIn(npy.bytes, npy.type) : (value as ArrayLike<unknown>))
  const [least, greatest] = boundsOf(type)
  const numbers = items.map((item) => {
    const number = ["number", "bigint", "boolean"].includes(typeof item) ? Number(item) : undefined
    if (number !== undefined && (isFloat(type) || (Number.isInteger(number) && number >= least && number <= greatest)))
      return number
    throw refuse(`free of values such as ${String(item)}`)
  })
  return encodeScalars(numbers, type)
}

function withinContract(owner: string, buffer: CallBuffer, bytes: Uint8Array): Uint8Array {
  const { name, range, fill, length } = buffer
  for (const { type, first, step } of range === undefined && fill === undefined ? [] : columnsOf(buffer.element)) {
    const values = numbersIn(bytes, type)
    const [filled, low = 0, high = 0] = Array.from(numbersIn(encodeScalars([fill ?? 0], type), type)).concat(
      range ?? [],
    )
    for (let i = 0; i < length; i++) {
      const value = values[first + i * step] as number
      if (range === undefined ? value === filled : value >= low && value < high) continue
      const promise = range === undefined ? `fill(${fill})` : `range(${low}, ${high})`
      throw new InputError({
        message: `${owner}: ${name}[${i}] is ${value}, but the kernel is verified only for ${promise}.`,
      })
    }
  }
  return bytes
}

/** An output as the typed array that `Arguments` describes. */
export const decodeBuffer = (buffer: CallBuffer, bytes: Uint8Array): TypedArray =>
  viewAs(new Uint8Array(bytes), uniformType(buffer) ?? "u8")

/** Such an array's values, which for half and bfloat16 are not the bits that it holds. */
export const listOf = (buffer: Pick<CallBuffer, "element">, array: TypedArray): Array<number> =>
  Array.from(numbersIn(bytesOf(array), uniformType(buffer) ?? "u8"))
