import * as Effect from "effect/Effect"
import { attempt } from "../base/attempt.ts"
import type { EnvironmentError, InputError } from "../base/errors.ts"
import type { ModelError } from "../llm/errors.ts"
import type { LLM } from "../llm/llm.ts"
import type { Interface } from "./arguments.ts"
import { parseKernelFile } from "./file/kernel-file.ts"
import { completeTask } from "./infer/infer.ts"
import { Judge } from "./judge/judge.ts"
import type { Admission } from "./judge/reports.ts"
import { findKernel } from "./program.ts"
import { bindSignature } from "./signature/parameters.ts"
import type { TaskSource } from "./task-source.ts"
import { type EncodedTest, encodeTest, type KernelTest } from "./tests/user-tests.ts"

/** A task that the judge has admitted, with the user's tests. */
export interface OpenTask {
  readonly source: TaskSource
  /** What was assumed of the task, or is amiss in it. */
  readonly warnings: ReadonlyArray<string>
  /** @internal */
  readonly admission: Admission
  /** @internal */
  readonly kernel: Interface & { readonly name: string }
  /** @internal */
  readonly tests: ReadonlyArray<EncodedTest>
}

/**
 * Whatever is wrong with a task or with the user's tests comes out here, before anything is spent on candidates.
 * Directives that the file lacks are worked out, with `llm` if it is given, and are told among the warnings.
 */
export const openTask = Effect.fn("openTask")(function* (
  written: TaskSource,
  given: ReadonlyArray<KernelTest> = [],
  llm?: LLM,
): Effect.fn.Return<OpenTask, InputError | EnvironmentError | ModelError, Judge> {
  const { source, report } = yield* completeTask(written, llm)
  const file = yield* attempt(() => parseKernelFile(source.text, source.name))
  const definition = yield* attempt(() => findKernel(file, source.headers))
  const admitted = yield* (yield* Judge).admit({ task: source, tests: [] })
  const admission = { ...admitted, warnings: [report ?? [], admitted.warnings].flat() }
  const signature = bindSignature(source.name, file.contract, definition, admission.types)
  const opened = {
    source,
    admission,
    warnings: admission.warnings,
    kernel: { name: admission.kernel, contract: file.contract, signature },
    tests: [],
  }
  return yield* withTests(opened, given)
})

/** The task with more tests, each of which its own kernel must pass. */
export const withTests = Effect.fnUntraced(function* (
  task: OpenTask,
  given: ReadonlyArray<KernelTest>,
): Effect.fn.Return<OpenTask, InputError | EnvironmentError, Judge> {
  if (given.length === 0) return task
  const tests = yield* Effect.forEach(given, (test, i) => encodeTest(task.kernel, test, task.tests.length + i))
  yield* (yield* Judge).admit({ task: task.source, tests })
  return { ...task, tests: [...task.tests, ...tests] }
})
