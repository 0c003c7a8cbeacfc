import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import { parse, printParseErrorCode, visit, type JSONVisitor } from "jsonc-parser"
import { isUtf8 } from "node:buffer"
import { basename, dirname, extname, resolve } from "node:path"
import { pathToFileURL } from "node:url"
import { attempt } from "../../base/attempt.ts"
import { InputError, messageOf } from "../../base/errors.ts"
import { decodeText, readInputFile } from "../../base/text-file.ts"
import { isProfilePath } from "../../gpu/estimate/gpus.ts"
import { planOf, type Experiment } from "./definition.ts"

const formatVersion = 1

/** A name in a legacy code page would be misread, and a repeated key would silently drop an arm: both are refused. */
function parseJson(bytes: Buffer, file: string): unknown {
  const refuse = (line: number, problem: string) => new InputError({ message: `${file}:${line + 1}: ${problem}` })
  const isUtf16 = bytes.includes(0)
  if (!isUtf16 && !isUtf8(bytes)) {
    const line = String(bytes)
      .split("\n")
      .findIndex((text) => text.includes("\uFFFD"))
    throw refuse(line, "this line is not UTF-8. Save the file as UTF-8.")
  }
  const text = decodeText(bytes, file)
  const keys: Array<Set<string>> = []
  const lenient = { allowTrailingComma: true }
  const checks: JSONVisitor = {
    onObjectBegin: () => void keys.push(new Set()),
    onObjectEnd: () => keys.pop(),
    onObjectProperty: (key, _offset, _length, line) => {
      if (keys.at(-1)?.has(key)) throw refuse(line, `"${key}" is given twice.`)
      keys.at(-1)?.add(key)
    },
    onError: (error, offset, length, line) => {
      const problem = printParseErrorCode(error)
        .replaceAll(/(?<=.)[A-Z]/g, " $&")
        .toLowerCase()
      const place = text.slice(offset, offset + Math.min(length, 30)) || "the end"
      throw refuse(line, `not valid JSON: ${problem} at ${place}.`)
    },
  }
  visit(text, checks, lenient)
  return parse(text, [], lenient)
}

const importDefault = (file: string) =>
  Effect.tryPromise({
    try: async () => ((await import(pathToFileURL(resolve(file)).href)) as { default?: unknown }).default,
    catch: (thrown) => new InputError({ message: `${file}: cannot be imported: ${messageOf(thrown)}` }),
  })

/** Reads an experiment from JSON, or from a module's default export. Its paths are relative to the file. */
export const readExperiment = Effect.fnUntraced(function* (file: string) {
  const bytes = yield* readInputFile(file, 2 ** 22)
  const isModule = /^\.m?[jt]s$/i.test(extname(file))
  const value = yield* isModule ? importDefault(file) : attempt(() => parseJson(bytes, file))
  if (!Predicate.isObject(value)) {
    const message = `${file}: expected an object with "tasks", "strategies" and "budget"${isModule ? " as its default export" : ""}.`
    return yield* new InputError({ message })
  }
  const { version = formatVersion, ...experiment } = value
  if (version !== formatVersion) {
    const message = `${file}: "version" is ${JSON.stringify(version)}, and this Cupel reads version ${formatVersion}.`
    return yield* new InputError({ message })
  }
  const name = basename(file, extname(file))
  const plan = yield* attempt(() => planOf({ name, ...experiment } as unknown as Experiment, file))
  const near = (path: string) => resolve(dirname(file), path.replaceAll("\\", "/"))
  return {
    ...plan,
    tasks: plan.tasks.map(({ name, value }) => ({ name, value: typeof value === "string" ? near(value) : value })),
    gpu: plan.gpu !== undefined && isProfilePath(plan.gpu) ? near(plan.gpu) : plan.gpu,
  }
})
