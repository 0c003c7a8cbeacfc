import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { attempt } from "../base/attempt.ts"
import { InputError } from "../base/errors.ts"
import { callHook, toPromiseInHook } from "../base/hook.ts"
import { checkOptions, rules } from "../base/options.ts"
import type { RunResult } from "../runtime/run.ts"
import { hookOf } from "../strategy/hooks.ts"
import { type Arguments, bindArguments, decodeBuffer, listOf } from "./arguments.ts"
import { bytesIn, outputsOf } from "./call.ts"
import { scopeAt } from "./file/contract.ts"
import type { KernelExecutor, KernelOutputs } from "./hooks.ts"
import type { Judge } from "./judge/judge.ts"
import type { OpenTask } from "./open-task.ts"
import type { PerformanceTracker } from "./performance.ts"
import type { TypedArray } from "./signature/scalars.ts"
import type { Conclusion } from "./tuning/conclusion.ts"

/** What `jit` returns: the result, how it was found, and a way to run it. */
export interface TunedKernel extends Conclusion, Pick<RunResult, "candidates" | "usage" | "runDir" | "stopped"> {
  /** What ended the search early, after it had found this result. */
  readonly failure: Error | undefined
  readonly performance: PerformanceTracker
  /** Runs it on the device. Sizes and `arg`s that are left out are the task's. Resolves to the outputs, by name. */
  run(args: Arguments, options?: { readonly signal?: AbortSignal | undefined }): Promise<KernelOutputs>
  /** For an `Agent`'s tools. */
  asTool(): KernelTool
}

export interface KernelTool {
  readonly name: string
  readonly description: string
  readonly input: Schema.Codec<Readonly<Record<string, number | ReadonlyArray<number> | undefined>>>
  readonly output: Schema.Codec<Readonly<Record<string, ReadonlyArray<number>>>>
  readonly readOnly: true
  execute(
    input: Arguments,
    context?: { readonly signal?: AbortSignal },
  ): Promise<Readonly<Record<string, ReadonlyArray<number>>>>
}

/** One version of a task's kernel, ready to be called. */
interface Callable {
  readonly judge: Judge["Service"]
  readonly task: OpenTask
  readonly source: string
  readonly executor?: KernelExecutor | undefined
}

const owner = "kernel.run"

/** Refuses arguments outside the contract. Other values for an `arg` are checked against the task's kernel first. */
const runKernel = Effect.fn(owner)(function* (
  { judge, task: { source: task, kernel }, source, executor }: Callable,
  args: Arguments,
): Effect.fn.Return<KernelOutputs, unknown> {
  const { call, scope, given } = yield* attempt(() => bindArguments(owner, kernel, args))
  const missing = call.buffers.find(({ name, role, fill }) => role !== "out" && fill === undefined && !(name in given))
  if (missing) return yield* new InputError({ message: `${owner}: the input ${missing.name} is missing.` })

  const candidate = { name: `${kernel.name}.cu`, text: source }
  const test = { name: owner, sizes: call.sizes, scope, given }
  const usual = scopeAt(kernel.contract, call.sizes)
  const changed = Object.keys(scope).find((name) => scope[name] !== usual[name])
  if (changed !== undefined) {
    const { status, reason } = yield* judge.check({ task, candidate, seed: 0, thoroughness: "given", tests: [test] })
    const message = `${owner}: the kernel was verified for ${changed} = ${usual[changed]}, and does not hold for ${scope[changed]}: ${reason}`
    if (status !== "accepted") return yield* new InputError({ message })
  }
  if (executor) return yield* callHook((signal) => hookOf(executor, "execute")(source, args, { signal }))

  const outputs = outputsOf(call)
  const blank = outputs
    .filter(({ role }) => role === "out")
    .map((buffer) => [buffer.name, new Uint8Array(bytesIn(buffer))] as const)
  const results = yield* judge.run({
    task,
    candidate,
    arguments: { ...test, given: { ...Object.fromEntries(blank), ...given } },
  })
  return Object.fromEntries(
    outputs.map((buffer) => [buffer.name, decodeBuffer(buffer, results[buffer.name] as Uint8Array)]),
  )
})

export function methodsOf(callable: Callable): Pick<TunedKernel, "run" | "asTool"> {
  const run: TunedKernel["run"] = async (args, options = {}) => {
    checkOptions(owner, options, { signal: rules.signal })
    return toPromiseInHook(runKernel(callable, args), options.signal)
  }
  return { run, asTool: () => toolOf(callable.task.kernel, run) }
}

function toolOf({ name, contract, signature }: OpenTask["kernel"], run: TunedKernel["run"]): KernelTool {
  const numbers = (description: string) => Schema.Array(Schema.Finite).annotate({ description })
  const buffers = signature.buffers.map((buffer) => {
    const [low, high] = buffer.range ?? []
    const bounds = low && high ? `, each at least ${low.text} and less than ${high.text}` : ""
    return { ...buffer, schema: numbers(`Of length ${buffer.length.text}${bounds}`) }
  })
  const inputs = buffers.filter(({ role, fill }) => role !== "out" && fill === undefined)
  const outputs = buffers.filter(({ role }) => role !== "in")
  const fields = <S extends Schema.Top>(list: ReadonlyArray<{ name: string; schema: S }>) =>
    Object.fromEntries(list.map((each) => [each.name, each.schema]))
  const sizes = Object.keys(contract.sizes).map((size) => ({ name: size, schema: Schema.Int }))
  const args = contract.args.map((arg) => `${arg.name} = ${arg.value.text}`).join(", ")
  return {
    name: name.replace(/<.*/, "").replace(/.*::/, ""),
    description: [
      `Runs the CUDA kernel ${name}, which computes ${outputs.map((each) => each.name).join(" and ")}${args && ` with ${args}`}.`,
      "Buffers are flat lists.",
      ...contract.assumptions.map(({ text }) => `The sizes must meet ${text}.`),
    ].join(" "),
    input: Schema.Struct({ ...fields(sizes), ...fields(inputs) }),
    output: Schema.Struct(fields(outputs)),
    readOnly: true,
    execute: async (input, { signal } = {}) => {
      const results = await run(input, { signal })
      return Object.fromEntries(outputs.map((each) => [each.name, listOf(each, results[each.name] as TypedArray)]))
    },
  }
}
