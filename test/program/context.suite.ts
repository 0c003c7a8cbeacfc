import fc from "fast-check"
import { appendFileSync, readdirSync } from "node:fs"
import { join } from "node:path"
import { describe, expect, it } from "vitest"
import { Runtime } from "../../src/index.ts"
import { ScriptedModel } from "../../src/testing.ts"
import { agentWith, reply, spy } from "./fixtures.ts"
import { scratch } from "../support/scratch.ts"

const said = (content) => ({ role: "user", content })
const calling = (ids) => ({
  role: "assistant",
  content: "",
  toolCalls: ids.map((id) => ({ id, name: "f", arguments: "{}" })),
})
const result = (id) => ({ role: "tool", toolCallId: id, content: "1" })

describe("a named context", () => {
  it("persists, apart from others, and survives a write that was cut short", async () => {
    const dir = scratch()
    const context = (name) => new Runtime({ dir }).context(name)
    await context("../Chat").append(said("one"))
    appendFileSync(join(dir, "contexts", readdirSync(join(dir, "contexts"))[0]), '\n{"version":1,"mess')
    await context("../Chat").append(said("two"))
    expect([await context("../Chat").messages(), await context("../chat").messages()]).toEqual([
      [said("one"), said("two")],
      [],
    ])
    await expect(context("../Chat").append("three")).rejects.toThrow(/expected messages/)
    await context("../Chat").clear()
    expect(await context("../Chat").messages()).toEqual([])
  })

  it("records a jit, and shows it to the next", async () => {
    const llm = new ScriptedModel([reply(`return same(input + 1)`)])
    const agent = agentWith({ tools: [spy("same")], llm, strategy: { numCandidates: 1 } })
    await agent.jit(70, { context: "chat" })
    await agent.jit(5, { context: agent.runtime.context("chat") })
    expect(llm.requests[1].prompt).toContain("user: 70\nassistant calls same(71)\ntool: 71\nassistant: 71")
    expect(await agent.runtime.context("chat").messages()).toHaveLength(8)
  })

  it("is summed up without losing system messages, or those added meanwhile", async () => {
    const context = new Runtime({ dir: scratch() }).context("chat")
    const system = { role: "system", content: "Be brief." }
    const llm = new ScriptedModel(async () => (await context.append(said("late")), "They met."))
    await context.append(system, said("one"), said("two"), said("three"))
    await context.compact({ keep: 1, llm })
    expect(llm.requests[0].prompt).toMatch(/user: one\nuser: two$/)
    expect(await context.messages()).toEqual([
      system,
      said(expect.stringContaining("They met.")),
      said("three"),
      said("late"),
    ])
    await context.compact({ keep: 1 })
    expect(await context.messages()).toEqual([system, said("late")])
  })

  it("never parts a call from its result", async () => {
    const context = new Runtime({ dir: scratch() }).context("chat")
    const property = fc.asyncProperty(fc.array(fc.nat(3), { maxLength: 6 }), fc.nat(8), async (turns, keep) => {
      const all = turns.flatMap((count, turn) => {
        const ids = Array.from({ length: count }, (_, index) => `${turn}.${index}`)
        return count === 0 ? [said("hello")] : [calling(ids), ...ids.map(result)]
      })
      await context.clear()
      await context.append(...all)
      await context.compact({ keep })
      const left = await context.messages()
      expect(left).toEqual(all.slice(all.length - left.length))
      expect(left[0]?.role).not.toBe("tool")
      expect(left.length).toBeGreaterThanOrEqual(Math.min(keep, all.length))
      expect(left.length).toBeLessThanOrEqual(keep + 3)
    })
    await fc.assert(property)
    await context.append(calling(["waiting"]))
    await context.compact({ keep: 0 })
    expect(await context.messages()).toEqual([calling(["waiting"])])
  })
})
