/**
 * Evaluated inside the interpreter before the guest's code. It is a function of the host's three entry points, which
 * stay in its closure, and only strings and numbers pass through them.
 */
export const prelude = `(function (call, returned, threw, namesJson) {
  const { parse, stringify } = JSON
  const read = (text) => (text === undefined ? undefined : parse(text))
  const write = (value) =>
    stringify(value, (key, item) => {
      const isLost = item instanceof Map || item instanceof Set || item instanceof Promise
      if (isLost || (typeof item === "number" && !Number.isFinite(item))) {
        throw new TypeError((key ? '"' + key + '"' : "The value") + " is " + item + ", which JSON cannot hold")
      }
      return ArrayBuffer.isView(item) ? Array.from(item) : item
    })
  const show = (value) => {
    try {
      return typeof value === "object" && !(value instanceof Error) ? stringify(value) : String(value)
    } catch {
      return "[unprintable]"
    }
  }
  const fail = (error) => threw(show(error), error instanceof Error ? String(error.stack) : "")

  // Code made from strings would escape every check that was run on the program's text.
  const refuse = function () {
    throw new EvalError("Code cannot be made from strings in the sandbox")
  }
  refuse.prototype = Function.prototype
  for (const sample of [function () {}, async function () {}, function* () {}, async function* () {}]) {
    Object.defineProperty(Object.getPrototypeOf(sample), "constructor", { value: refuse })
  }
  globalThis.eval = globalThis.Function = refuse

  // Models write to the console out of habit, which is no reason to fail.
  const drop = () => {}
  globalThis.console = { log: drop, info: drop, warn: drop, error: drop, debug: drop }
  globalThis.structuredClone = (value) => read(write(value))

  // Awaiting a subclass of Promise goes through its "then", which tells whether anyone saw a call fail.
  const unobserved = new Map()
  class ToolCall extends Promise {
    static get [Symbol.species]() {
      return Promise
    }
    then(onValue, onError) {
      unobserved.delete(this)
      return super.then(onValue, onError)
    }
  }
  const waiting = new Map()
  let calls = 0
  for (const name of parse(namesJson)) {
    globalThis[name] = (input) => {
      const id = calls++
      const entry = { error: new Error() }
      entry.promise = new ToolCall((resolve, reject) => {
        call(id, name, write(input))
        waiting.set(id, Object.assign(entry, { resolve, reject }))
      })
      unobserved.set(entry.promise, entry)
      return entry.promise
    }
  }

  return {
    async start(module, inputJson) {
      try {
        const main = (await module).default
        if (typeof main !== "function") throw new TypeError("The default export is not a function")
        returned(write(await main(read(inputJson))))
      } catch (error) {
        fail(error)
      }
    },
    settle(id, ok, text) {
      const entry = waiting.get(id)
      waiting.delete(id)
      if (ok) {
        unobserved.delete(entry.promise)
        entry.resolve(read(text))
      } else {
        entry.reject(Object.assign(entry.error, { message: text }))
      }
    },
    finish() {
      for (const { error } of unobserved.values()) fail(error)
    },
  }
})`
