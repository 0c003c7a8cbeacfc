import { readdirSync, readFileSync } from "node:fs"
import { packagePath } from "../../base/paths.ts"
import type { Unit } from "./unit.ts"

/** Either NVRTC and the prelude already have all that a kernel can use of these, or they serve only host code. */
const empty = `
  cuda_runtime.h cuda_runtime_api.h device_launch_parameters.h device_functions.h device_atomic_functions.h
  vector_types.h vector_functions.h builtin_types.h driver_types.h cuda_profiler_api.h
  assert.h cassert limits.h climits math.h cmath stddef.h cstddef stdio.h cstdio stdlib.h cstdlib string.h cstring
  stdbool.h time.h ctime sys/time.h sys/types.h unistd.h
  iostream iomanip fstream sstream string vector map chrono random memory numeric stdexcept`

const include = (name: string) => `#include <${name}>\n`

/** A standard header, by way of its counterpart in NVIDIA's libcu++. */
const fromLibcu = (header: string, names: string) => {
  const declarations = names.split(/\s+/).map((name) => `using ::cuda::std::${name};`)
  return `#pragma once\n${include(`cuda/std/${header}`)}namespace std { ${declarations.join(" ")} }\n`
}

const withValues = (traits: string) => traits.replaceAll(/\w+/g, "$& $&_v")
const withTypes = (traits: string) => traits.replaceAll(/\w+/g, "$& $&_t")

const forwarding = {
  cfloat: include("float.h"),
  cstdint: include("stdint.h"),
  "inttypes.h": include("stdint.h"),
  cinttypes: include("stdint.h"),
  "cuda.h": `${include("stdint.h")}#define CUDA_VERSION CUDART_VERSION\n`,
  algorithm: include("cupel_algorithm.h"),
  "cub/cub.cuh": include("cupel_cub.h"),
  limits: fromLibcu("limits", "numeric_limits"),
  array: fromLibcu("array", "array get"),
  tuple: fromLibcu("tuple", "tuple make_tuple tie get tuple_element_t"),
  functional: fromLibcu("functional", "plus minus multiplies divides less greater less_equal greater_equal equal_to"),
  utility: fromLibcu(
    "utility",
    "pair make_pair get declval integer_sequence index_sequence make_integer_sequence make_index_sequence",
  ),
  type_traits: fromLibcu(
    "type_traits",
    [
      "integral_constant bool_constant true_type false_type void_t",
      withValues(`is_same is_integral is_floating_point is_arithmetic is_signed is_unsigned is_pointer is_const is_void
        is_enum is_array is_class is_reference is_convertible is_base_of is_trivially_copyable alignment_of`),
      withTypes(`enable_if conditional decay common_type remove_cv remove_const remove_volatile remove_reference
        remove_pointer remove_extent add_const add_pointer make_signed make_unsigned underlying_type`),
    ].join(" "),
  ),
}

const usesLibcu =
  /\bcuda\s*::|\bnamespace\s+cuda\b|[<"](cuda|cub|thrust)\/|[<"](limits|array|tuple|functional|utility|type_traits)[>"]/

/** What comes before all else in a unit. */
export function preludeFor({ body, headers }: Unit): string {
  const withLibcu = [body, ...Object.values(headers)].some((text) => usesLibcu.test(text))
  return `${withLibcu ? "#define CUPEL_WITH_LIBCU\n" : ""}${include("cupel_prelude.h")}`
}

let all: Readonly<Record<string, string>> | undefined

/** NVRTC has no C or C++ library. These headers, by name, stand in for those that kernels habitually include. */
export const standIns = (): Readonly<Record<string, string>> =>
  (all ??= {
    ...Object.fromEntries(
      empty
        .trim()
        .split(/\s+/)
        .map((name) => [name, "\n"]),
    ),
    ...forwarding,
    ...Object.fromEntries(
      readdirSync(packagePath("headers")).map((name) => [name, readFileSync(packagePath("headers", name), "utf8")]),
    ),
  })
