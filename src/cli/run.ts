import * as NodeServices from "@effect/platform-node/NodeServices"
import * as CliConfig from "effect/cli/CliConfig"
import * as CliOutput from "effect/cli/CliOutput"
import * as Command from "effect/cli/Command"
import * as GlobalFlag from "effect/cli/GlobalFlag"
import * as Effect from "effect/Effect"
import { version } from "../base/version.ts"
import { cupel } from "./cupel.ts"
import { runToExit } from "./exit.ts"
import { warn } from "./output.ts"

/** Standard output is for results, so a slip gets its message on standard error and no page of help. */
const presenter: CliOutput.Presenter = {
  present: (event) =>
    event._tag === "InvalidInvocation"
      ? Effect.sync(() => {
          const problems = event.errors.map(({ message }) => `cupel: ${message.replaceAll(/\s*\n\s*/g, " ")}`)
          warn([...problems, `See "${event.commandPath.join(" ")} --help".`].join("\n"))
        })
      : CliOutput.defaultPresenter.present(event),
}

await runToExit(
  Command.runWith(cupel, { version })(process.argv.slice(2)).pipe(
    Effect.provideService(CliOutput.Presenter, presenter),
    Effect.provideService(CliConfig.CliConfig, {
      builtIns: [GlobalFlag.Help, GlobalFlag.Version, GlobalFlag.Completions],
    }),
    Effect.provide(NodeServices.layer),
  ),
)
