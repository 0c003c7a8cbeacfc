import * as Arr from "effect/Array"
import * as Effect from "effect/Effect"
import { attempt } from "../../base/attempt.ts"
import { version } from "../../base/version.ts"
import { QueueAddress } from "../../runtime/jobs/address.ts"
import { makeJobClient } from "../../runtime/jobs/client.ts"
import { defaultLeaseMs } from "../../runtime/jobs/format.ts"
import { exitStatus } from "../exit.ts"
import { print, printJson, table } from "../output.ts"

/** With a queue, what matters is not this machine but who serves there. */
export const examineQueue = Effect.fnUntraced(function* (queue: string, json: boolean) {
  const address = yield* attempt(() => new QueueAddress(queue))
  const present = yield* (yield* makeJobClient({ address, leaseMs: defaultLeaseMs })).workers
  const routes = Object.values(Arr.groupBy(present, (worker) => `${worker.route} ${worker.version}`)).map((group) => ({
    device: group[0].route,
    version: group[0].version,
    workers: group.length,
    slots: group.reduce((sum, { slots }) => sum + slots, 0),
  }))
  const isServed = routes.some((route) => route.version === version)
  const problems = isServed
    ? []
    : [`No worker of Cupel ${version} is on ${address.url}. Start one with "cupel worker".`]
  if (!isServed) process.exitCode = exitStatus.failed
  if (json) return printJson({ version, queue: address.url, routes, problems })
  const rows = routes.map((route) => Object.values(route).map(String))
  if (rows.length > 0) print(table([["device", "cupel", "workers", "jobs at once"], ...rows], [2, 3]))
  for (const problem of problems) print(`problem: ${problem}`)
}, Effect.scoped)
