import { expect, test } from "vitest"
import { KernelAgent } from "../../src/kernel/agent.ts"

export const agent = new KernelAgent({ device: "emulator" })

export const check = (task: string, candidate: string, seed = Number(process.env.SEED ?? 1)) =>
  agent.check({ source: task }, { source: candidate }, { seed })

/** `source` with `from` replaced, which must be there. */
export function edit(source: string, from: string | RegExp, to: string) {
  const edited = source.replace(from, to)
  if (edited === source) throw new Error(`${from} is not in the kernel`)
  return edited
}

export const accepts = (what: string, task: string, candidate: string) =>
  test(`accepts ${what}`, async () => {
    const { status, reason } = await check(task, candidate)
    expect({ status, reason }).toEqual({ status: "accepted", reason: undefined })
  })

export const rejects = (what: string, task: string, candidate: string, reason: RegExp) =>
  test(`rejects ${what}`, async () => {
    expect(await check(task, candidate)).toMatchObject({ status: "rejected", reason: expect.stringMatching(reason) })
  })
