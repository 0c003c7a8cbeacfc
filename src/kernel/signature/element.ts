export const scalarTypes = [
  "bool",
  "i8",
  "u8",
  "i16",
  "u16",
  "i32",
  "u32",
  "i64",
  "u64",
  "f16",
  "bf16",
  "f32",
  "f64",
] as const
export type ScalarType = (typeof scalarTypes)[number]
export type FloatType = Extract<ScalarType, `${string}f${string}`>

export interface Field {
  readonly type: ScalarType
  readonly offset: number
}

/** A scalar, a vector such as `float4`, or a plain struct, flattened to its scalars. */
export interface ElementType {
  readonly bytes: number
  readonly fields: ReadonlyArray<Field>
}

export const scalarBytes = (type: ScalarType): number => (type === "bool" ? 1 : Number(type.replace(/\D+/, "")) / 8)

export const scalarElement = (type: ScalarType): ElementType => ({
  bytes: scalarBytes(type),
  fields: [{ type, offset: 0 }],
})

export const isFloat = (type: ScalarType): type is FloatType => type.includes("f")

/** The distance from 1 to the next number, and the smallest normal and the largest finite number. */
export const floatFormats: Readonly<Record<FloatType, { epsilon: number; smallest: number; largest: number }>> = {
  f16: { epsilon: 2 ** -10, smallest: 2 ** -14, largest: 65504 },
  bf16: { epsilon: 2 ** -7, smallest: 2 ** -126, largest: 2 ** 127 * (2 - 2 ** -7) },
  f32: { epsilon: 2 ** -23, smallest: 2 ** -126, largest: 2 ** 127 * (2 - 2 ** -23) },
  f64: { epsilon: 2 ** -52, smallest: 2 ** -1022, largest: Number.MAX_VALUE },
}

/** The least and the greatest finite value of a type, as far as a JavaScript number can hold them exactly. */
export function boundsOf(type: ScalarType): readonly [least: number, greatest: number] {
  if (isFloat(type)) return [-floatFormats[type].largest, floatFormats[type].largest]
  if (type === "bool") return [0, 1]
  const isSigned = type.startsWith("i")
  const span = 2 ** Math.min(53, 8 * scalarBytes(type) - Number(isSigned))
  return [isSigned ? -span : 0, span - 1]
}

const cNames: Readonly<Record<ScalarType, string>> = {
  bool: "bool",
  i8: "char",
  u8: "unsigned char",
  i16: "short",
  u16: "unsigned short",
  i32: "int",
  u32: "unsigned",
  i64: "long long",
  u64: "unsigned long long",
  f16: "half",
  bf16: "bfloat16",
  f32: "float",
  f64: "double",
}

export function showElement({ fields }: ElementType): string {
  const names = fields.map(({ type }) => cNames[type])
  return names.length === 1 ? names.join("") : `{ ${names.join(", ")} }`
}
