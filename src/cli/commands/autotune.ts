import * as Argument from "effect/cli/Argument"
import * as Command from "effect/cli/Command"
import * as Flag from "effect/cli/Flag"
import * as Option from "effect/Option"
import type { OptimizerName } from "../../strategy/parameters/search.ts"
import {
  compileFlags,
  count,
  deviceFlags,
  hotCache,
  json,
  lazily,
  namesOf,
  optional,
  out,
  seed,
  taskArgument,
  testsFlag,
} from "../flags.ts"

const optimizerNames = namesOf<OptimizerName>({ surrogate: true, genetic: true, random: true, "brute-force": true })

const flags = {
  task: taskArgument.pipe(Argument.optional, Argument.map(Option.getOrUndefined)),
  replay: optional(Flag.String("replay"), "FILE", "Search recorded times instead: a cache file, T4 results or CSV"),
  evaluations: optional(count("evaluations"), "N", "Configurations to try (default 100; for brute-force, all)"),
  optimizer: optional(Flag.Literals("optimizer", optimizerNames), optimizerNames.join("|"), "By default surrogate"),
  repeats: optional(count("repeats"), "N", "Search this many times, with seeds that count up (default 1)"),
  seed,
  out: out("Write the kernel with the best configuration"),
  cacheFile: optional(Flag.String("cache-file"), "FILE", "Write every trial as a Kernel Tuner cache file"),
  t4: optional(Flag.String("t4"), "FILE", "Write every trial as T4 results"),
  tests: testsFlag,
  hotCache,
  ...compileFlags,
  ...deviceFlags,
  json,
}

export const autotune = Command.make(
  "autotune",
  flags,
  lazily(() => import("../actions/autotune.ts")),
).pipe(Command.withDescription("Search the parameters of a kernel's `tune` lines, and verify the best"))
