import * as Argument from "effect/cli/Argument"
import * as Command from "effect/cli/Command"
import * as Flag from "effect/cli/Flag"
import { compileFlags, deviceFlags, json, lazily, modelFlags, optional, out } from "../flags.ts"

const flags = {
  file: Argument.String("file").pipe(Argument.withDescription("A CUDA file that lacks some or all directives")),
  out: out("Where to write the file with its directives (default FILE.task.cu)"),
  kernel: optional(
    Flag.String("kernel"),
    "NAME",
    "Which kernel, if there are several, or which instance of a template",
  ),
  ...modelFlags,
  ...compileFlags,
  ...deviceFlags,
  json,
}

export const init = Command.make(
  "init",
  flags,
  lazily(() => import("../actions/init.ts")),
).pipe(Command.withDescription("Work out a kernel's directives, and write them out for review"))
