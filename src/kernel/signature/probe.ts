import { type ElementType, type Field, scalarBytes, type ScalarType, scalarTypes } from "./element.ts"

/**
 * Asks the compiler for a kernel's types, so that typedefs, macros and templates mean what they mean to it. The probe
 * is C++ to append to the source. It defines a device variable for each type, whose bytes stand in the PTX: a header,
 * and for a struct an instance in which each scalar holds its type's code.
 */

export interface ProbedType {
  readonly isPointer: boolean
  /** Of the pointer's target, if it is one. Undefined unless it is made of scalars alone. */
  readonly element: ElementType | undefined
}

/** Every name in the probe begins so. */
export const probePrefix = "cupel_signature"

/** A type's place in the list, from 1. `bool` is first, because it can hold nothing but 1. */
const codeOf = (type: ScalarType) => scalarTypes.indexOf(type) + 1

const integers: ReadonlyArray<readonly [string, ScalarType]> = [
  ["bool", "bool"],
  ["char", "i8"],
  ["signed char", "i8"],
  ["unsigned char", "u8"],
  ["short", "i16"],
  ["unsigned short", "u16"],
  ["int", "i32"],
  ["unsigned", "u32"],
  ["long", process.platform === "win32" ? "i32" : "i64"],
  ["unsigned long", process.platform === "win32" ? "u32" : "u64"],
  ["long long", "i64"],
  ["unsigned long long", "u64"],
]

const leaf = (name: string, type: ScalarType, mark: string) =>
  `template <> struct $Leaf<${name}> { enum { $code = ${codeOf(type)} }; ` +
  `template <class $T> static __host__ __device__ constexpr $T $mark() { return ${mark}; } };`

const narrowLeaves = (guard: string, name: string, pair: string, type: ScalarType) => {
  const mark = `${name}(${name}_raw{${codeOf(type)}})`
  return `#ifdef ${guard}\n${leaf(name, type, `$T(${mark})`)}\n${leaf(pair, type, `$T(${mark}, ${mark})`)}\n#endif`
}

/** `$` stands for a prefix that keeps the user's macros from meeting these names. */
const machinery = `
template <class $T> struct $Bare { using $type = $T; };
template <> struct $Bare<void> : $Bare<unsigned char> {};
template <class $T> struct $Bare<const $T> : $Bare<$T> {};
template <class $T> struct $Bare<volatile $T> : $Bare<$T> {};
template <class $T> struct $Bare<const volatile $T> : $Bare<$T> {};
template <class $T> struct $Flat : $Bare<$T> {};
template <class $T, decltype(sizeof 0) $n> struct $Flat<$T[$n]> : $Flat<$T> {};
template <class $T> struct $Target : $Bare<$T> { enum { $pointer = 0 }; };
template <class $T> struct $Target<$T*> : $Flat<$T> { enum { $pointer = 1 }; };

template <class $T, bool = __is_enum($T)> struct $Leaf { enum { $code = 0 }; };
${integers.map(([name, type]) => leaf(name, type, `$T(${codeOf(type)})`)).join("\n")}
${leaf("float", "f32", `${codeOf("f32")} * 0x1p-149f`)}
${leaf("double", "f64", `${codeOf("f64")} * 0x1p-1074`)}
${narrowLeaves("__CUDA_FP16_TYPES_EXIST__", "__half", "__half2", "f16")}
${narrowLeaves("__CUDA_BF16_TYPES_EXIST__", "__nv_bfloat16", "__nv_bfloat162", "bf16")}
template <class $T> struct $Leaf<$T, true> : $Leaf<__underlying_type($T)> {};

template <bool> struct $If {};
template <> struct $If<true> { using $type = int; };
struct $Mark {
  template <class $T, typename $If<$Leaf<$T>::$code != 0>::$type = 0>
  __host__ __device__ constexpr operator $T() const { return $Leaf<$T>::template $mark<$T>(); }
};
struct $Anything { template <class $T> __host__ __device__ constexpr operator $T() const { return {}; } };

template <class, class $T, class... $M> struct $Takes { enum { $yes = 0 }; };
template <class $T, class... $M> struct $Takes<decltype(void($T{$M{}...})), $T, $M...> { enum { $yes = 1 }; };

template <class $T> struct alignas(16) $Image { unsigned $pointer, $bytes, $code, $whole; $T $marked; };

template <class $T, class... $M> __host__ __device__ constexpr auto $image(unsigned $pointer) {
  if constexpr ($Leaf<$T>::$code != 0 || !__is_aggregate($T)) {
    return $Image<char>{$pointer, sizeof($T), $Leaf<$T>::$code, $Leaf<$T>::$code != 0, 0};
  } else if constexpr (sizeof...($M) < 128 && $Takes<void, $T, $M..., $Mark>::$yes) {
    return $image<$T, $M..., $Mark>($pointer);
  } else if constexpr (__is_union($T) || $Takes<void, $T, $M..., $Anything>::$yes) {
    return $Image<char>{$pointer, sizeof($T), 0, 0, 0};
  } else {
    return $Image<$T>{$pointer, sizeof($T), 0, 1, $T{$M{}...}};
  }
}

template <class $T> __host__ __device__ constexpr auto $describe() {
  return $image<typename $Target<$T>::$type>($Target<$T>::$pointer);
}

template <int $i, class $F> struct $Nth { using $type = int**; };
template <class $A, class... $Rest> struct $Nth<0, void (*)($A, $Rest...)> { using $type = $A; };
template <int $i, class $A, class... $Rest>
struct $Nth<$i, void (*)($A, $Rest...)> : $Nth<$i - 1, void (*)($Rest...)> {};
`

/** C++ that describes the first `count` parameters of `kernel`, and then each of the `arrays`. */
export function probeSource(kernel: string, count: number, arrays: ReadonlyArray<string>): string {
  const types = [
    ...Array.from({ length: count }, (_, i) => `$Nth<${i}, decltype(&${kernel})>::$type`),
    ...arrays.map((name) => `decltype(&${name})`),
  ]
  const images = types.map((type, i) => `__device__ auto $${i} = $describe<${type}>();`)
  return `\n${machinery}${images.join("\n")}\n`.replaceAll("$", `${probePrefix}_`)
}

const headerBytes = 16

/** The `index`th type that the probe was asked for. */
export function readProbe(ptx: string, index: number): ProbedType {
  const [, size, listed] = new RegExp(String.raw`${probePrefix}_${index}\[(\d+)\](?: = \{([^}]*)\})?`).exec(ptx) ?? []
  const image = Buffer.alloc(Math.max(Number(size ?? 0), headerBytes))
  image.set(listed?.split(",").map(Number) ?? [])
  const [pointer, bytes = 0, code = 0, whole] = [0, 4, 8, 12].map((offset) => image.readUInt32LE(offset))
  const fields = code === 0 ? markedFields(image.subarray(headerBytes)) : repeatedFields(code, bytes)
  const isAligned = fields.every(({ type, offset }) => (offset | bytes) % scalarBytes(type) === 0)
  return { isPointer: pointer === 1, element: whole && isAligned && fields.length > 0 ? { bytes, fields } : undefined }
}

const repeatedFields = (code: number, bytes: number): ReadonlyArray<Field> => {
  const type = scalarTypes[code - 1] ?? "u8"
  return Array.from({ length: bytes / scalarBytes(type) }, (_, i) => ({ type, offset: i * scalarBytes(type) }))
}

/** Devices are little-endian, so a scalar's code is in its first byte. Every other byte is zero. */
const markedFields = (marked: Uint8Array): ReadonlyArray<Field> =>
  [...marked].flatMap((code, offset) => {
    const type = scalarTypes[code - 1]
    return type === undefined ? [] : [{ type, offset }]
  })
