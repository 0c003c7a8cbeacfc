import * as Argument from "effect/cli/Argument"
import * as Command from "effect/cli/Command"
import * as Flag from "effect/cli/Flag"
import { compileFlags, count, deviceFlags, json, lazily, optional, seed, taskArgument } from "../flags.ts"

const flags = {
  task: taskArgument,
  timings: Argument.String("timings").pipe(
    Argument.withDescription("Its recorded times: a Kernel Tuner cache file, T4 results or CSV"),
  ),
  gpu: optional(
    Flag.String("gpu"),
    "NAME",
    "The GPU of the recording, or its JSON profile (default: the one it names)",
  ),
  sample: optional(count("sample"), "N", "How many configurations to estimate (default 200)"),
  seed,
  ...compileFlags,
  queue: deviceFlags.queue,
  json,
}

export const calibrate = Command.make(
  "calibrate",
  flags,
  lazily(() => import("../actions/calibrate.ts")),
).pipe(Command.withDescription("Compare estimates with times that were recorded on a GPU"))
