import * as Predicate from "effect/Predicate"
import * as Result from "effect/Result"
import * as Schema from "effect/Schema"
import { InputError, messageOf } from "../../base/errors.ts"
import type { Configuration, ParameterValue } from "../../strategy/parameters/space.ts"
import { type Failure, failures, gather, isTimed, type Recording, type Timing, timingOf } from "./recording.ts"
import { millisecondsIn } from "./units.ts"

const Fields = Schema.Record(Schema.String, Schema.Unknown)

/** What Cupel adds to the files that it writes. Kernel Tuner passes over it. */
const Mark = Schema.Struct({ version: Schema.Literal(1), basis: Schema.Literals(["measured", "estimated"]) })

const Dimension = Schema.Union([Schema.Finite, Schema.String])

const CacheFile = Schema.Struct({
  cupel: Schema.optionalKey(Mark),
  device_name: Schema.optionalKey(Schema.String),
  kernel_name: Schema.optionalKey(Schema.String),
  problem_size: Schema.optionalKey(Schema.NullOr(Schema.Union([Dimension, Schema.Array(Dimension)]))),
  tune_params_keys: Schema.NonEmptyArray(Schema.String),
  cache: Schema.Record(Schema.String, Fields),
})

const T4File = Schema.Struct({
  cupel: Schema.optionalKey(Mark),
  metadata: Schema.optionalKey(Fields),
  results: Schema.Array(
    Schema.Struct({
      configuration: Fields,
      invalidity: Schema.Literals(["correct", ...failures]),
      measurements: Schema.optionalKey(Schema.Array(Fields)),
    }),
  ),
})

const errorNames: Readonly<Record<Failure, string>> = {
  compile: "CompilationFailedConfig",
  runtime: "RuntimeFailedConfig",
  constraints: "InvalidConfig",
  correctness: "RuntimeFailedConfig",
  timeout: "RuntimeFailedConfig",
}

/** The failure that a word in place of a time stands for. */
export const failureNamed = (word: unknown): Failure => failures.find((kind) => errorNames[kind] === word) ?? "runtime"

/** Reads a Kernel Tuner cache file, finished or not, or T4 results. */
export function parseTunerJson(text: string, file: string): Recording {
  const json = parseUnfinished(text, file)
  const decode = <A>(schema: Schema.ConstraintDecoder<A>, format: string): A =>
    Result.getOrThrowWith(
      Schema.decodeUnknownResult(schema)(json),
      (error) => new InputError({ message: `${file}: not ${format}: ${error.message.replaceAll(/\s+/g, " ")}` }),
    )
  return Predicate.hasProperty(json, "results")
    ? fromT4(decode(T4File, "T4 results"), file)
    : fromCache(decode(CacheFile, "a Kernel Tuner cache file"), file)
}

/** An interrupted run leaves the closing braces off, and perhaps half of its last entry. */
function parseUnfinished(text: string, file: string): unknown {
  // Python writes NaN and Infinity, which JSON lacks.
  const strict = /NaN|Infinity/.test(text)
    ? text.replaceAll(/"(?:[^"\\\n]|\\.)*"|(-?Infinity|NaN)/g, (token, bare?: string) => (bare ? "null" : token))
    : text
  const parse = (json: string) => Result.try((): unknown => JSON.parse(json))
  const whole = parse(strict)
  if (Result.isSuccess(whole)) return whole.success
  const cut = strict.slice(0, strict.lastIndexOf("}") + 1)
  const endings = [`${strict}}}`, `${cut}}}`, `${cut}}`, `${strict.slice(0, strict.lastIndexOf("},") + 1)}}}`]
  for (const closed of endings) {
    const attempt = parse(closed)
    if (Result.isSuccess(attempt) && Predicate.hasProperty(attempt.success, "cache")) return attempt.success
  }
  throw new InputError({ message: `${file}: not valid JSON: ${messageOf(whole.failure)}.` })
}

function configurationOf(where: string, names: ReadonlyArray<string>, fields: typeof Fields.Type): Configuration {
  const valueOf = (name: string): ParameterValue => {
    const value = fields[name]
    if (value === undefined) throw new InputError({ message: `${where} has no value for ${name}.` })
    return Predicate.isNumber(value) || Predicate.isString(value) || Predicate.isBoolean(value)
      ? value
      : JSON.stringify(value)
  }
  return Object.fromEntries(names.map((name) => [name, valueOf(name)]))
}

function fromCache(cache: typeof CacheFile.Type, file: string): Recording {
  const names = cache.tune_params_keys
  const rows = Object.entries(cache.cache).map(([key, entry]): Timing => {
    const configuration = configurationOf(`${file}: the entry "${key}"`, names, entry)
    const outcome = entry["__error__"] ?? entry["time"]
    const timeMs = Predicate.isString(outcome) ? Number(outcome) : outcome
    return Predicate.isNumber(timeMs) && !Number.isNaN(timeMs)
      ? timingOf(configuration, timeMs)
      : { configuration, failure: failureNamed(outcome) }
  })
  return {
    device: cache.device_name,
    kernel: cache.kernel_name,
    problemSize: cache.problem_size ?? undefined,
    basis: cache.cupel?.basis ?? "measured",
    ...gather(file, names, rows),
  }
}

function fromT4({ results, metadata, cupel }: typeof T4File.Type, file: string): Recording {
  const names = Object.keys(results[0]?.configuration ?? {})
  const rows = results.map(({ invalidity, measurements, ...result }, index): Timing => {
    const configuration = configurationOf(`${file}: result ${index + 1}`, names, result.configuration)
    if (invalidity !== "correct") return { configuration, failure: invalidity }
    const { value, unit } = measurements?.find(({ name }) => name === "time") ?? {}
    const unitName = [unit, metadata?.["timeunit"]].filter(Predicate.isString).find((name) => name !== "") ?? "ms"
    const scale = millisecondsIn(unitName)
    if (scale === undefined) {
      throw new InputError({ message: `${file}: result ${index + 1} is in "${unitName}". Use s, ms, us or ns.` })
    }
    return Predicate.isNumber(value)
      ? timingOf(configuration, value * scale)
      : { configuration, failure: failureNamed(value) }
  })
  return { basis: cupel?.basis ?? "measured", ...gather(file, names, rows) }
}

const markOf = ({ basis }: Recording): typeof Mark.Type => ({ version: 1, basis })

/** As Python prints it, which is how Kernel Tuner looks a configuration up. */
const pythonText = (value: ParameterValue) => (value === true ? "True" : value === false ? "False" : String(value))

/** A cache file, laid out as Kernel Tuner needs in order to reopen it and append. */
export function formatCacheFile(recording: Recording): string {
  const names = recording.parameters.map(({ name }) => name)
  const header = {
    cupel: markOf(recording),
    device_name: recording.device ?? "unknown",
    kernel_name: recording.kernel ?? "unknown",
    problem_size: recording.problemSize,
    tune_params_keys: names,
    tune_params: Object.fromEntries(recording.parameters.map(({ name, values }) => [name, values])),
    objective: "time",
  }
  // Kernel Tuner's replay and its T4 export read these, though they mean nothing here.
  const overheads = { compile_time: 0, verification_time: 0, benchmark_time: 0, strategy_time: 0, framework_time: 0 }
  const entries = recording.timings.map((timing) => {
    const key = names.map((name) => pythonText(timing.configuration[name]!)).join()
    const outcome = isTimed(timing)
      ? { time: timing.timeMs }
      : { time: errorNames[timing.failure], __error__: errorNames[timing.failure] }
    return `\n${JSON.stringify(key)}: ${JSON.stringify({ ...timing.configuration, ...outcome, ...overheads })}`
  })
  return `${JSON.stringify(header).slice(0, -1)},\n"cache": {${entries.join()}}\n}`
}

/** Results in version 1.0.0 of the T4 format. */
export function formatT4(recording: Recording): string {
  const results = recording.timings.map((timing) => ({
    configuration: timing.configuration,
    times: { runtimes: isTimed(timing) ? [timing.timeMs] : [] },
    invalidity: isTimed(timing) ? "correct" : timing.failure,
    correctness: !isTimed(timing) && timing.failure === "correctness" ? 0 : 1,
    measurements: isTimed(timing) ? [{ name: "time", value: timing.timeMs, unit: "ms" }] : [],
    objectives: ["time"],
  }))
  const metadata = { timeunit: "milliseconds", device: recording.device, kernel: recording.kernel }
  return `${JSON.stringify({ schema_version: "1.0.0", cupel: markOf(recording), metadata, results }, null, 1)}\n`
}
