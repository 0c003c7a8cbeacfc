/** Between a pool and its workers. The first message to a worker is its setup; every later one is a `JobMessage`. */
export interface JobMessage {
  readonly name: string
  readonly request: unknown
}

export type FailureKind = "driver" | "threw"

/** With `retire`, the worker is unfit for another job. */
export type Reply =
  | { readonly type: "done"; readonly value: unknown; readonly retire: boolean }
  | { readonly type: "failed"; readonly kind: FailureKind; readonly message: string; readonly retire: boolean }

export type WorkerMessage = Reply | { readonly type: "deadline"; readonly ms: number }

/** A worker's jobs by name. Whatever they take after the request is the worker's own. */
export type JobTable = Readonly<Record<string, (request: never, context: never) => unknown>>
