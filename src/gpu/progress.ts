import * as Context from "effect/Context"

/** News of slow first-time work. A step's first event is its notice; the rest count towards `total`. */
export interface SetupEvent {
  readonly step: "toolchain" | "emulator" | "driver"
  readonly message: string
  readonly done?: number
  readonly total?: number
}

/** Who hears of fetching and building. By default it is standard error, a line an event. */
export const SetupProgress = Context.Reference<(event: SetupEvent) => void>("cupel/gpu/SetupProgress", {
  defaultValue:
    () =>
    ({ message, done, total }) =>
      void process.stderr.write(`cupel: ${total === undefined ? "" : `[${done}/${total}] `}${message}\n`),
})
