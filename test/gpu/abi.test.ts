// Has a C++ compiler judge our tables of foreign functions against the headers that declare them.
import * as Effect from "effect/Effect"
import { spawnSync } from "node:child_process"
import { readFileSync } from "node:fs"
import { join } from "node:path"
import { expect, test } from "vitest"
import { packagePath } from "../../src/base/paths.ts"
import { driverConstants, driverFunctions } from "../../src/gpu/driver/api.ts"
import { emulatorConstants, emulatorFunctions } from "../../src/gpu/emulator/api.ts"
import { cTypes, type Kind, koffi, type Signatures } from "../../src/gpu/process/foreign.ts"
import { nvmlConstants, nvmlFunctions } from "../../src/gpu/timing/nvml-api.ts"
import { holds, nvrtcInSitePackages } from "../../src/gpu/toolchain/layouts.ts"
import { nvrtcConstants, nvrtcFunctions } from "../../src/gpu/toolchain/nvrtc-api.ts"
import { Toolchain } from "../../src/gpu/toolchain/toolchain.ts"
import { installed, sitePackages } from "../support/nvidia.ts"
import { runWith } from "./support/services.ts"

/** What the header's type `T` must be for each kind, with `P` what it points to. */
const meaning: Record<Kind, string> = {
  int: "(is_same_v<T, int> || is_enum_v<T>)",
  uint: "is_same_v<T, unsigned>",
  uchar: "is_same_v<T, unsigned char>",
  size: "is_same_v<T, size_t>",
  int64: "is_integral_v<T> && is_signed_v<T>",
  uint64: "is_unsigned_v<T>",
  handle: "is_pointer_v<T> && (is_class_v<P> || is_void_v<P>)",
  string: "is_same_v<T, const char*>",
  strings: "is_same_v<T, const char* const*>",
  bytes: "is_pointer_v<T> && (is_void_v<P> || is_same_v<P, char>)",
  "int*": "is_pointer_v<T> && (is_same_v<P, int> || is_enum_v<P>) && bytes<P>() == 4",
  "uint*": "is_same_v<T, unsigned*>",
  "float*": "is_same_v<T, float*>",
  "uint64*": "is_pointer_v<T> && is_unsigned_v<P> && bytes<P>() == 8",
  "handle*": "is_pointer_v<T> && is_pointer_v<P> && bytes<P>() == 8",
  "uuid*": "is_pointer_v<T> && is_class_v<P> && bytes<P>() == 16 && alignof(P) == 1",
}

const preamble = `
#include <string_view>
#include <tuple>
#include <type_traits>
using namespace std;
template <class T> constexpr size_t bytes() { if constexpr (is_void_v<T>) return 0; else return sizeof(T); }
template <class R, class... A> tuple<R, A...> typesOf(R (*)(A...));
#define QUOTE(name) #name
#define SYMBOL(name) string_view(QUOTE(name))
`

/** The complaints of the compiler. Each assertion's message names what it is about. */
function judge(header: string, includes: ReadonlyArray<string>, functions: Signatures, constants: object) {
  const text = includes.filter((folder) => holds([folder], header)).map((folder) => readFileSync(join(folder, header)))
  const lines = Object.entries(constants).map(([name, value]) => `static_assert(${name} == ${value}, "${name}");`)
  for (const [name, { parameters, returns = "int", symbols = [name] }] of Object.entries(functions)) {
    lines.push(
      `static_assert(${symbols.map((each) => `SYMBOL(${name}) == "${each}"`).join(" || ")}, "${name} symbol");`,
    )
    const declared = symbols.filter((symbol) => symbol !== name && new RegExp(`\\b${symbol}\\(`).test(String(text[0])))
    for (const symbol of [name, ...declared]) {
      const types = `decltype(typesOf(&${symbol}))`
      lines.push(`static_assert(tuple_size_v<${types}> == ${parameters.length + 1}, "${name} arity");`)
      for (const [index, kind] of [returns, ...parameters].entries()) {
        lines.push(`namespace check_${lines.length} {
          using T = tuple_element_t<${index}, ${types}>; using P = remove_cv_t<remove_pointer_t<T>>;
          static_assert(${meaning[kind]} && sizeof(T) == ${koffi().sizeof(cTypes[kind])}, "${name} type ${index}"); }`)
      }
    }
  }
  const input = `#include <${header}>\n${preamble}${lines.join("\n")}`
  const flags = ["-std=c++17", "-w", "-fsyntax-only", ...includes.map((folder) => `-I${folder}`), "-xc++", "-"]
  const { status, stderr } = spawnSync("g++", flags, { input, encoding: "utf8", env: { ...process.env, LC_ALL: "C" } })
  return status === 0 ? [] : (stderr.match(/(?<=error: (static assertion failed: )?)(?!static).*/g) ?? [stderr])
}

const found = await runWith(
  {},
  Toolchain.use((toolchain) => Effect.andThen(toolchain.cudaInclude, toolchain.found)),
)
const releases = [...found, ...nvrtcInSitePackages(sitePackages, "python")].filter(
  ({ includes }) => holds(includes, "cuda.h") && holds(includes, "nvrtc.h"),
)

test.for([12, 13])("the driver's and NVRTC's bindings agree with the headers of CUDA %i", (major, { skip }) => {
  const ofMajor = new Map(releases.filter((each) => each.major === major).map((each) => [each.minor, each]))
  skip(ofMajor.size === 0, `this machine has no headers of CUDA ${major}`)
  for (const { includes } of ofMajor.values()) {
    expect(judge("cuda.h", includes, driverFunctions, driverConstants)).toEqual([])
    expect(judge("nvrtc.h", includes, nvrtcFunctions, nvrtcConstants)).toEqual([])
  }
})

test("the bindings of NVML agree with its header", ({ skip }) => {
  const header = installed("nvidia/cu13/include/nvml.h")
  skip(header === undefined, "nvidia-nvml-dev is not installed for CUPEL_TEST_PYTHON")
  expect(judge("nvml.h", [join(header!, "..")], nvmlFunctions, nvmlConstants)).toEqual([])
})

test("the bindings of the emulator's extension agree with its header", () => {
  const includes = [packagePath("emulator", "include"), ...releases[0]!.includes]
  expect(judge("cupel_emulator.h", includes, emulatorFunctions, emulatorConstants)).toEqual([])
})

test("the judge notices a wrong symbol, type, arity and constant", () => {
  const wrong = {
    cuMemAlloc: { parameters: ["uint64*", "uint"] },
    cuMemcpyDtoH: { parameters: ["uint64", "bytes", "size"], symbols: ["cuMemcpyDtoH_v3"] },
    cuEventRecord: { parameters: ["handle"] },
  } as const
  expect(judge("cuda.h", releases[0]!.includes, wrong, { CU_EVENT_DEFAULT: 1 })).toEqual([
    "CU_EVENT_DEFAULT",
    "cuMemAlloc symbol",
    "cuMemAlloc type 2",
    "cuMemcpyDtoH symbol",
    "cuMemcpyDtoH type 1",
    "cuMemcpyDtoH type 2",
    "cuEventRecord arity",
  ])
})
