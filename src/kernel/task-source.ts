import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { statSync } from "node:fs"
import { dirname, resolve } from "node:path"
import { attempt } from "../base/attempt.ts"
import { InputError } from "../base/errors.ts"
import { checkOptions, rule, rules } from "../base/options.ts"
import { normalizeText, readTextFile } from "../base/text-file.ts"
import { withoutComments } from "./file/directives.ts"
import { limits } from "./file/limits.ts"

/** A kernel file's text, and the name that messages give it. */
export const SourceFile = Schema.Struct({ name: Schema.String, text: Schema.String })
export type SourceFile = typeof SourceFile.Type

/** All that is needed to compile a task, with no reference to the disk. */
export const TaskSource = Schema.Struct({
  ...SourceFile.fields,
  /** The text of each local header, by its name in the `#include`. */
  headers: Schema.Record(Schema.String, Schema.String),
  defines: Schema.Record(Schema.String, Schema.String),
  flags: Schema.Array(Schema.String),
})
export type TaskSource = typeof TaskSource.Type

/** A kernel file on disk, or its text. */
export interface KernelInput {
  readonly file?: string | undefined
  readonly source?: string | undefined
  /** What messages call a `source`. */
  readonly name?: string | undefined
}

export interface TaskInput extends KernelInput {
  /** Where local headers are looked for, after the file's own folder: nvcc's `-I`. */
  readonly includeDirs?: ReadonlyArray<string> | undefined
  /** nvcc's `-D`. */
  readonly defines?: Readonly<Record<string, string | number>> | undefined
  /** Code generation flags, such as `--use_fast_math`, for the task and every candidate. */
  readonly flags?: ReadonlyArray<string> | undefined
}

const inputRules = { file: rules.text, source: rules.text, name: rules.text }

const taskRules = {
  ...inputRules,
  includeDirs: rules.texts,
  defines: rule(Schema.Record(Schema.String, Schema.Union([Schema.String, Schema.Finite])), "macros by name"),
  flags: rules.texts,
}

export const readKernelInput = Effect.fnUntraced(function* (
  input: KernelInput,
  unnamed: string,
): Effect.fn.Return<SourceFile, InputError> {
  yield* attempt(() => checkOptions("The kernel", input, inputRules))
  const { file, source, name } = input
  if (source !== undefined && file === undefined) return { name: name ?? unnamed, text: normalizeText(source) }
  if (file !== undefined && source === undefined) {
    return { name: name ?? file, text: yield* readTextFile(file, limits.sourceBytes) }
  }
  return yield* new InputError({ message: 'The kernel: give either "file" or "source".' })
})

/** Reads a task and the local headers that it includes. Those are the only ones that its candidates may include. */
export const readTask = Effect.fnUntraced(function* (input: TaskInput): Effect.fn.Return<TaskSource, InputError> {
  yield* attempt(() => checkOptions("The kernel", input, taskRules))
  const { includeDirs: named = [], defines = {}, flags = [], ...rest } = input
  // A build's flags often name a CUDA toolkit's headers. The compiler that is used brings its own.
  const includeDirs = named.filter((folder) => !isFile(resolve(folder, "cuda_runtime.h")))
  const main = yield* readKernelInput(rest, "kernel.cu")
  const odd = Object.entries(defines).find(([name, value]) => !/^[A-Za-z_]\w*$/.test(name) || /\n/.test(`${value}`))
  if (odd !== undefined) return yield* new InputError({ message: `"${odd[0]}" cannot be defined as a macro.` })

  const paths = new Map<string, string>()
  const headers: Record<string, string> = {}
  const pending = [{ ...main, folder: input.file === undefined ? undefined : dirname(input.file) }]
  for (const { name: includer, text, folder } of pending) {
    for (const [, quote, name = ""] of withoutComments(text).matchAll(
      /^[ \t]*#[ \t]*include[ \t]*([<"])([^>"\n]+)/gm,
    )) {
      const folders = quote === '"' && folder !== undefined ? [folder, ...includeDirs] : includeDirs
      const path = folders.map((each) => resolve(each, name)).find(isFile)
      if (path === undefined || paths.get(name) === path) continue
      if (paths.has(name)) {
        const message = `${includer}: "${name}" means both ${paths.get(name)} and ${path}. Include one by a longer path.`
        return yield* new InputError({ message })
      }
      paths.set(name, path)
      headers[name] = yield* readTextFile(path, limits.sourceBytes)
      pending.push({ name, text: headers[name], folder: dirname(path) })
    }
  }
  const macros = Object.fromEntries(Object.entries(defines).map(([name, value]) => [name, String(value)]))
  return { ...main, headers, defines: macros, flags }
})

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile()
  } catch {
    return false
  }
}
