import * as Cause from "effect/Cause"
import * as CliError from "effect/cli/CliError"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Predicate from "effect/Predicate"
import { constants } from "node:os"
import { codeOf, messageOf } from "../base/errors.ts"
import { warn } from "./output.ts"

export const exitStatus = { rejected: 1, badInput: 2, failed: 3 } as const

/** Sets the exit status for a command that has verdicts. One that is wrong outweighs one that could not be judged. */
export function exitByVerdicts(statuses: ReadonlyArray<string>): void {
  if (statuses.includes("rejected")) process.exitCode = exitStatus.rejected
  else if (statuses.includes("undecided")) process.exitCode = exitStatus.failed
}

/** As a shell reports a process that SIGPIPE ended. Windows has no number for that signal. */
const brokenPipe = 141

/** Runs the command. A first Ctrl-C or SIGTERM lets it clean up; a second, of either kind, ends it at once. */
export async function runToExit(command: Effect.Effect<void, unknown>): Promise<void> {
  const stop = new AbortController()
  const onSignal = (signal: NodeJS.Signals) => {
    process.off("SIGINT", onSignal).off("SIGTERM", onSignal)
    stop.abort(128 + constants.signals[signal])
  }
  process.on("SIGINT", onSignal).on("SIGTERM", onSignal)
  // A reader such as `head` has seen enough. Not 0, which would vouch for candidates that were never judged.
  process.stdout.on("error", (error) => process.exit(codeOf(error) === "EPIPE" ? brokenPipe : exitStatus.failed))
  // Progress that nobody reads is no reason to lose a result.
  process.stderr.on("error", () => {})

  const exit = await Effect.runPromiseExit(command, { signal: stop.signal })
  if (Exit.isSuccess(exit)) return
  if (Cause.hasInterruptsOnly(exit.cause)) {
    process.exitCode ??= Number(stop.signal.reason ?? exitStatus.failed)
    return
  }
  const error = Cause.squash(exit.cause)
  if (CliError.isCliError(error)) {
    if (error._tag !== "ShowHelp" || error.errors.length > 0) process.exitCode = exitStatus.badInput
    return
  }
  const isOurs = !Predicate.hasProperty(error, "_tag")
  warn(
    isOurs
      ? `cupel: this is a fault in Cupel; please report it.\n${Cause.pretty(exit.cause)}`
      : `cupel: ${messageOf(error)}`,
  )
  process.exitCode = Predicate.isTagged(error, "InputError") ? exitStatus.badInput : exitStatus.failed
}
