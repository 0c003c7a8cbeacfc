import * as Command from "effect/cli/Command"
import { bench } from "./commands/bench.ts"
import { check } from "./commands/check.ts"
import { tune } from "./commands/tune.ts"

/** A file in commands/ has only a command's flags, and loads its action when it runs, so that `--help` is quick. */
export const cupel = Command.make("cupel").pipe(
  Command.withDescription("Turns a CUDA kernel into a verified, faster one."),
  Command.withSubcommands([tune, check, bench]),
)
