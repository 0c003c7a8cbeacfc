/** What one run may use. */
export interface SandboxLimits {
  /** Time spent computing. Waiting for a tool does not count. */
  readonly computeMs: number
  /** Time from start to end, tools included. */
  readonly timeoutMs: number
  /** The whole heap, of which the interpreter itself takes about 6 MiB. */
  readonly memoryBytes: number
  /** The result, and the arguments of any one call, as JSON. */
  readonly outputBytes: number
  readonly toolCalls: number
}

export const defaultLimits: SandboxLimits = {
  computeMs: 5000,
  timeoutMs: 600_000,
  memoryBytes: 128 * 2 ** 20,
  outputBytes: 8 * 2 ** 20,
  toolCalls: 1000,
}

/** A value as JSON, or `undefined` for no value. */
export type JsonText = string | undefined

export interface Call {
  readonly id: number
  readonly name: string
  readonly input: JsonText
}

export interface Start {
  readonly kind: "start"
  readonly code: string
  readonly input: JsonText
  readonly names: ReadonlyArray<string>
  readonly limits: SandboxLimits
}

/** The end of a call: its result, or else the message of its error. */
export interface Settle {
  readonly kind: "settle"
  readonly id: number
  readonly ok: boolean
  readonly text: JsonText
}

export type Limit = "time" | "memory" | "output" | "calls"

export type Ending =
  | { readonly kind: "returned"; readonly output: JsonText }
  | { readonly kind: "threw"; readonly message: string; readonly stack: string }
  | { readonly kind: "exceeded"; readonly limit: Limit }

export type Report =
  { readonly kind: "calls"; readonly calls: ReadonlyArray<Call> } | { readonly kind: "ended"; readonly ending: Ending }

/** The name under which the code appears in stack traces. */
export const guestFile = "program.js"

/** JSON has no typed arrays, and would write one as an object with a key for each index. */
export const toJsonText = (value: unknown): JsonText =>
  JSON.stringify(value, (_, item: unknown) =>
    ArrayBuffer.isView(item) && !(item instanceof DataView) ? Array.from(item as Float64Array) : item,
  )

export const fromJsonText = (text: JsonText): unknown => (text === undefined ? undefined : JSON.parse(text))
