// A worker process whose device only sleeps. Arguments: URL LEASE_MS SLOTS. It prints its events as `cupel worker --json` does.
import * as Effect from "effect/Effect"
import { runToExit } from "../../src/cli/exit.ts"
import { handlersOf } from "../../src/kernel/judge/jobs.ts"
import { QueueAddress } from "../../src/runtime/jobs/address.ts"
import { serveRoute } from "../../src/runtime/jobs/server.ts"
import { sleepingJudge } from "./sleeping-judge.ts"

const [url = "", leaseMs, slots] = process.argv.slice(2)
const judge = sleepingJudge(`${process.pid}`)
await runToExit(
  serveRoute({
    address: new QueueAddress(url),
    leaseMs: Number(leaseMs),
    slots: Number(slots),
    route: "Sleeper",
    handlers: handlersOf(() => Effect.succeed(judge)),
    onEvent: (event) => console.log(JSON.stringify(event)),
  }).pipe(Effect.andThen(Effect.never), Effect.scoped),
)
