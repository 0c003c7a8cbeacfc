import { InputError } from "../base/errors.ts"
import { rules, type OptionRule } from "../base/options.ts"
import type { Json } from "../strategy/candidate.ts"
import type { Strategy } from "../strategy/strategy.ts"
import type { RunEvent } from "./journal/format.ts"
import type { Runtime } from "./runtime.ts"

/** The options of any call that searches. */
export interface CallOptions<S> {
  readonly strategy?: S | undefined
  readonly signal?: AbortSignal | undefined
  readonly onEvent?: ((event: RunEvent) => unknown) | undefined
  /** The folder for this run's journal. By default a new one under the runtime's `dir`. */
  readonly runDir?: string | undefined
  /** The folder of an earlier run of the same call, to go on with. */
  readonly resume?: string | undefined
  /** The folder of an earlier run of the same call, whose candidates are judged again with no model call. */
  readonly replay?: string | undefined
}

export const callRules: Readonly<Record<keyof CallOptions<unknown>, OptionRule>> = {
  strategy: rules.object,
  signal: rules.signal,
  onEvent: rules.function,
  runDir: rules.text,
  resume: rules.text,
  replay: rules.text,
}

export interface RunOptions extends Pick<CallOptions<unknown>, "onEvent" | "runDir" | "resume" | "replay"> {
  readonly runtime: Runtime
  /** `kernel` or `program`. */
  readonly target: string
  readonly name: string
  /** From `resolveStrategy`. */
  readonly strategy: Pick<Strategy, "budget" | "seed">
  /** What makes the task this task. Only its digest is stored. */
  readonly identity: unknown
  /** Stored in the journal's header, for the target to resume from the folder alone. Never a key. */
  readonly inputs?: Json | undefined
  /** For people, such as the model. What must not change goes to `Run.holdTo`. */
  readonly environment?: Readonly<Record<string, string>> | undefined
}

export function checkFolders(options: RunOptions): void {
  const given = (["runDir", "resume", "replay"] as const).filter((name) => options[name] !== undefined)
  if (given.length > 1) throw new InputError({ message: `Give only one of the options "${given.join('" and "')}".` })
}
