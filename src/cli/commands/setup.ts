import * as Command from "effect/cli/Command"
import { json, lazily } from "../flags.ts"

export const setup = Command.make(
  "setup",
  { json },
  lazily(() => import("../actions/setup.ts")),
).pipe(Command.withDescription("Fetch the CUDA compiler and build the emulator now, rather than on first use"))
