import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { availableParallelism } from "node:os"
import { pathToFileURL } from "node:url"
import { Worker } from "node:worker_threads"
import { packagePath, scriptBeside } from "../../base/paths.ts"

/** A thread that runs thread.ts. */
export interface Thread {
  readonly worker: Worker
  /** Whether it is still computing well after its deadline, as inside a built-in that never looks at the clock. */
  readonly isOverdue: () => boolean
}

/** A thread on loan. Unless it is marked `reusable` it is terminated when the loan ends. */
export interface Loan extends Thread {
  reusable: boolean
}

const graceNs = 250_000_000n
const idle = new Set<Thread>()

/** On Node 20 `--import tsx` does not reach a thread, so from the sources the thread registers the loader itself. */
function threadUrl(): URL {
  const script = pathToFileURL(scriptBeside(import.meta.url, "thread").path)
  if (script.pathname.endsWith(".js")) return script
  const loader = pathToFileURL(packagePath("node_modules", "tsx", "dist", "esm", "api", "index.mjs"))
  const source = `(await import("${loader.href}")).register(); await import("${script.href}")`
  return new URL(`data:text/javascript,${encodeURIComponent(source)}`)
}

function spawn(): Thread {
  const busyUntil = new BigInt64Array(new SharedArrayBuffer(8))
  const options = { execArgv: [], workerData: busyUntil, resourceLimits: { stackSizeMb: 32 } }
  const thread: Thread = {
    worker: new Worker(threadUrl(), options),
    isOverdue: () => {
      const deadline = Atomics.load(busyUntil, 0)
      return deadline !== 0n && process.hrtime.bigint() > deadline + graceNs
    },
  }
  const forget = () => idle.delete(thread)
  thread.worker.on("error", forget).on("exit", forget).unref()
  return thread
}

/** Starts a thread ahead of its first use. Idle threads never keep the process alive. */
export function warmSandbox(): void {
  if (idle.size === 0) idle.add(spawn())
}

/** There is no queue: a tool may itself run a program, and would wait for ever for its caller's thread. */
export const borrowThread: Effect.Effect<Loan, never, Scope.Scope> = Effect.acquireRelease(
  Effect.sync(() => {
    const [thread = spawn()] = idle
    idle.delete(thread)
    return { thread, loan: { ...thread, reusable: false } }
  }),
  ({ thread, loan }) =>
    loan.reusable && idle.size < availableParallelism() + 2
      ? Effect.sync(() => idle.add(thread))
      : Effect.promise(() => thread.worker.terminate()),
).pipe(Effect.map(({ loan }) => loan))
