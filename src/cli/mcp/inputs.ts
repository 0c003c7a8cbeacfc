import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { type KernelInput, readKernelInput, readTask } from "../../kernel/task-source.ts"
import { testsFrom } from "../inputs.ts"
import type { Folders } from "./folders.ts"

export const optional = <S extends Schema.Top>(schema: S, description: string) =>
  Schema.optionalKey(schema.annotate({ description }))

export const Count = Schema.Int.check(Schema.isGreaterThan(0))

const kernelFields = {
  file: optional(Schema.String, "The path of a .cu file"),
  source: optional(Schema.String, "The text of one, in place of a file"),
  name: optional(Schema.String, "What messages call it"),
}

const Task = Schema.Struct({
  ...kernelFields,
  includeDirs: optional(Schema.Array(Schema.String), "More folders with its local headers"),
  defines: optional(Schema.Record(Schema.String, Schema.Union([Schema.String, Schema.Finite])), "Macros, by name"),
  fastMath: optional(Schema.Boolean, "Compile it and every candidate with --use_fast_math"),
}).annotate({ description: "The kernel that says what to compute: a file or a source" })

export const Candidates = Schema.Array(Schema.Struct(kernelFields)).annotate({
  description: "Versions of the task's kernel: each a file or a source",
})

/** What more than one tool takes. */
export const shared = {
  task: Task,
  tests: optional(Schema.String, "The path of a JSON list of your own tests, which must be passed too"),
  seed: optional(Schema.Int.check(Schema.isGreaterThanOrEqualTo(0)), "Repeats an earlier call's random choices"),
  hotCache: optional(Schema.Boolean, "Measure without clearing the L2 cache before each sample"),
}

const located = (folders: Folders, { file, source, name }: KernelInput): KernelInput =>
  file === undefined ? { source, name } : { source, file: folders.locate(file), name: name ?? file }

export const taskIn = Effect.fnUntraced(function* (folders: Folders, task: typeof Task.Type) {
  const includeDirs = yield* Effect.forEach(task.includeDirs ?? [], (dir) => folders.admit(folders.locate(dir)))
  const flags = task.fastMath ? ["--use_fast_math"] : []
  return yield* readTask({ ...located(folders, task), includeDirs, defines: task.defines, flags })
})

export const candidatesIn = (folders: Folders, candidates: typeof Candidates.Type) =>
  Effect.forEach(candidates, (candidate, i) => readKernelInput(located(folders, candidate), `candidate-${i + 1}.cu`))

export const testsIn = (folders: Folders, file: string | undefined) =>
  testsFrom(file === undefined ? undefined : folders.locate(file))
