import { InputError } from "../../base/errors.ts"
import { scalarBytes, type ScalarType } from "../signature/element.ts"

/** An array from NumPy, flattened in row-major order and little-endian. */
export interface NpyArray {
  readonly type: ScalarType
  readonly bytes: Uint8Array
}

const types: Readonly<Partial<Record<string, ScalarType>>> = {
  b1: "bool",
  i1: "i8",
  u1: "u8",
  i2: "i16",
  u2: "u16",
  i4: "i32",
  u4: "u32",
  i8: "i64",
  u8: "u64",
  f2: "f16",
  f4: "f32",
  f8: "f64",
}

/** Reads versions 1 to 3 of NumPy's `.npy` format. */
export function parseNpy(file: Buffer, name: string): NpyArray {
  const refuse = (problem: string) => new InputError({ message: `${name}: ${problem}` })
  if (file.length < 12 || file.toString("latin1", 0, 6) !== "\x93NUMPY")
    throw refuse("not a .npy file, as numpy.save writes it.")
  const start = file[6] === 1 ? 10 + file.readUInt16LE(8) : 12 + file.readUInt32LE(8)
  const header = file.toString("latin1", 10, start)
  const [, order, code = ""] = /['"]descr['"]\s*:\s*['"]([<>|=]?)(\w+)['"]/.exec(header) ?? []
  const dimensions = /['"]shape['"]\s*:\s*\(([^)]*)\)/.exec(header)?.[1]
  const type = Object.hasOwn(types, code) ? types[code] : undefined
  if (type === undefined || dimensions === undefined) throw refuse("its dtype is not bool, an integer or a real float.")

  const shape = (dimensions.match(/\d+/g) ?? []).map(Number)
  const width = scalarBytes(type)
  const length = shape.reduce((a, b) => a * b, 1)
  if (file.length - start !== length * width) {
    throw refuse(`its shape needs ${length * width} bytes of data, but it has ${file.length - start}.`)
  }
  if (/['"]fortran_order['"]\s*:\s*True/.test(header) && shape.filter((extent) => extent > 1).length > 1) {
    throw refuse("it is in column-major order. Save array.ravel(order=...) in the order that the kernel reads.")
  }
  const bytes = new Uint8Array(file.subarray(start))
  if (order === ">") for (let at = 0; at < bytes.length; at += width) bytes.subarray(at, at + width).reverse()
  return { type, bytes }
}
