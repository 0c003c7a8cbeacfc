import type { Node } from "../language/syntax.ts"
import type { Exit, Flow, Routine } from "./flow.ts"
import type { Store } from "./store.ts"
import type { Closure, Frame, Value } from "./value.ts"

/** Where `return`, `break` and `continue` lead, by keys such as "return", "break" and "continue outer". */
export type Exits = ReadonlyMap<string, Exit>

/** The function that is being traced, as its statements and expressions see it. */
export interface Site {
  readonly store: Store
  readonly frame: Frame
  /** The values of its `return` statements so far. */
  readonly returned: Array<Value>
  evaluate(node: Node): Value
  emit(flow: Flow): void
  /** The flow that `trace` emits, kept apart to become an arm or a body. */
  capture(trace: () => void): Flow
  /** The body of a function for these arguments, and what it returns. */
  specialize(closure: Closure, args: ReadonlyArray<Value>): { readonly routine: Routine; readonly result: Value }
}
