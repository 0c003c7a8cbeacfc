import * as Argument from "effect/cli/Argument"
import * as Command from "effect/cli/Command"
import * as Flag from "effect/cli/Flag"
import { deviceFlags, json, lazily, optional, quiet } from "../flags.ts"

const flags = {
  file: Argument.String("file").pipe(Argument.withDescription("The experiment: JSON, or a module that exports it")),
  runDir: optional(Flag.String("run-dir"), "DIR", "Where its runs and results go (default .cupel/experiments/NAME)"),
  device: deviceFlags.device,
  gpu: deviceFlags.gpu,
  queue: deviceFlags.queue,
  quiet,
  json,
}

export const experiment = Command.make(
  "experiment",
  flags,
  lazily(() => import("../actions/experiment.ts")),
).pipe(Command.withDescription("Compare strategies and models at equal budgets; run it again to resume"))
