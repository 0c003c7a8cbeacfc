import * as Command from "effect/cli/Command"
import * as Flag from "effect/cli/Flag"
import { deviceFlags, json, lazily, optional, toggle } from "../flags.ts"

const flags = {
  selfTest: toggle("self-test", "Also run a short conformance suite on the device"),
  device: deviceFlags.device,
  queue: optional(Flag.String("queue"), "URL", "List the workers on this Redis instead"),
  json,
}

export const doctor = Command.make(
  "doctor",
  flags,
  lazily(() => import("../actions/doctor.ts")),
).pipe(Command.withDescription("Say which compilers and devices were found"))
