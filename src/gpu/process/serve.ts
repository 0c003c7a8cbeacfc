import type { FailureKind, JobMessage, Reply, WorkerMessage } from "./protocol.ts"

/** A worker's side of the pool. Like everything that a worker loads, it does without Effect, so as to start fast. */
export interface Server {
  run(job: JobMessage): unknown
  /** Tidies up after a job, and tells whether the worker is fit for another. */
  finish?(): boolean
  kindOf?(thrown: unknown): FailureKind
}

/** Deadlines are announced this much too long, so that a job of many short launches sends few messages. */
const slackMs = 250
let announced = 0

const send = (message: WorkerMessage) => void process.send?.(message)

/** From now the running job has `ms` before its process is killed. */
export function renewDeadline(ms: number): void {
  const due = performance.now() + ms
  if (due <= announced && announced <= due + slackMs) return
  announced = due + slackMs
  send({ type: "deadline", ms: ms + slackMs })
}

/** Answers the pool that started this process. `open` gets the setup that the pool has for this worker. */
export function serve<Setup>(open: (setup: Setup) => Server): void {
  let server: Server | undefined

  const answer = async (message: unknown): Promise<Reply> => {
    announced = 0
    try {
      let value: unknown
      if (server === undefined) server = open(message as Setup)
      else value = await server.run(message as JobMessage)
      return { type: "done", value, retire: server.finish?.() === false }
    } catch (thrown) {
      return failure(thrown, server?.finish?.() === false)
    }
  }
  const failure = (thrown: unknown, retire: boolean): Reply => ({
    type: "failed",
    kind: server?.kindOf?.(thrown) ?? "threw",
    message: thrown instanceof Error ? thrown.message : String(thrown),
    retire,
  })

  process.on("message", (message) => {
    void answer(message).then((reply) => {
      try {
        send(reply)
      } catch (uncloneable) {
        send(failure(uncloneable, reply.retire))
      }
    })
  })
}
