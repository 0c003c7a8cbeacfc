import * as Argument from "effect/cli/Argument"
import * as Command from "effect/cli/Command"
import * as Flag from "effect/cli/Flag"
import { json, lazily, optional, toggle } from "../flags.ts"

const flags = {
  dir: Argument.String("dir").pipe(Argument.withDescription("The folder of a run of cupel tune")),
  replay: toggle("replay", "Judge the recorded candidates again, offline, instead of going on"),
  out: optional(Flag.String("out").pipe(Flag.withAlias("o")), "FILE", "Where the result goes (default: as before)"),
  baseUrl: optional(Flag.String("base-url"), "URL", "The model's server (default: as before)"),
  queue: optional(
    Flag.String("queue"),
    "URL",
    "The workers' Redis, or none (default: as before, without its password)",
  ),
  quiet: toggle("quiet", "Show no progress"),
  json,
}

export const resume = Command.make(
  "resume",
  flags,
  lazily(() => import("../actions/resume.ts")),
).pipe(Command.withDescription("Go on with a run that was stopped, or replay it"))
