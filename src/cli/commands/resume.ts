import * as Argument from "effect/cli/Argument"
import * as Command from "effect/cli/Command"
import * as Flag from "effect/cli/Flag"
import { json, lazily, optional, out, quiet, toggle } from "../flags.ts"

const flags = {
  dir: Argument.String("dir").pipe(Argument.withDescription("The folder of a run of cupel tune")),
  replay: toggle("replay", "Judge the recorded candidates again, offline, instead of going on"),
  out: out("Where the result goes (default: as before; for a replay, DIR/replayed.cu)"),
  baseUrl: optional(Flag.String("base-url"), "URL", "The model's server (default: as before)"),
  device: optional(Flag.String("device"), "auto|emulator|cuda:N", "Where kernels run (default: as before)"),
  queue: optional(
    Flag.String("queue"),
    "URL",
    "The workers' Redis, or none (default: as before, without its password)",
  ),
  quiet,
  json,
}

export const resume = Command.make(
  "resume",
  flags,
  lazily(() => import("../actions/resume.ts")),
).pipe(Command.withDescription("Go on with a run that was stopped, or replay it"))
