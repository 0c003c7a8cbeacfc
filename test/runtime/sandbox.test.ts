import * as Effect from "effect/Effect"
import { describe, expect, it } from "vitest"
import { toPromise } from "../../src/base/promise.ts"
import { runInSandbox } from "../../src/runtime/sandbox/sandbox.ts"

function run(body, { limits = {}, input, signal, calls = [] } = {}) {
  const functions = new Map([
    ["echo", (value) => Effect.sync(() => (calls.push(value), value))],
    ["broken", () => Effect.fail(new Error("out of order"))],
    [
      "slow",
      (value) =>
        Effect.delay(
          Effect.sync(() => calls.push(value)),
          30,
        ),
    ],
    ["hang", () => Effect.never],
  ])
  const code = `export default async function (input) {\n${body}\n}`
  return toPromise(runInSandbox({ code, input, functions, limits: { computeMs: 60_000, ...limits } }), signal)
}

describe("the sandbox", () => {
  it("passes JSON in and out, typed arrays as arrays", async () => {
    const input = { text: "a\0é😀", values: Float32Array.of(1, 2) }
    const result = await run(`console.log("got", { n: 1 }); return [await echo(input), Int8Array.of(3)]`, { input })
    expect(result.output).toEqual([{ text: "a\0é😀", values: [1, 2] }, [3]])
  })

  it("keeps nothing from one run to the next", async () => {
    await run(`globalThis.kept = 1; Object.prototype.polluted = 1`)
    expect((await run(`return [typeof kept, typeof {}.polluted]`)).output).toEqual(["undefined", "undefined"])
  })

  it.each([
    ["a loop", `for (;;) {}`, { computeMs: 100 }, /time limit/],
    ["a loop after an await", `await echo(1); for (;;) try { for (;;) {} } catch {}`, { computeMs: 100 }, /time limit/],
    ["a loop of awaits", `for (;;) await null`, { computeMs: 100 }, /time limit/],
    ["a slow built-in", `Array(2 ** 32 - 1).includes(1)`, { computeMs: 100 }, /time limit/],
    ["allocation", `const a = []; for (;;) try { a.push(new Uint8Array(1e6)) } catch {}`, {}, /memory limit/],
    ["small objects", `let a; for (;;) a = { a }`, { memoryBytes: 2 ** 24 }, /memory limit/],
    ["recursion", `const f = (n) => f(n + 1) + 1; f(0)`, {}, /stack/],
    ["a flood of awaited calls", `for (;;) try { await echo(1) } catch {}`, { toolCalls: 20 }, /20 tool calls/],
    ["a large result", `return "x".repeat(2000)`, { outputBytes: 1000 }, /output limit/],
    ["a tool that hangs", `await hang()`, { timeoutMs: 100 }, /longer than the limit/],
    ["a promise that never settles", `await new Promise(() => {})`, {}, /never settle/],
    ["process", `return process.pid`, {}, /process.* not defined/],
    ["fetch", `return fetch.name`, {}, /fetch.* not defined/],
    ["import()", `await import("node:os")`, {}, /could not load module/],
    ["a constructor chain", `return echo.constructor.constructor("return this")()`, {}, /from strings/],
    ["NaN", `return { mean: 0 / 0 }`, {}, /"mean" is NaN/],
    ["a failed call that nobody awaits", `broken(); return 1`, {}, /out of order/],
  ])("fails cleanly on %s, and the next run works", async (_, body, limits, message) => {
    await expect(run(body, { limits })).rejects.toThrow(message)
    expect((await run(`return echo(7)`)).output).toBe(7)
  })

  it("takes a vast time limit as none", async () => {
    const body = `for (const end = Date.now() + 250; Date.now() < end; ); return 1`
    expect((await run(body, { limits: { computeMs: 1e13 } })).output).toBe(1)
  })

  it("lets no call of a flood without awaits through", async () => {
    const calls = []
    await expect(run(`for (;;) echo(1)`, { calls })).rejects.toThrow(/1000 tool calls/)
    expect(calls).toEqual([])
  })

  it("gives the line of a throw and of a failed call, which the code may also catch", async () => {
    await expect(run(`\nthrow new Error("no")`)).rejects.toMatchObject({ message: "Error: no", line: 3 })
    await expect(run(`\n\nawait broken()`)).rejects.toMatchObject({ message: "Error: out of order", line: 4 })
    expect((await run(`return broken().catch((error) => error.message)`)).output).toBe("out of order")
  })

  it("finishes calls that are under way when the code returns or fails", async () => {
    const calls = []
    await run(`slow(1)`, { calls })
    await expect(run(`await Promise.all([slow(2), broken()])`, { calls })).rejects.toThrow("out of order")
    expect(calls).toEqual([1, 2])
  })

  it("stops when it is interrupted", async () => {
    await expect(run(`for (;;) {}`, { signal: AbortSignal.timeout(50) })).rejects.toThrow(/timeout/)
  })
})
