import { posix } from "node:path"
import type { CompileRequest } from "./compilation.ts"
import { confine, resolveAmong } from "./confine.ts"

/** A request made safe and complete, in the form that both compilers take. */
export interface Unit {
  readonly fileName: string
  readonly kernel: string
  readonly arch: string
  readonly flags: ReadonlyArray<string>
  readonly cubin: boolean
  /** Macros that may configure the toolkit's headers, so must come before them. */
  readonly settings: string
  /** The headers that the source starts with. Many sources share them, so they are worth precompiling. */
  readonly opening: ReadonlyArray<string>
  /** The other macros, then the source. */
  readonly body: string
  /** The task's headers, under names of our own. */
  readonly headers: Readonly<Record<string, string>>
  /** What messages call them. */
  readonly headerNames: ReadonlyArray<string>
}

/** Flags that mean the same to NVRTC and nvcc, and can name no file. */
const allowedFlag =
  /^--?(use_fast_math|(ftz|prec-div|prec-sqrt|fmad)=(true|false)|maxrregcount=\d+|std=c\+\+(17|20)|restrict|extra-device-vectorization|[DU]\w+(=[\w.+-]*)?)$/

/** What is wrong with a request, apart from its source. Each of these parts ends up in the compiler's input. */
export function requestProblem({ kernel, arch, flags = [], defines = {} }: CompileRequest): string | undefined {
  if (!/^[\p{L}\p{N}_$:<>,*&()+. -]+$/u.test(kernel)) return `"${kernel}" is not the name of a kernel.`
  if (!/^sm_\d{2,3}[af]?$/.test(arch)) return `"${arch}" is not an architecture such as sm_89.`
  const flag = flags.find((each) => !allowedFlag.test(each))
  if (flag !== undefined) return `The compiler flag "${flag}" is not supported: docs/kernels.md lists those that are.`
  const define = Object.entries(defines).find(
    ([name, value]) => !/^[A-Za-z_]\w*$/.test(name) || /[\p{Cc}\\]|\/\*|\?\?|__has_/u.test(String(value)),
  )
  return define && `${JSON.stringify(define[0])} cannot be defined as ${JSON.stringify(define[1])}.`
}

const isSetting = (name: string) => /^(_|NDEBUG$|CUDA_|CUB_|CCCL_|THRUST_)/.test(name)

const quotable = (name: string) => name.replaceAll("\\", "/").replaceAll(/[\p{Cc}"?]/gu, "_")

const startOf = (name: string) => `#line 1 "${quotable(name)}"\n`

export function toUnit(request: CompileRequest): Unit {
  const { kernel, arch, flags = [], cubin = false } = request
  const own = Object.entries(request.headers ?? {}).map(([name, text], index) => ({
    name: posix.normalize(name),
    text,
    storedAs: `cupel_task_${index}.h`,
  }))
  const stored = new Map(own.map(({ name, storedAs }) => [name, storedAs]))
  const source = confine(request.source, resolveAmong(stored, ""))
  const macros = (settings: boolean) =>
    Object.entries(request.defines ?? {})
      .filter(([name]) => isSetting(name) === settings)
      .map(([name, value]) => `#define ${name} ${value}\n`)
      .join("")
  return {
    fileName: quotable(request.fileName),
    kernel,
    arch,
    flags: flags.some((flag) => /^--?std=/.test(flag)) ? flags : ["-std=c++17", ...flags],
    cubin,
    settings: macros(true),
    opening: openingIncludes(source),
    body: macros(false) + startOf(request.fileName) + source,
    headers: Object.fromEntries(
      own.map(({ name, text, storedAs }) => [storedAs, startOf(name) + confine(text, resolveAmong(stored, name))]),
    ),
    headerNames: own.map(({ name }) => quotable(name)),
  }
}

/** The includes that have nothing but comments and each other before them. */
function openingIncludes(source: string): ReadonlyArray<string> {
  const pieces = source.matchAll(/\s+|\/\/.*|\/\*[^]*?\*\/|#[ \t]*include[ \t]*[<"](?!cupel_task_)([\w./]+)[>"]/gy)
  return [...pieces].flatMap(([, name]) => name ?? [])
}
