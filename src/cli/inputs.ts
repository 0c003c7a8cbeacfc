import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import { dirname, resolve } from "node:path"
import { attempt } from "../base/attempt.ts"
import { InputError, messageOf } from "../base/errors.ts"
import { readTextFile } from "../base/text-file.ts"
import type { JudgeOptions } from "../kernel/judge/layer.ts"
import { openTask } from "../kernel/open-task.ts"
import { readKernelInput, readTask, type TaskSource } from "../kernel/task-source.ts"
import type { KernelTest } from "../kernel/tests/user-tests.ts"
import { LLM } from "../llm/llm.ts"
import type { CompileValues, DeviceValues, ModelValues } from "./flags.ts"
import { warn } from "./output.ts"

export function taskFrom(
  file: string,
  { include, define, fastMath }: CompileValues,
): Effect.Effect<TaskSource, InputError> {
  const defines = define.map((text) => (text.includes("=") ? text.split(/=(.*)/s, 2) : [text, "1"]) as [string, string])
  return readTask({
    file,
    includeDirs: include,
    defines: Object.fromEntries(defines),
    flags: fastMath ? ["--use_fast_math"] : [],
  })
}

export interface ContestValues extends CompileValues {
  readonly task: string
  readonly candidates: ReadonlyArray<string>
  readonly tests?: string | undefined
}

/** A task, admitted, and its candidates. Every file is read before anything is compiled. */
export const contestFrom = Effect.fnUntraced(function* (input: ContestValues) {
  const source = yield* taskFrom(input.task, input)
  const candidates = yield* Effect.forEach(input.candidates, (file) => readKernelInput({ file }, file))
  const task = yield* openTask(source, yield* testsFrom(input.tests))
  for (const warning of task.warnings) warn(`warning: ${warning}`)
  return { task, candidates }
})

export const cacheFrom = ({ hotCache }: { readonly hotCache?: boolean }): "hot" | undefined =>
  hotCache ? "hot" : undefined

export const judgeOptionsFrom = ({ device, gpu, queue, timePerTest }: DeviceValues): JudgeOptions => ({
  device,
  gpu,
  queue,
  timePerTest,
})

/** No model unless one is named. */
export const modelNameFrom = ({ model = process.env.CUPEL_MODEL?.trim() }: ModelValues): string | undefined =>
  model || undefined

export const modelFrom = (values: ModelValues): Effect.Effect<LLM | undefined, InputError> =>
  attempt(() => {
    const [model, { baseUrl }] = [modelNameFrom(values), values]
    if (model !== undefined) return new LLM(model, baseUrl === undefined ? {} : { baseURL: baseUrl })
    if (baseUrl === undefined) return undefined
    throw new InputError({
      message: "--base-url needs a model. Name one, as in --model openai-compatible:qwen3-coder.",
    })
  })

const maxTestsBytes = 2 ** 28

/** The tests in a JSON file. Paths of `.npy` files in it are relative to that file. */
export const testsFrom = Effect.fnUntraced(function* (
  file: string | undefined,
): Effect.fn.Return<Array<KernelTest>, InputError> {
  if (file === undefined) return []
  const text = yield* readTextFile(file, maxTestsBytes)
  const parsed = yield* Effect.try({
    try: (): unknown => JSON.parse(text),
    catch: (thrown) => new InputError({ message: `${file}: not valid JSON: ${messageOf(thrown)}` }),
  })
  const located = (values: unknown) =>
    Predicate.isObject(values)
      ? Object.fromEntries(
          Object.entries(values).map(([name, value]) => [
            name,
            typeof value === "string" ? resolve(dirname(file), value) : value,
          ]),
        )
      : values
  // Each test is checked where it is used, by the rules that the API applies too.
  return [parsed]
    .flat()
    .map(
      (test) =>
        (Predicate.isObject(test)
          ? { ...test, inputs: located(test.inputs), expected: located(test.expected) }
          : test) as KernelTest,
    )
})
