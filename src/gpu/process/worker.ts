import * as Effect from "effect/Effect"
import { EnvironmentError, messageOf } from "../../base/errors.ts"
import type { Script } from "../../base/paths.ts"
import { WorkerError } from "../errors.ts"
import type { Reply, WorkerMessage } from "./protocol.ts"
import { type SpawnOptions, spawnSupervised, type Supervised } from "./supervised.ts"

/** The longest delay that a timer takes. */
const maxTimerMs = 2 ** 31 - 1

/** One child process that answers one message at a time, under a watchdog. While idle it keeps nobody alive. */
export class Worker {
  private readonly process: Supervised
  private alive = true
  private onMessage: ((message: WorkerMessage) => void) | undefined
  private onEnd: ((how: string) => void) | undefined

  private constructor(script: Script, options: SpawnOptions) {
    this.process = spawnSupervised([process.execPath, ...script.execArgv, script.path], { ...options, ipc: true })
    this.process.child.on("message", (message) => this.onMessage?.(message as WorkerMessage))
    this.process.child.once("exit", () => (this.alive = false))
    void this.process.ended.then(({ how }) => {
      this.alive = false
      this.onEnd?.(how)
    })
  }

  static readonly spawn = (script: Script, options: SpawnOptions): Effect.Effect<Worker, EnvironmentError> =>
    Effect.try({
      try: () => new Worker(script, options),
      catch: (thrown) => new EnvironmentError({ message: `Cannot start a worker process: ${messageOf(thrown)}` }),
    })

  get usable(): boolean {
    return this.alive
  }

  readonly stop: Effect.Effect<void> = Effect.promise(async () => {
    this.alive = false
    this.process.hold(true)
    this.process.kill()
    await this.process.ended
  })

  /** After a hang, a crash, an interruption or a reply that says to retire, the process is gone. */
  ask(message: object, deadlineMs: number): Effect.Effect<unknown, WorkerError> {
    return this.exchange(message, deadlineMs).pipe(
      Effect.onError(() => this.stop),
      Effect.tap((reply) => (reply.retire ? this.stop : Effect.sync(() => this.process.hold(false)))),
      Effect.flatMap((reply) =>
        reply.type === "done"
          ? Effect.succeed(reply.value)
          : Effect.fail(new WorkerError({ kind: reply.kind, message: reply.message })),
      ),
    )
  }

  private exchange(message: object, deadlineMs: number): Effect.Effect<Reply, WorkerError> {
    return Effect.callback((resume) => {
      let timer: NodeJS.Timeout | undefined
      const disarm = () => {
        clearTimeout(timer)
        timer = this.onMessage = this.onEnd = undefined
      }
      const fail = (kind: "hang" | "crash", text: string) => {
        disarm()
        resume(Effect.fail(new WorkerError({ kind, message: text })))
      }
      const arm = (ms: number) => {
        clearTimeout(timer)
        // If this process was the busy one, the worker's news is waiting, and is read before immediates run.
        const expire = () => timer === armed && fail("hang", `no answer within ${Number((ms / 1000).toFixed(1))} s`)
        const armed: NodeJS.Timeout = setTimeout(() => setImmediate(expire), Math.min(ms, maxTimerMs))
        timer = armed
      }

      this.onMessage = (news) => {
        if (news.type === "deadline") return arm(news.ms)
        disarm()
        resume(Effect.succeed(news))
      }
      this.onEnd = (how) => fail("crash", `the process died (${how}) ${this.process.output().slice(-1500)}`.trim())
      this.process.hold(true)
      // A failure to send means that the process has died, which `onEnd` reports.
      this.process.child.send(message, () => {})
      arm(deadlineMs)
      return Effect.sync(disarm)
    })
  }
}
