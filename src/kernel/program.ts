import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { basename } from "node:path"
import { attempt } from "../base/attempt.ts"
import { digest } from "../base/digest.ts"
import { type EnvironmentError, InputError } from "../base/errors.ts"
import { suggest } from "../base/suggest.ts"
import { CompileError } from "../gpu/errors.ts"
import type { Compiled } from "../gpu/toolchain/compilation.ts"
import { moduleVariables, parameterBytes } from "../gpu/toolchain/ptx.ts"
import type { Toolchain } from "../gpu/toolchain/toolchain.ts"
import { scopeAt, type Sizes } from "./file/contract.ts"
import type { KernelFile } from "./file/kernel-file.ts"
import { type Geometry, type Launch, type Params, resolveLaunch } from "./file/launch.ts"
import { type Macros, macrosOf, obeyMacros } from "./file/macros.ts"
import { defaultParams } from "./parameter-space.ts"
import { type ProbedType, probePrefix, probeSource, readProbe } from "./signature/probe.ts"
import { deviceSource } from "./syntax/device-source.ts"
import { type KernelDefinition, kernelsNamed, listKernels } from "./syntax/kernels.ts"
import type { TaskSource } from "./task-source.ts"

/** A candidate cannot be built or launched, or keeps the kernel's contract in name only. */
export class CandidateError extends Schema.TaggedError<CandidateError>()("CandidateError", {
  stage: Schema.Literals(["directives", "compile", "signature", "launch", "timing"]),
  message: Schema.String,
}) {}

export type LaunchedFile = KernelFile & { readonly launch: Launch }

/** One configuration of one version of the kernel, compiled. */
export interface Program {
  readonly key: string
  readonly file: LaunchedFile
  readonly params: Params
  readonly macros: Macros
  readonly compiled: Compiled
  /** Of the parameters, then of the `__constant__` arrays. */
  readonly types: ReadonlyArray<ProbedType>
  readonly variables: ReturnType<typeof moduleVariables>
}

/** What every version of a task's kernel is compiled with. */
export interface Recipe {
  readonly toolchain: Toolchain["Service"]
  readonly arch: string
  readonly source: TaskSource
  /** As C++ names it: `reduce<float>`. */
  readonly kernel: string
  readonly parameterCount: number
  readonly constants: ReadonlyArray<string>
}

/** The kernel that a task is about: the one that it names, or its only one. Throws an InputError. */
export function findKernel(
  file: KernelFile,
  headers: TaskSource["headers"],
): KernelDefinition & { readonly callee: string } {
  const refuse = (problem: string) => new InputError({ message: `${file.name}: ${problem}` })
  const wanted = file.contract.kernel
  const own = listKernels(file.source)
  const all = own.length > 0 && wanted === undefined ? own : [...own, ...Object.values(headers).flatMap(listKernels)]
  const names = [...new Set(all.map(({ name }) => name))]
  const [kernel, ...others] = kernelsNamed(all, wanted)
  if (names.length === 0) throw refuse("there is no __global__ function.")
  if (kernel === undefined) throw refuse(`there is no kernel "${wanted}". ${suggest(wanted ?? "", names)}`)
  if (others.some(({ name }) => name !== kernel.name)) {
    throw refuse(`there are several kernels (${names.join(", ")}). Choose one: "// cupel: kernel ${kernel.name}".`)
  }
  const instance = /<.*/.exec(wanted ?? "")?.[0]
  if (instance === undefined && kernel.templateParameters.some(({ defaultValue }) => defaultValue === undefined)) {
    const list = kernel.templateParameters.map(({ name }) => name).join(", ")
    throw refuse(`${kernel.name} is a template. Name an instance: "// cupel: kernel ${kernel.name}<${list}>".`)
  }
  return { ...kernel, callee: kernel.name + (instance ?? (kernel.templateParameters.length > 0 ? "<>" : "")) }
}

/** `given` overrides the file's default parameters. */
export const buildProgram = Effect.fnUntraced(function* (
  { toolchain, arch, source, kernel, parameterCount, constants }: Recipe,
  file: LaunchedFile,
  given?: Params,
): Effect.fn.Return<Program, CandidateError | EnvironmentError> {
  const texts = Object.values(source.headers)
  const { params, macros } = yield* attempt(() => {
    const params = { ...defaultParams(file.launch, file.contract), ...given }
    return { params, macros: macrosOf([file.source, kernel, ...texts].join("\n"), file.launch, file.contract, params) }
  }).pipe(Effect.mapError(({ message }) => new CandidateError({ stage: "directives", message })))
  const prepare = (text: string) =>
    deviceSource(
      obeyMacros(text, macros, (erased) => erased.replaceAll(/[^\n]/g, "")),
      [file.source, ...texts].filter((other) => other !== text),
      kernel,
    )
  const request = {
    fileName: basename(file.name),
    kernel,
    arch,
    flags: source.flags,
    cubin: true,
    source: prepare(file.source),
    headers: Object.fromEntries(Object.entries(source.headers).map(([name, text]) => [name, prepare(text)])),
    defines: { ...source.defines, ...macros },
  }
  const probed = { ...request, source: request.source + probeSource(kernel, parameterCount, constants) }
  const compiled = yield* toolchain.compile(probed).pipe(
    // The probe's errors follow from the user's, and would only confuse them.
    Effect.catchIf(
      (error) => error._tag === "CompileError" && error.message.includes(probePrefix),
      () => Effect.andThen(toolchain.compile(request), Effect.fail(unprobed(file.name, kernel, constants))),
    ),
    Effect.catchTag("CompileError", ({ message }) => Effect.fail(new CandidateError({ stage: "compile", message }))),
  )
  const count = parameterBytes(compiled.ptx, compiled.entry).length
  if (count !== parameterCount) {
    return yield* new CandidateError({
      stage: "signature",
      message: `${file.name}: ${kernel} must keep its ${parameterCount} parameters, but has ${count}.`,
    })
  }
  return {
    key: digest(probed),
    file,
    params,
    macros,
    compiled,
    types: Array.from({ length: parameterCount + constants.length }, (_, i) => readProbe(compiled.ptx, i)),
    variables: moduleVariables(compiled.ptx).filter(({ name }) => !name.startsWith(probePrefix)),
  }
})

const unprobed = (name: string, kernel: string, constants: ReadonlyArray<string>) =>
  new CompileError({
    message: `${name}: there must be exactly one kernel ${kernel}${constants.map((each) => `, and a __constant__ array ${each}`).join("")}.`,
  })

/** Throws an InputError where the launch makes no sense at these sizes. */
export const geometryOf = ({ file, params }: Program, sizes: Sizes): Geometry =>
  resolveLaunch(file.launch, { ...scopeAt(file.contract, sizes), ...params })
