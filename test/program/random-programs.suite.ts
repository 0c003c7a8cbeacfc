// The analyses against the truth: random programs are run for every input, and what they did is compared.
import * as Result from "effect/Result"
import { compileFunction } from "node:vm"
import { describe, expect, it } from "vitest"
import { Random } from "../../src/base/random.ts"
import { findEarlyCall } from "../../src/program/analysis/call-order.ts"
import { traceProgram } from "../../src/program/analysis/trace.ts"
import { compactProgram } from "../../src/program/compact/compact.ts"
import { parseProgram } from "../../src/program/language/syntax.ts"
import { program } from "./fixtures.ts"

const count = 150
const inputs = [0, 1, 2, 3].map((bits) => ({ x: bits & 1, y: bits >> 1, list: bits === 3 ? [] : [1, 2] }))

function randomProgram(random: Random) {
  let names = 0
  const block = (depth, known, inLoop) => {
    const scope = [...known]
    const value = () => random.pick(["1", "input.x", "total", ...scope, ...scope])
    const call = () => `${random.pick(["a", "a", "b", "read", "read", "read"])}(${value()})`
    const test = () => random.pick(["input.x", "input.y", "!input.x", "false"])
    const inner = (loop = inLoop) => block(depth - 1, scope, loop)
    const declare = (init) => `const ${(scope[scope.length] = `v${names++}`)} = ${init}`
    const plain = [
      () => `await ${call()}`,
      () => declare(`await ${call()}`),
      () => declare(`await ${call()}`),
      () => declare(`(await ${call()}) + (await ${call()})`),
      () => declare(`${test()} ${random.pick(["&&", "||"])} (await ${call()})`),
      () => `total += ${value()}`,
      () => `await Promise.${random.pick(["all", "race", "allSettled"])}([${call()}, ${call()}])`,
      () => `await ${call()}.${random.pick(["then", "catch", "finally"])}(() => ${call()})`,
      () => `if (${test()}) ${random.pick([`return ${value()}`, "throw 1", ...(inLoop ? ["break", "continue"] : [])])}`,
    ]
    const nested = [
      () => `if (${test()}) ${inner()} else ${inner()}`,
      () => `for (const item of ${random.pick(["input.list", "[1, 2]"])}) ${inner(true)}`,
      () => `do ${inner(true)} while (false)`,
      () => `try ${inner()} ${random.pick(["catch", "finally"])} ${inner()}`,
      () => `switch (input.x) { case 0: ${inner(false)} ${random.pick(["", "break;"])} case 1: ${inner(false)} }`,
      () => `await (async () => ${inner(false)})()`,
      () => `await Promise.all(input.list.map(async () => ${inner(false)}))`,
    ]
    const lines = Array.from({ length: random.int(1, 5) }, () =>
      random.pick(depth > 0 ? [...plain, ...nested] : plain)(),
    )
    return `{\n${lines.join("\n")}\nif (input.y) total += ${value()}\n}`
  }
  return program(`let total = 0\n${block(2, [], false)}\nreturn total`)
}

/** What a program returns, and its calls of `a` and `b`. The first call of `a` may be made to fail. */
async function observe(code, input, firstFails) {
  const log = []
  const a = async (n) => {
    const fails = log.push(`a(${n})`) === 1 && firstFails
    for (let tick = 0; tick < 20; tick++) await Promise.resolve()
    if (fails) throw new Error("refused")
    return log.push("a done") && n + 1
  }
  const tools = { a, b: async (n) => log.push(`b(${n})`) && n + 2, read: async (n) => n * 3 + 1 }
  const main = compileFunction(code.replace("export default", "return"), Object.keys(tools))(...Object.values(tools))
  const output = await main(input).catch(() => "threw")
  return { output, log }
}

describe("random programs", () => {
  const random = new Random(1)
  const programs = Array.from({ length: count }, () => randomProgram(random))

  it("that pass the order check never break the order", async () => {
    const flowOf = (code) => traceProgram(Result.getOrThrow(parseProgram(code)), new Set(["a", "b", "read"]))
    const passed = programs.filter((code) => code.includes("b(") && findEarlyCall(flowOf(code), "a", "b") === undefined)
    expect(passed.length).toBeGreaterThan(count / 20)
    for (const code of passed) {
      for (const [input, firstFails] of inputs.flatMap((one) => [
        [one, false],
        [one, true],
      ])) {
        const { log } = await observe(code, input, firstFails)
        expect(log.find((entry) => !entry.startsWith("a(")) ?? "a done", code).toBe("a done")
      }
    }
  })

  it("do the same after compaction", async () => {
    const readOnly = new Map([
      ["a", false],
      ["b", false],
      ["read", true],
    ])
    // Where tasks race, the order of their effects is not the program's to promise.
    const pairs = programs
      .filter((code) => !/race|\.map/.test(code))
      .map((code) => [code, compactProgram(code, readOnly)])
    const changed = pairs.filter(([before, after]) => before !== after)
    expect(changed.length).toBeGreaterThan(count / 20)
    for (const [before, after] of changed) {
      for (const input of inputs)
        expect(await observe(after, input, false), after).toEqual(await observe(before, input, false))
    }
  })
})
