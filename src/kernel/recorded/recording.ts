import * as Effect from "effect/Effect"
import { InputError } from "../../base/errors.ts"
import { type Configuration, type Parameter, type ParameterValue, Space } from "../../strategy/parameters/space.ts"

/** Why a configuration has no time, in the words of the T4 format. */
export const failures = ["compile", "runtime", "correctness", "constraints", "timeout"] as const

export type Failure = (typeof failures)[number]

export interface Timed {
  readonly configuration: Configuration
  readonly timeMs: number
}

export type Timing = Timed | { readonly configuration: Configuration; readonly failure: Failure }

export const isTimed = (timing: Timing): timing is Timed => "timeMs" in timing

/** The times of one kernel's configurations on one device. */
export interface Recording {
  readonly device?: string | undefined
  readonly kernel?: string | undefined
  readonly problemSize?: ProblemSize | undefined
  readonly basis: "measured" | "estimated"
  readonly parameters: ReadonlyArray<Parameter>
  /** One for each configuration. */
  readonly timings: ReadonlyArray<Timing>
}

export type ProblemSize = number | string | ReadonlyArray<number | string>

/** Tuners mark a failure with a time of 0 or less, or with a huge one: Kernel Tuner once wrote 1e20. */
export const timingOf = (configuration: Configuration, timeMs: number): Timing =>
  timeMs > 0 && timeMs < 1e15 ? { configuration, timeMs } : { configuration, failure: "runtime" }

const keyOf = (names: ReadonlyArray<string>, configuration: Configuration) =>
  JSON.stringify(names.map((name) => configuration[name]))

/** Gathers each parameter's values, and gives a configuration that was timed several times its median. */
export function gather(
  file: string,
  names: ReadonlyArray<string>,
  rows: ReadonlyArray<Timing>,
): Pick<Recording, "parameters" | "timings"> {
  if (!rows.some(isTimed)) throw new InputError({ message: `${file}: no configuration in it has a time.` })
  const repeats = new Map<string, Array<Timing>>()
  for (const row of rows) {
    const key = keyOf(names, row.configuration)
    if (repeats.has(key)) repeats.get(key)!.push(row)
    else repeats.set(key, [row])
  }
  const timings = [...repeats.values()].map((same) => {
    const timed = same.filter(isTimed).sort((a, b) => a.timeMs - b.timeMs)
    return timed[timed.length >> 1] ?? same[0]!
  })
  const valuesOf = (name: string) => [...new Set(timings.map(({ configuration }) => configuration[name]!))]
  return { parameters: names.map((name) => ({ name, values: valuesOf(name).sort(byValue) })), timings }
}

const byValue = (a: ParameterValue, b: ParameterValue) =>
  typeof a === "number" && typeof b === "number" ? a - b : String(a).localeCompare(String(b), "en")

/** A recording as something to search: exactly its configurations, each of which costs what was recorded. */
export function replay({ parameters, timings }: Recording): {
  readonly space: Space
  readonly evaluate: (configuration: Configuration) => Effect.Effect<number, Failure>
} {
  const names = parameters.map(({ name }) => name)
  const byKey = new Map(timings.map((timing) => [keyOf(names, timing.configuration), timing]))
  // With one restriction for each prefix of the names, no search for a configuration goes down an empty branch.
  const restrictions = names.map((_, last) => {
    const prefix = names.slice(0, last + 1)
    const recorded = new Set(timings.map(({ configuration }) => keyOf(prefix, configuration)))
    return { names: prefix, holds: (values: Configuration) => recorded.has(keyOf(prefix, values)) }
  })
  return {
    space: new Space({ parameters, restrictions: restrictions.toReversed() }),
    evaluate: (configuration) => {
      const timing = byKey.get(keyOf(names, configuration)) ?? { configuration, failure: "constraints" }
      return isTimed(timing) ? Effect.succeed(timing.timeMs) : Effect.fail(timing.failure)
    },
  }
}
