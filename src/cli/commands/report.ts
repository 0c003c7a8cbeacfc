import * as Argument from "effect/cli/Argument"
import * as Command from "effect/cli/Command"
import { json, lazily, out } from "../flags.ts"

const flags = {
  dir: Argument.String("dir").pipe(Argument.withDescription("The folder of a run or an experiment")),
  out: out("Where it goes (default DIR/report.html)"),
  json,
}

export const report = Command.make(
  "report",
  flags,
  lazily(() => import("../actions/report.ts")),
).pipe(Command.withDescription("Write the HTML report of a run or an experiment"))
