import * as Result from "effect/Result"
import { describe, expect, it } from "vitest"
import { findEarlyCall } from "../../src/program/analysis/call-order.ts"
import { expectedLatencyMs } from "../../src/program/analysis/expected-latency.ts"
import { traceProgram } from "../../src/program/analysis/trace.ts"
import { parseProgram } from "../../src/program/language/syntax.ts"

const latencies = { a: 1, b: 100, c: 10_000 }

function flowOf(body) {
  const syntax = Result.getOrThrow(parseProgram(`export default async function (input) {\n${body}\n}`))
  return traceProgram(syntax, new Set(Object.keys(latencies)))
}
const costOf = (body) => expectedLatencyMs(flowOf(body), (tool) => latencies[tool])
const repeat = (count, line) => Array.from({ length: count }, (_, index) => line(index)).join("\n")

describe("expected latency", () => {
  it.each([
    [`return 1`, 0],
    [`await a(); return b()`, 101],
    [`await b(await a())`, 101],
    [`if (input.x) await a(); else await b()`, 100],
    [`if (input.x) return b(); return c()`, 10_000],
    [`return input.x ? a() : b()`, 100],
    [`switch (input.x) { case 1: await a(); case 2: await b(); break; default: await a() }`, 101],
    [`try { await a() } catch { await b() } finally { await c() }`, 10_101],
    [`return 1; await b()`, 0],
    [`const unused = () => a(); await a()`, 1],
    [`const a = () => 1; return a()`, 0],
    [`await Promise.all([a(), b(), b()])`, 100],
    [`await Promise.allSettled([a(), b()]); await a()`, 101],
    [`const p = b(), q = b(); await p; await q; await a()`, 101],
    [`await Promise.all(input.xs.map(async (x) => { await a(); await b() }))`, 101],
    [`await Promise.all(input.xs.map(b))`, 100],
    [`const all = []; for (const x of input.xs) all.push(b(x)); await Promise.all(all); await a()`, 101],
    [`input.xs.forEach((x) => b(x))`, 100],
    [`await [1, 2, 3].reduce(async (sum, x) => (await sum) + (await b(x)), 0)`, 300],
    [`await a().then(() => b()).then(c)`, 10_101],
    [`await new Promise((resolve) => b().then(resolve)); await a()`, 101],
    [`for (const x of input.xs) await a()`, 10],
    [`for (const x of input.xs) for (const y of x) await a()`, 100],
    [`for (let i = 0; i < 3; i++) await b()`, 300],
    [`const n = 2 * 500; for (let i = 1; i <= n; i += 2) await a()`, 500],
    [`for (let i = 5; i > 0; i--) await a()`, 5],
    [`for (let i = 0; i < 0; i++) await a()`, 0],
    [`let i = 0; while (i < 4 && input.x) { await a(); i = i + 1 }`, 4],
    [`const xs = [1, 2]; for (let i = 0; i < xs.length; i++) await a()`, 2],
    [`const xs = []; xs.push(...input.xs); for (const x of xs) await a()`, 10],
    [`for (const x of input.xs.slice(0, 3)) await a()`, 3],
    [`for (const x of Array.from({ length: 7 })) await a()`, 7],
    [`for (const i of [...Array(6).keys()]) await a()`, 6],
    [`while (true) { if (await a()) break } await b()`, 110],
    [`const f = b; await f()`, 100],
    [`const { x: f } = { x: a, y: b }; await f()`, 1],
    [`const table = { x: a, y: b }; await table[input.k]()`, 100],
    [`await new Map([["x", b]]).get(input.k)!()`, 100],
    [`let f = a; for (const x of [1, 2]) { await f(); f = b }`, 200],
    [`await b.call(null, 1); await a.bind(null)(); await (globalThis as any).c()`, 10_101],
    [`for (let i = 0; i < 3; i++) await helper(); async function helper() { await a(); await b() }`, 303],
    [`const twice = async (f) => { await f(); await f() }; await twice(a); await twice(() => b())`, 202],
    [`const wrap = (f) => (x) => f(x); await wrap(a)(); await wrap(b)()`, 101],
    [`async function times(n) { for (let i = 0; i < n; i++) await a() } await times(2); await times(30)`, 32],
    [`class C { async go() { await this.step() } step() { return b() } } await new C().go()`, 100],
    [`async function down(n) { if (n) { await a(); await down(n - 1) } } await down(input.n)`, 10],
    [`const f = async () => { await a(); await g() }, g = async () => input.x && f(); await f()`, 10],
  ])("%s", (body, expected) => expect(costOf(body)).toBe(expected))

  it("does not enumerate paths or calls", () => {
    expect(costOf(repeat(300, (i) => `if (input.x === ${i}) await a()`))).toBe(300)
    const helpers = repeat(40, (i) => `async function f${i + 1}(n) { await f${i}(n * 2); await f${i}(n * 2 + 1) }`)
    expect(costOf(`const f0 = a\n${helpers}\nawait f40(1)`)).toBe(2 ** 40)
    const joins = repeat(60, (i) => `const p${i + 1} = input.x ? p${i} : Promise.all([p${i}, p${i}])`)
    expect(costOf(`const p0 = b()\n${joins}\nawait p60; await a()`)).toBe(101)
  })
})

describe("a before b", () => {
  it.each([
    `await a(); await b()`,
    `await c()`,
    `await b(await a())`,
    `if (input.x) await a(1); else await a(2); await b()`,
    `if (input.x) { await a(); await b() }`,
    `if (!input.x) return 0; else await a(); await b()`,
    `await (input.x ? a(1) : a(2)); await b()`,
    `await Promise.all([a(), c()]); await b()`,
    `await a().then(b)`,
    `const p = a(); await c(); await p; await b()`,
    `const login = async () => { await a() }; await login(); await Promise.all(input.xs.map((x) => b(x)))`,
    `const run = (f) => f(); await run(() => a()); await run(() => b())`,
    `for (const x of input.xs) { await a(); await b() }`,
    `for (const x of [1, 2]) await a(); await b()`,
    `do { await a() } while (input.x); await b()`,
    `while (true) { try { await a(); break } catch {} } await b()`,
    `try { await a() } catch { return 0 } await b()`,
    `try { await c() } finally { await a() } await b()`,
    `switch (input.x) { case 1: await c(); default: await a() } await b()`,
  ])("holds in %s", (body) => expect(findEarlyCall(flowOf(body), "a", "b")).toBeUndefined())

  it.each([
    `await b(); await a()`,
    `await b()`,
    `if (input.x) await a(); await b()`,
    `input.x && (await a()); await b()`,
    `input.f?.(await a()); await b()`,
    `a(); await b()`,
    `await [1, 2].map((x) => a(x)); await b()`,
    `await Promise.all([a(), b()])`,
    `await Promise.race([a(), c()]); await b()`,
    `const ps = [a(), c()]; await ps[1]; await b()`,
    `const ps = [a()]; await ps; await b()`,
    `const f = async () => { a() }; await f(); await b()`,
    `for (const x of input.xs) await a(); await b()`,
    `for (const x of input.xs.slice(0, 2)) await a(); await b()`,
    `await Promise.all(input.xs.map(a)); await b()`,
    `for (const x of [1, 2]) { if (input.x) continue; await a() } await b()`,
    `out: { if (input.x) break out; await a() } await b()`,
    `try { await a() } catch {} await b()`,
    `try { await a() } finally { await b() }`,
    `await a().catch(() => null); await b()`,
    `switch (input.x) { case 1: await a(); case 2: await b() }`,
    `async function f() { if (input.x) return; await a() } await f(); await b()`,
    `async function use(p) { await b(); await p } await use(a())`,
    `const g = b; await g(); await a()`,
    `const list = []; const alias = list; alias.push(b); await list[0](); await a()`,
    `let f = a; if (input.x) f = c; await f(); await b()`,
    `let f; if (input.x) f = a; await f?.(); await b()`,
    `const f = input.x ? a : String; await f(); await b()`,
  ])("is broken in %s", (body) => expect(findEarlyCall(flowOf(body), "a", "b")).toBe(2))
})
