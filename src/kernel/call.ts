import { InputError } from "../base/errors.ts"
import { type BufferRole, type Contract, scopeAt, type Sizes } from "./file/contract.ts"
import { located } from "./file/directives.ts"
import { evaluateCount, evaluateNumber } from "./file/expression.ts"
import { limits } from "./file/limits.ts"
import {
  boundsOf,
  type ElementType,
  isFloat,
  type ScalarType,
  scalarElement,
  showElement,
} from "./signature/element.ts"
import type { Signature, TypedBuffer } from "./signature/parameters.ts"

export interface CallBuffer {
  readonly name: string
  readonly role: BufferRole
  readonly element: ElementType
  readonly length: number
  readonly range?: readonly [low: number, high: number] | undefined
  readonly fill?: number | undefined
}

export interface CallScalar {
  readonly name: string
  readonly type: ScalarType
  readonly value: number
}

/** The contract at one set of sizes, as plain data: all that is needed to call the kernel but the buffers' contents. */
export interface Call {
  readonly sizes: Sizes
  /** The names of the kernel's parameters, in order. */
  readonly parameters: ReadonlyArray<string>
  readonly scalars: ReadonlyArray<CallScalar>
  readonly buffers: ReadonlyArray<CallBuffer>
}

export const bytesIn = ({ element, length }: CallBuffer): number => element.bytes * length

export const bytesOfAll = ({ buffers }: Call): number => buffers.reduce((sum, buffer) => sum + bytesIn(buffer), 0)

export const outputsOf = ({ buffers }: Call): ReadonlyArray<CallBuffer> => buffers.filter(({ role }) => role !== "in")

/** Throws an InputError if the contract makes no sense at these sizes. `scope` may hold other values for the args. */
export function callAt(contract: Contract, signature: Signature, sizes: Sizes, scope = scopeAt(contract, sizes)): Call {
  const scalars = signature.parameters.flatMap((parameter) =>
    parameter.kind === "scalar" ? [scalarOf(parameter.name, parameter.type, scope[parameter.name] as number)] : [],
  )
  return {
    sizes,
    parameters: signature.parameters.map(({ name }) => name),
    scalars,
    buffers: signature.buffers.map((buffer) => located(buffer.where, () => bufferAt(buffer, scope))),
  }
}

function scalarOf(name: string, type: ScalarType, value: number): CallScalar {
  const [least, greatest] = boundsOf(type)
  if (value >= least && value <= greatest && (isFloat(type) || Number.isInteger(value))) return { name, type, value }
  throw new InputError({ message: `${name} = ${value} does not fit its type, ${showElement(scalarElement(type))}.` })
}

function bufferAt({ name, role, element, ...contract }: TypedBuffer, scope: Sizes): CallBuffer {
  const refuse = (problem: string) => new InputError({ message: `${name} ${problem}` })
  const length = evaluateCount(contract.length, scope, 0)
  if (length * element.bytes > limits.bufferBytes) {
    throw refuse(`would be larger than the limit of ${limits.bufferBytes / 2 ** 30} GiB`)
  }
  const fill = contract.fill && evaluateNumber(contract.fill, scope)
  if (contract.range === undefined) return { name, role, element, length, fill }
  const [low, high] = [evaluateNumber(contract.range[0], scope), evaluateNumber(contract.range[1], scope)]
  const holdsNone = element.fields.some(({ type }) => {
    const [least, greatest] = boundsOf(type)
    return (isFloat(type) ? low : Math.ceil(low)) >= high || low > greatest || high <= least
  })
  if (holdsNone) throw refuse(`can hold no value from ${low} up to, but not including, ${high}`)
  return { name, role, element, length, range: [low, high] }
}
