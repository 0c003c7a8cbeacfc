import * as Argument from "effect/cli/Argument"
import * as Command from "effect/cli/Command"
import { compileFlags, deviceFlags, hotCache, json, lazily, seed, taskArgument, threshold } from "../flags.ts"

const flags = {
  task: taskArgument,
  candidates: Argument.String("candidate").pipe(
    Argument.withDescription("Versions of its kernel"),
    Argument.atLeast(0),
  ),
  threshold,
  hotCache,
  seed,
  ...compileFlags,
  ...deviceFlags,
  json,
}

export const bench = Command.make(
  "bench",
  flags,
  lazily(() => import("../actions/bench.ts")),
).pipe(Command.withDescription("Say how fast each candidate is beside the task's kernel, and what limits it"))
