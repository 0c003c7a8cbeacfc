import * as Effect from "effect/Effect"
import { attempt } from "../base/attempt.ts"
import { digest } from "../base/digest.ts"
import { type EnvironmentError, InputError } from "../base/errors.ts"
import { suggest } from "../base/suggest.ts"
import type { LaunchLimits } from "../gpu/driver/device-info.ts"
import { launchProblem } from "../gpu/driver/launch.ts"
import { bytesIn, type Call, callAt } from "./call.ts"
import type { Contract, Sizes } from "./file/contract.ts"
import { withoutComments } from "./file/directives.ts"
import { parseCandidate, parseKernelFile } from "./file/kernel-file.ts"
import type { Geometry, Params } from "./file/launch.ts"
import {
  buildProgram,
  CandidateError,
  findKernel,
  geometryOf,
  type LaunchedFile,
  type Program,
  type Recipe,
} from "./program.ts"
import { bindSignature, constantArrays, type Signature, signatureChange } from "./signature/parameters.ts"
import { kernelsNamed, listKernels } from "./syntax/kernels.ts"
import type { SourceFile, TaskSource } from "./task-source.ts"
import { volume } from "./tests/landmarks.ts"
import { SizeSpace, unlessRefused } from "./tests/size-space.ts"
import type { Runnable } from "./trial/rig.ts"

/** The GPU that a task is compiled for. */
export interface Platform extends Pick<Recipe, "toolchain" | "arch"> {
  readonly limits: LaunchLimits
}

/** Every multiprocessor since Kepler has this many, and gives them to a thread in eights. */
const registersPerBlock = 65_536

/** A task whose kernel compiles and whose contract fits it. */
export class Task {
  readonly key: string
  /** As C++ names it. */
  readonly kernel: string
  readonly contract: Contract
  readonly sizes: SizeSpace

  private constructor(
    private readonly recipe: Recipe,
    private readonly limits: LaunchLimits,
    readonly signature: Signature,
    readonly program: Program,
  ) {
    const { contract, launch } = program.file
    this.key = digest(program.key, recipe.source)
    this.kernel = recipe.kernel
    this.contract = contract
    const formulas = [...contract.buffers.map(({ length }) => length), ...launch.grid, ...launch.block]
    this.sizes = new SizeSpace(contract, formulas, (sizes) => unlessRefused(() => this.callAt(sizes)) !== undefined)
  }

  static readonly prepare = Effect.fn("Task.prepare")(function* (
    source: TaskSource,
    { limits, ...compiler }: Platform,
  ): Effect.fn.Return<Task, InputError | EnvironmentError> {
    const { file, kernel, constants } = yield* attempt(() => readTaskFile(source))
    const recipe = { ...compiler, source, kernel: kernel.callee, parameterCount: kernel.parameters.length, constants }
    const program = yield* buildProgram(recipe, file).pipe(
      Effect.catchTag("CandidateError", ({ stage, message }) =>
        Effect.fail(
          new InputError({ message: stage === "compile" ? `${source.name} does not compile:\n${message}` : message }),
        ),
      ),
    )
    return yield* attempt(() => {
      const task = new Task(recipe, limits, bindSignature(source.name, file.contract, kernel, program.types), program)
      task.callAt(file.contract.sizes)
      return task
    })
  })

  /** Throws an InputError unless the task's own kernel can be called at these sizes. */
  callAt(sizes: Sizes, scope?: Sizes): Call {
    const call = callAt(this.contract, this.signature, sizes, scope)
    for (const buffer of call.buffers) {
      const variable = this.program.variables.find(({ name }) => name === buffer.name)
      if (call.parameters.includes(buffer.name) || variable === undefined || bytesIn(buffer) <= variable.bytes) continue
      const room = variable.bytes / buffer.element.bytes
      throw new InputError({
        message: `${this.program.file.name}: ${buffer.name} has room for ${room} elements, not ${buffer.length}.`,
      })
    }
    this.geometryAt(this.program, sizes)
    return call
  }

  /** Throws an InputError if the GPU could not make the launch. */
  geometryAt(program: Program, sizes: Sizes): Geometry {
    const geometry = geometryOf(program, sizes)
    const { registers = 0, staticSharedBytes } = program.compiled.resources ?? {}
    const threads = volume(geometry.block)
    const problem =
      launchProblem(this.limits, geometry, staticSharedBytes) ??
      (Math.ceil(registers / 8) * 8 * Math.ceil(threads / 32) * 32 > registersPerBlock
        ? `${threads} threads of ${registers} registers each need more than a block's ${registersPerBlock}`
        : undefined)
    if (problem === undefined) return geometry
    throw new InputError({
      message: `${program.file.launch.where?.grid ?? program.file.name}: cannot launch: ${problem}.`,
    })
  }

  runnable(program: Program, sizes: Sizes): Runnable & Pick<Program, "compiled"> {
    const { key, compiled, variables } = program
    const ofTask = new Set(this.program.variables.filter(({ mutable }) => mutable).map(({ name }) => name))
    const constants = variables.filter(({ name }) => this.recipe.constants.includes(name))
    return {
      key,
      compiled,
      geometry: this.geometryAt(program, sizes),
      constants: Object.fromEntries(constants.map(({ name, symbol }) => [name, symbol])),
      variables: variables
        .filter(({ mutable }) => mutable)
        .map(({ name, symbol }) => ({ name, symbol, isOwn: !ofTask.has(name) })),
    }
  }

  /** Compiles a candidate, and refuses one that is not a version of this kernel. */
  build(
    candidate: SourceFile & { readonly params?: Params | undefined },
  ): Effect.Effect<Program, CandidateError | EnvironmentError> {
    const { name, text, params } = candidate
    const refuse = (problem: string) => new CandidateError({ stage: "signature", message: `${name}: ${problem}.` })
    return Effect.gen({ self: this }, function* () {
      const file = yield* attempt(() => parseCandidate(text, name, this.program.file) as LaunchedFile).pipe(
        Effect.mapError(({ message }) => new CandidateError({ stage: "directives", message })),
      )
      const { kernel, source } = this.recipe
      const defined = listKernels(file.source)
      const all = [...defined, ...Object.values(source.headers).flatMap(listKernels)]
      if (defined.length > 0 && kernelsNamed(all, kernel).length === 0) {
        const found = defined.map((each) => each.name).join(", ")
        return yield* refuse(`the kernel must keep the name ${kernel}, but is ${found}`)
      }
      const program = yield* buildProgram(this.recipe, file, params)
      const change = signatureChange(this.signature, program.types) ?? this.stateAddedBy(program)
      if (change !== undefined) return yield* refuse(change)
      return program
    })
  }

  /** A variable with no initial value can only be there to be written. A table may stay, and is watched instead. */
  private stateAddedBy({ variables, compiled }: Program): string | undefined {
    const added = variables.find(
      ({ name, symbol, mutable }) =>
        mutable &&
        !this.program.variables.some((own) => own.name === name) &&
        !new RegExp(String.raw`\s${symbol.replaceAll("$", "\\$")}(\[\d+\])? =`).test(compiled.ptx),
    )
    return (
      added &&
      `the __device__ variable ${added.name} could carry state from one launch to the next, and the task has no such variable. Use registers, shared memory or the output buffers`
    )
  }
}

function readTaskFile(source: TaskSource) {
  const file = parseKernelFile(source.text, source.name)
  const kernel = findKernel(file, source.headers)
  const { launch, contract } = file
  if (launch === undefined) {
    const message = `${source.name}: the launch is not given. Add "// cupel: block ..." and "// cupel: grid ...", or run "cupel init".`
    throw new InputError({ message })
  }
  const code = withoutComments([source.text, ...Object.values(source.headers)].join("\n"))
  const constants = constantArrays(contract, kernel).map(({ name, where }) => {
    if (new RegExp(String.raw`__constant__[^;]*\b${name.replace(/.*::/, "")}\b`).test(code)) return name
    const hint = suggest(
      name,
      kernel.parameters.map((parameter) => parameter.name),
    )
    throw new InputError({
      message: `${where}: ${kernel.name} has no parameter or __constant__ array "${name}". ${hint}`,
    })
  })
  return { file: { ...file, launch }, kernel, constants }
}
