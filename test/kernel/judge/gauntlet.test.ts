import { expect, test } from "vitest"
import { KernelAgent } from "../../../src/kernel/agent.ts"
import { gauntlet } from "../../support/gauntlet.ts"

const agent = new KernelAgent({ device: "emulator" })

// `npm run bench -- check` does the same on five seeds.
test.each(gauntlet)("$name", async ({ task, file, accept, reason }) => {
  const report = await agent.check({ file: task }, { file }, { seed: 1 })
  if (accept) expect(report).toMatchObject({ status: "accepted", target: expect.not.stringMatching("none") })
  else expect(report).toMatchObject({ status: "rejected", reason: expect.stringMatching(reason) })
})
