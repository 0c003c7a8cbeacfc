import * as Effect from "effect/Effect"
import { attempt } from "../../base/attempt.ts"
import { machineLayer } from "../../kernel/judge/layer.ts"
import { serveDevices } from "../../kernel/judge/serve.ts"
import { QueueAddress } from "../../runtime/jobs/address.ts"
import { defaultLeaseMs } from "../../runtime/jobs/format.ts"
import type { WorkerEvent } from "../../runtime/jobs/answer.ts"
import { printJson, warn } from "../output.ts"

interface Input {
  readonly queue: string
  readonly device: string | undefined
  readonly concurrency: number | undefined
  readonly quiet: boolean
  readonly json: boolean
}

export const action = Effect.fnUntraced(
  function* ({ queue, device = "auto", concurrency, quiet, json }: Input) {
    const address = yield* attempt(() => new QueueAddress(queue))
    // Anyone on the machine can read a command line.
    if (new URL(queue).password !== "") process.title = `cupel worker --queue ${address.url}`
    const onEvent = (event: WorkerEvent) => {
      if (quiet && "job" in event) return
      if (json) printJson(event)
      else if (event.type !== "started") warn(`${event.route}: ${describe(event, address.url)}`)
    }
    yield* serveDevices({ address, device, concurrency, onEvent, leaseMs: defaultLeaseMs })
    // A signal is how a worker is meant to end.
    return yield* Effect.onInterrupt(Effect.never, () => Effect.sync(() => (process.exitCode = 0)))
  },
  Effect.scoped,
  Effect.provide(machineLayer),
)

const endings = { response: "done", failure: "refused", fault: "failed", abandoned: "given up", withdrawn: "withdrawn" }

const jobs = (count: number) => `${count} ${count === 1 ? "job" : "jobs"}`

function describe(event: Exclude<WorkerEvent, { type: "started" }>, url: string): string {
  switch (event.type) {
    case "ready":
      return `ready on ${url}, for ${jobs(event.slots)} at once.`
    case "finished":
      return `${event.job} ${endings[event.outcome]} after ${event.ms} ms`
    case "draining":
      return event.jobs === 0
        ? "stopping."
        : `finishing ${jobs(event.jobs)}. A second signal leaves them to other workers.`
    case "notice":
      return event.message
  }
}
