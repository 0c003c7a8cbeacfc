// What little the analyses need to know of C's types, from their spelling.

/** The type without qualifiers: `const float` gives `float`. */
export const plainType = (type: string): string =>
  type
    .replaceAll(/\b(const|constexpr|volatile|register|__restrict__|__restrict|__grid_constant__)\b|\bstd::/g, "")
    .replaceAll(/\s+/g, " ")
    .trim()

export const isPointer = (type: string): boolean => type.includes("*")

export const pointee = (type: string): string => plainType(type.replace("*", " "))

const sizes: ReadonlyArray<readonly [RegExp, number]> = [
  [/^(bool|((un)?signed )?char|u?int8_t|uchar)$/, 1],
  [/^(((un)?signed )?short( int)?|u?int16_t|ushort|(__)?half|(__)?nv_bfloat16)$/, 2],
  [/^(float|((un)?signed )?int|unsigned|uint|u?int32_t)$/, 4],
  [/^(double|((un)?signed )?long( long)?( int)?|u?int64_t|s?size_t|ptrdiff_t)$/, 8],
]

/** The size of a scalar type. */
export const bytesOf = (type: string): number | undefined => sizes.find(([names]) => names.test(plainType(type)))?.[1]

export const isInteger = (type: string): boolean => bytesOf(type) !== undefined && !/float|double|half|bool/.test(type)

export const isUnsigned = (type: string): boolean => /^(u|size_t)/.test(plainType(type))

/** An integer that is wide enough to index with, so that converting to it changes nothing. */
export const isIndexType = (type: string): boolean => isInteger(type) && (bytesOf(type) ?? 0) >= 4

export const isWide = (type: string): boolean => isInteger(type) && bytesOf(type) === 8
