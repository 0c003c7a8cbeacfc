import { type FloatType, floatFormats, scalarBytes, type ScalarType } from "./element.ts"

const arrays = {
  bool: Uint8Array,
  i8: Int8Array,
  u8: Uint8Array,
  i16: Int16Array,
  u16: Uint16Array,
  i32: Int32Array,
  u32: Uint32Array,
  i64: BigInt64Array,
  u64: BigUint64Array,
  // JavaScript has no arrays of these: they travel as their bits.
  f16: Uint16Array,
  bf16: Uint16Array,
  f32: Float32Array,
  f64: Float64Array,
} as const

export type TypedArray = InstanceType<(typeof arrays)[ScalarType]>

export const arrayTypeOf = (type: ScalarType): (typeof arrays)[ScalarType] => arrays[type]

export const bytesOf = (view: ArrayBufferView): Uint8Array =>
  new Uint8Array(view.buffer, view.byteOffset, view.byteLength)

/** `bytes` as an array of `type`: the same memory, unless that is not aligned. */
export function viewAs(bytes: Uint8Array, type: ScalarType): TypedArray {
  const width = scalarBytes(type)
  const { buffer, byteOffset } = bytes.byteOffset % width === 0 ? bytes : new Uint8Array(bytes)
  return new arrays[type](buffer as ArrayBuffer, byteOffset, Math.floor(bytes.length / width))
}

/** The values in `bytes`. Those of 64-bit integers are rounded. */
export function numbersIn(bytes: Uint8Array, type: ScalarType): ArrayLike<number> {
  const view = viewAs(bytes, type)
  if (view instanceof BigInt64Array || view instanceof BigUint64Array) return Float64Array.from(view, Number)
  if (type !== "f16" && type !== "bf16") return view
  const table = (narrowTables[type] ??= Float32Array.from({ length: 2 ** 16 }, (_, bits) => widen(bits, type)))
  const numbers = new Float32Array(view.length)
  for (let i = 0; i < view.length; i++) numbers[i] = table[view[i] as number] as number
  return numbers
}

/** A function that stores a value as the `index`th scalar of `bytes`, which must be aligned. */
export function writerOf(bytes: Uint8Array, type: ScalarType): (index: number, value: number) => void {
  const view = viewAs(bytes, type)
  if (view instanceof BigInt64Array || view instanceof BigUint64Array) {
    return (index, value) => void (view[index] = BigInt(Math.trunc(value)))
  }
  if (type === "f16" || type === "bf16") return (index, value) => void (view[index] = narrow(value, type))
  return (index, value) => void (view[index] = value)
}

export function encodeScalars(values: ArrayLike<number>, type: ScalarType): Uint8Array {
  const bytes = new Uint8Array(values.length * scalarBytes(type))
  const write = writerOf(bytes, type)
  for (let i = 0; i < values.length; i++) write(i, values[i] as number)
  return bytes
}

type NarrowType = Extract<FloatType, "f16" | "bf16">

const narrowTables: Partial<Record<NarrowType, Float32Array>> = {}

function widen(bits: number, type: NarrowType): number {
  const { epsilon, smallest } = floatFormats[type]
  const steps = 1 / epsilon
  const [exponent, fraction] = [Math.floor((bits & 0x7fff) / steps), bits % steps]
  const sign = bits & 0x8000 ? -1 : 1
  if (exponent === 0x8000 / steps - 1) return fraction === 0 ? sign * Infinity : NaN
  return sign * smallest * epsilon * (exponent === 0 ? fraction : (steps + fraction) * 2 ** (exponent - 1))
}

/** Rounds to nearest, ties to even. */
function narrow(value: number, type: NarrowType): number {
  if (Number.isNaN(value)) return 0x7fff
  const { epsilon, smallest } = floatFormats[type]
  const steps = 1 / epsilon
  const magnitude = Math.min(Math.abs(value), 2 ** 200)
  const binade = Math.max(0, Math.floor(Math.log2(magnitude / smallest)))
  const exact = (magnitude / smallest / 2 ** binade) * steps
  const rounded = exact % 1 === 0.5 ? 2 * Math.round(exact / 2) : Math.round(exact)
  return (value < 0 || Object.is(value, -0) ? 0x8000 : 0) | Math.min(binade * steps + rounded, 0x8000 - steps)
}
