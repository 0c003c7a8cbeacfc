import * as Argument from "effect/cli/Argument"
import * as Flag from "effect/cli/Flag"
import type * as Command from "effect/cli/Command"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"

/** A flag that may be left out, and is then undefined. */
export const optional = <A>(flag: Flag.Flag<A>, metavar: string, description: string): Flag.Flag<A | undefined> =>
  flag.pipe(
    Flag.withMetavar(metavar),
    Flag.withDescription(description),
    Flag.optional,
    Flag.map(Option.getOrUndefined),
  )

export const toggle = (name: string, description: string): Flag.Flag<boolean> =>
  Flag.Boolean(name).pipe(Flag.withDescription(description), Flag.withDefault(false))

const bounded = (flag: Flag.Flag<number>, holds: (value: number) => boolean, expected: string) =>
  Flag.filter(flag, holds, () => expected)

export const count = (name: string): Flag.Flag<number> => bounded(Flag.Int(name), (n) => n >= 1, "1 or more")

export const amount = (name: string): Flag.Flag<number> => bounded(Flag.Finite(name), (n) => n > 0, "more than 0")

const repeated = (name: string, alias: string | undefined, metavar: string, description: string) => {
  const flag = Flag.String(name).pipe(Flag.withMetavar(metavar), Flag.withDescription(description))
  return Flag.atLeast(alias === undefined ? flag : Flag.withAlias(flag, alias), 0)
}

export const json = toggle("json", "Print JSON Lines")

export const quiet = toggle("quiet", "Show no progress")

export const out = (description: string): Flag.Flag<string | undefined> =>
  optional(Flag.String("out").pipe(Flag.withAlias("o")), "FILE", description)

/** The names of a union, all of which the compiler demands. Their own module would make `--help` slow. */
export const namesOf = <Name extends string>(all: Readonly<Record<Name, true>>): ReadonlyArray<Name> =>
  Object.keys(all) as Array<Name>

export const seed = optional(
  bounded(Flag.Int("seed"), (n) => n >= 0, "0 or more"),
  "N",
  "Repeat an earlier run's random choices",
)

export const threshold = optional(
  bounded(Flag.Finite("threshold"), (n) => n >= 0 && n < 100, "a percentage from 0 up to 100"),
  "PERCENT",
  "The least gain that counts as faster (default 1)",
)

export const hotCache = toggle("hot-cache", "Measure without clearing the L2 cache before each sample")

/** Where kernels run. */
export const deviceFlags = {
  device: optional(Flag.String("device"), "auto|emulator|cuda:N", "Where kernels run (default: a GPU if there is one)"),
  gpu: optional(Flag.String("gpu"), "NAME", "The GPU that estimates are for, or its JSON profile (default L40S)"),
  queue: optional(
    Flag.String("queue"),
    "URL",
    "Let the workers on this Redis compile and run; --gpu chooses among them",
  ),
  timePerTest: optional(amount("time-per-test"), "SECONDS", "How long one launch may take on a GPU (default 15)"),
}

/** How a task is compiled. */
export const compileFlags = {
  include: repeated("include", "I", "DIR", "Look for local headers here too"),
  define: repeated("define", "D", "NAME[=VALUE]", "Define a macro"),
  fastMath: toggle("fast-math", "Compile the task and every candidate with --use_fast_math"),
}

export const taskArgument = Argument.String("task").pipe(
  Argument.withDescription("The kernel file that says what to compute"),
)

export const testsFlag = optional(Flag.String("tests"), "FILE", "A JSON list of your own tests")

export const modelFlags = {
  model: optional(Flag.String("model"), "PROVIDER:ID", "The model to ask (default CUPEL_MODEL, or none)"),
  baseUrl: optional(Flag.String("base-url"), "URL", "The model's server (default CUPEL_BASE_URL, or the provider's)"),
}

export type CompileValues = Command.Command.Config.Infer<typeof compileFlags>
export type DeviceValues = Partial<Command.Command.Config.Infer<typeof deviceFlags>>
export type ModelValues = Partial<Command.Command.Config.Infer<typeof modelFlags>>

/** A handler that loads its action only when it runs. */
export const lazily =
  <Input, E>(load: () => Promise<{ readonly action: (input: Input) => Effect.Effect<void, E> }>) =>
  (input: Input): Effect.Effect<void, E> =>
    Effect.flatMap(Effect.promise(load), ({ action }) => action(input))
