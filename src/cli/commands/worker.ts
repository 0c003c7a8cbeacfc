import * as Command from "effect/cli/Command"
import * as Flag from "effect/cli/Flag"
import { count, json, lazily, optional, toggle } from "../flags.ts"

const flags = {
  queue: Flag.String("queue").pipe(
    Flag.withMetavar("URL"),
    Flag.withDescription("The Redis to take jobs from: redis://HOST:PORT or rediss://"),
  ),
  device: optional(
    Flag.String("device"),
    "auto|emulator|cuda:N",
    "What to serve (default: every GPU, or else the emulator)",
  ),
  concurrency: optional(count("concurrency"), "N", "Jobs at once (default: two a GPU, or one a core)"),
  quiet: toggle("quiet", "Do not list each job"),
  json,
}

export const worker = Command.make(
  "worker",
  flags,
  lazily(() => import("../actions/worker.ts")),
).pipe(Command.withDescription("Serve this machine's devices to a queue"))
