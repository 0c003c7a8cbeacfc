import * as Argument from "effect/cli/Argument"
import * as Command from "effect/cli/Command"
import { compileFlags, deviceFlags, json, lazily, seed, taskArgument, testsFlag } from "../flags.ts"

const flags = {
  task: taskArgument,
  candidates: Argument.String("candidate").pipe(
    Argument.withDescription("Versions of its kernel"),
    Argument.atLeast(1),
  ),
  tests: testsFlag,
  seed,
  ...compileFlags,
  ...deviceFlags,
  json,
}

export const check = Command.make(
  "check",
  flags,
  lazily(() => import("../actions/check.ts")),
).pipe(Command.withDescription("Say whether each candidate is right"))
