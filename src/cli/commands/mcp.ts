import * as Argument from "effect/cli/Argument"
import * as Command from "effect/cli/Command"
import { deviceFlags, lazily, modelFlags } from "../flags.ts"

const flags = {
  folders: Argument.String("folder").pipe(
    Argument.withDescription("Files may be read under these (default: the current folder)"),
    Argument.atLeast(0),
  ),
  ...modelFlags,
  ...deviceFlags,
}

export const mcp = Command.make(
  "mcp",
  flags,
  lazily(() => import("../actions/mcp.ts")),
).pipe(
  Command.withDescription("Serve check, bench, autotune and tune to a coding agent, over standard input and output"),
)
