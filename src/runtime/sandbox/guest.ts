import type { QuickJSHandle } from "quickjs-emscripten-core"
import type { Interpreter } from "./interpreter.ts"
import { prelude } from "./prelude.ts"
import { type Call, type Ending, guestFile, type JsonText, type Limit } from "./protocol.ts"
import type { Report, Settle, Start } from "./protocol.ts"

/** One run of untrusted code. It advances in slices, each until the code ends or can only wait for the host. */
export class Guest {
  isOver = false
  /** An exception passed through the interpreter, and may have left its stack in any state. */
  isDamaged = false
  private bridge: QuickJSHandle | undefined
  private ending: Ending | undefined
  /** Calls leave only at the end of a slice, so a loop that floods a tool without awaiting never reaches it. */
  private queued: Array<Call> = []
  private callsMade = 0
  private callsOpen = 0
  private computeMs = 0
  private deadline = Infinity

  constructor(
    readonly interpreter: Interpreter,
    private readonly request: Start,
    private readonly report: (report: Report) => void,
  ) {
    interpreter.vm.runtime.setInterruptHandler(() => this.mustStop())
  }

  get remainingMs(): number {
    return this.request.limits.computeMs - this.computeMs
  }

  start(): void {
    const { vm } = this.interpreter
    this.slice(() => {
      const install = vm.unwrapResult(vm.evalCode(prelude, "prelude.js", { type: "global" }))
      const names = vm.newString(JSON.stringify(this.request.names))
      this.bridge = vm.unwrapResult(vm.callFunction(install, vm.undefined, ...this.entryPoints(), names))
      const module = vm.unwrapResult(vm.evalCode(this.request.code, guestFile, { type: "module" }))
      this.send("start", module, this.handleOf(this.request.input))
    })
  }

  settle({ id, ok, text }: Settle): void {
    const { vm } = this.interpreter
    this.callsOpen--
    this.slice(() => this.send("settle", vm.newNumber(id), ok ? vm.true : vm.false, this.handleOf(text)))
  }

  private slice(begin: () => void): void {
    const { runtime } = this.interpreter.vm
    const began = performance.now()
    this.deadline = began + this.remainingMs
    try {
      begin()
      while (!this.mustStop() && runtime.hasPendingJob()) runtime.executePendingJobs(100).unwrap()
      if (this.callsOpen === 0 && !this.mustStop()) this.send("finish")
    } catch (thrown) {
      this.isDamaged = true
      if (!this.mustStop()) this.ending = { kind: "threw", message: String(thrown), stack: stackOf(thrown) }
    }
    this.computeMs += performance.now() - began
    if (this.callsOpen > 0 && !this.mustStop()) return this.report({ kind: "calls", calls: this.queued.splice(0) })
    this.end(this.ending ?? { kind: "threw", message: "It awaits a promise that can never settle", stack: "" })
  }

  private end(ending: Ending): void {
    this.ending = ending
    if (!this.isOver) this.report({ kind: "ended", ending })
    this.isOver = true
  }

  /** Code that has returned runs on until the calls that it did not await are done. */
  private mustStop(): boolean {
    if (this.interpreter.isOutOfMemory()) this.exceed("memory")
    if (performance.now() > this.deadline) this.exceed("time")
    return this.ending !== undefined && this.ending.kind !== "returned"
  }

  /** Reports at once, so that the host ends the thread: code inside a promise's executor survives an interrupt. */
  private exceed(limit: Limit): void {
    this.end({ kind: "exceeded", limit })
  }

  private entryPoints(): Array<QuickJSHandle> {
    const { vm } = this.interpreter
    const { toolCalls } = this.request.limits
    return [
      vm.newFunction("call", (id, name, input) => {
        if (this.mustStop()) return
        if (++this.callsMade > toolCalls) return this.exceed("calls")
        this.queued.push({ id: vm.getNumber(id), name: vm.getString(name), input: this.textOf(input) })
        this.callsOpen++
      }),
      vm.newFunction("returned", (value) => {
        const output = this.textOf(value)
        this.ending ??= { kind: "returned", output }
      }),
      vm.newFunction("threw", (message, stack) => {
        if (!this.mustStop())
          this.ending = { kind: "threw", message: vm.getString(message), stack: vm.getString(stack) }
      }),
    ]
  }

  private send(method: string, ...values: Array<QuickJSHandle>): void {
    const { vm } = this.interpreter
    vm.unwrapResult(vm.callMethod(this.bridge ?? vm.undefined, method, values))
    for (const value of values) value.dispose()
  }

  private handleOf(text: JsonText): QuickJSHandle {
    const { vm } = this.interpreter
    return text === undefined ? vm.undefined : vm.newString(text)
  }

  private textOf(handle: QuickJSHandle): JsonText {
    const { vm } = this.interpreter
    if (vm.typeof(handle) !== "string") return undefined
    const text = vm.getString(handle)
    if (Buffer.byteLength(text) > this.request.limits.outputBytes) this.exceed("output")
    return text
  }
}

const stackOf = (thrown: unknown): string => (thrown instanceof Error ? (thrown.stack ?? "") : "")
