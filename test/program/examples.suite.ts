import { beforeEach, describe, expect, it } from "vitest"
import { runExample } from "../support/run-example.ts"
import { scratch } from "../support/scratch.ts"
import { reply } from "./fixtures.ts"

const run = (name, script) => runExample(`programs/${name}.ts`, script)
const double = reply(`return input * 2`)

describe("examples/programs", () => {
  beforeEach(() => {
    const home = process.cwd()
    process.chdir(scratch())
    return () => process.chdir(home)
  })

  it("jit-and-aot", async () => {
    const sum = reply(`const [a, b] = input.problem.split("+").map(Number)\nreturn add({ a, b })`)
    const { output, requests } = await run("jit-and-aot", [sum])
    expect([output, requests.length]).toEqual(["jit: 8\naot: 42\nsearch: accepted, accepted, accepted", 9])
    expect((await run("jit-and-aot", [sum])).requests).toHaveLength(6)
  })

  it("strategy", async () => {
    const { output } = await run("strategy", [
      reply(`return Math.random()`),
      reply(`return 40 + 1 + 0`),
      reply(`return 42`),
    ])
    expect(output).toBe("42")
  })

  it("custom-generator", async () => {
    const { output, requests } = await run("custom-generator", [reply(`console.log(input)\nreturn input * 2`)])
    expect(requests[0].prompt).toContain("IMPORTANT: Doubles")
    expect(output).toContain("console.info(input)")
  })

  it("built-in-verifiers", async () => {
    const { output } = await run("built-in-verifiers", ({ body }) => {
      if (!body.tools) return reply(`return population(input.town)`)
      const last = body.messages.at(-1)
      const call =
        last.role === "tool"
          ? { name: "finish", input: { value: Number(last.content) } }
          : { name: "population", input: { value: "Wells" } }
      return { toolCalls: [call] }
    })
    expect(output).toBe("function: 3000\nloop: 5000")
  })

  it("custom-verifier", async () => {
    const typed = double.replace("(input)", "(input: Input): Promise<Output>")
    const { output, requests } = await run("custom-verifier", ({ prompt }) =>
      prompt.includes("has no return type") ? typed : double,
    )
    expect([output, requests.length]).toEqual(["42", 6])
  })

  it("custom-cost", async () => {
    const { output } = await run("custom-cost", [reply(`const two = 2\n// twice\nreturn input * two`), double])
    expect(output).toBe("3 lines, of [ 3, 3, 4 ]")
  })

  it("compact-and-executor", async () => {
    const { output } = await run("compact-and-executor", [
      reply(`// both\nconst a = await price(input.first)\nconst b = await price(input.second)\nreturn a + b`),
    ])
    expect(output).toMatch(/\{\nconst \[a, b\] = await Promise.all[^]*\n9$/)
  })

  it("criteria", async () => {
    const csv = reply(`const [names, row] = input.csv.split("\\n").map((line) => line.split(","))
      return Object.fromEntries(names.map((name, index) => [name, row[index]]))`)
    const { output } = await run("criteria", ({ prompt }) =>
      prompt.includes("# Declarations") ? csv : { json: { reason: "Fine.", pass: true, score: 2 } },
    )
    expect(output).toBe("{ town: 'Ely', river: 'Ouse' }\naccepted")
  })

  it("levels", async () => {
    expect((await run("levels", [double])).output).toBe("call: 10\nagent: 5\nruntime: 4\ndefault: 3")
  })

  it("checked-effects", async () => {
    const book = reply(`const paid = await reserve(input)\nawait charge({ amount: paid })\nreturn { paid }`)
    const { output } = await run("checked-effects", [reply(`await charge({ amount: 24 })\nreturn { paid: 24 }`), book])
    expect(output).toBe("charged 24\n{ paid: 24 }")
  })
})
