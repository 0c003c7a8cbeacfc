import { InputError } from "../../base/errors.ts"
import { nearest } from "../../base/suggest.ts"
import type { BufferContract, Contract } from "../file/contract.ts"
import type { KernelDefinition } from "../syntax/kernels.ts"
import { type ElementType, type ScalarType, showElement } from "./element.ts"
import type { ProbedType } from "./probe.ts"

export type Parameter = { readonly name: string } & (
  { readonly kind: "scalar"; readonly type: ScalarType } | { readonly kind: "buffer" }
)

export interface TypedBuffer extends BufferContract {
  readonly element: ElementType
}

/** A contract joined to the kernel's types. A buffer that is no parameter is a `__constant__` array. */
export interface Signature {
  readonly parameters: ReadonlyArray<Parameter>
  readonly buffers: ReadonlyArray<TypedBuffer>
  /** Of the parameters, then of the `__constant__` arrays. */
  readonly types: ReadonlyArray<ProbedType>
}

/** The contract's buffers that are not parameters. */
export const constantArrays = (
  { buffers }: Contract,
  { parameters }: KernelDefinition,
): ReadonlyArray<BufferContract> => buffers.filter((buffer) => !parameters.some(({ name }) => name === buffer.name))

/** Throws an InputError unless the contract says how to fill each parameter, and speaks of nothing else. */
export function bindSignature(
  file: string,
  contract: Contract,
  kernel: KernelDefinition,
  types: ReadonlyArray<ProbedType>,
): Signature {
  const buffers: Array<TypedBuffer> = []
  const scalars = [...Object.keys(contract.sizes), ...contract.args.map(({ name }) => name)]
  const parameters = kernel.parameters.map(({ name, type, line }, i): Parameter => {
    const refuse = (problem: string) => new InputError({ message: `${file}:${line}: ${type} ${name} ${problem}` })
    const { isPointer, element } = types[i] as ProbedType
    if (element === undefined) throw refuse(unsupported)
    const buffer = contract.buffers.find((candidate) => candidate.name === name)
    if (isPointer) {
      if (buffer === undefined) throw refuse(`needs "// cupel: in ${name}[LENGTH]", or the same with out or inout.`)
      buffers.push({ ...buffer, element })
      return { name, kind: "buffer" }
    }
    const [field, another] = element.fields
    if (field === undefined || another !== undefined) throw refuse("is a struct. Pass its members, or a pointer to it.")
    if (buffer !== undefined) throw refuse(`is not a pointer, so it needs "size" or "arg", not "${buffer.role}".`)
    if (scalars.includes(name)) return { name, kind: "scalar", type: field.type }
    const spare = nearest(
      name,
      scalars.filter((scalar) => !kernel.parameters.some((parameter) => parameter.name === scalar)),
    )
    const hint = spare === undefined ? "" : ` Is "${spare}" meant to be "${name}"?`
    throw refuse(`needs "// cupel: size ${name} = ..." or "// cupel: arg ${name} = ...".${hint}`)
  })

  for (const [i, buffer] of constantArrays(contract, kernel).entries()) {
    const refuse = (problem: string) => new InputError({ message: `${buffer.where}: ${buffer.name} ${problem}` })
    const element = types[parameters.length + i]?.element
    if (element === undefined) throw refuse(unsupported)
    if (buffer.role !== "in") throw refuse(`is in constant memory, so it can only be "in".`)
    buffers.push({ ...buffer, element })
  }
  if (buffers.every(({ role }) => role === "in")) {
    throw new InputError({ message: `${file}: no buffer is "out" or "inout", so there is nothing to check.` })
  }
  return { parameters, buffers, types }
}

const unsupported =
  "has a type that cannot be filled with test data. Scalars, vector types, and structs of these without constructors or pointers can."

/** Why a candidate's types are not the task's, if they are not. Qualifiers make no difference. */
export function signatureChange(task: Signature, types: ReadonlyArray<ProbedType>): string | undefined {
  const show = ({ element, isPointer }: ProbedType) =>
    element === undefined ? "another type" : showElement(element) + (isPointer ? "*" : "")
  const at = task.types.findIndex((type, i) => JSON.stringify(type) !== JSON.stringify(types[i]))
  if (at < 0) return undefined
  const parameter = task.parameters[at]
  const what = parameter === undefined ? "a __constant__ array" : `parameter ${at + 1} (${parameter.name})`
  return `${what} must stay ${show(task.types[at] as ProbedType)}, but is ${show(types[at] as ProbedType)}`
}
