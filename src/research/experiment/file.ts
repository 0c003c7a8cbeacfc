import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import { parse, printParseErrorCode, type ParseError } from "jsonc-parser"
import { basename, dirname, extname, resolve } from "node:path"
import { pathToFileURL } from "node:url"
import { attempt } from "../../base/attempt.ts"
import { InputError, messageOf } from "../../base/errors.ts"
import { readTextFile } from "../../base/text-file.ts"
import { planOf, type Experiment } from "./definition.ts"

const formatVersion = 1

function parseJson(text: string, file: string): unknown {
  const errors: Array<ParseError> = []
  const value: unknown = parse(text, errors, { allowTrailingComma: true })
  const [error] = errors
  if (error === undefined) return value
  const line = text.slice(0, error.offset).split("\n").length
  const problem = printParseErrorCode(error.error)
    .replaceAll(/(?<=.)[A-Z]/g, " $&")
    .toLowerCase()
  throw new InputError({ message: `${file}:${line}: not valid JSON: ${problem}.` })
}

const importDefault = (file: string) =>
  Effect.tryPromise({
    try: async () => ((await import(pathToFileURL(resolve(file)).href)) as { default?: unknown }).default,
    catch: (thrown) => new InputError({ message: `${file}: cannot be imported: ${messageOf(thrown)}` }),
  })

/** Reads an experiment from JSON, or from a module's default export. Its paths are relative to the file. */
export const readExperiment = Effect.fnUntraced(function* (file: string) {
  const text = yield* readTextFile(file, 2 ** 22)
  const isModule = /^\.m?[jt]s$/i.test(extname(file))
  const value = yield* isModule ? importDefault(file) : attempt(() => parseJson(text, file))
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
    gpu: plan.gpu?.endsWith(".json") ? near(plan.gpu) : plan.gpu,
  }
})
