import { readFileSync } from "node:fs"
import type { KernelAgent } from "../../src/kernel/agent.ts"
import { parseKernelFile } from "../../src/kernel/file/kernel-file.ts"
import { gauntlet, gauntletText } from "../../test/support/gauntlet.ts"
import { mutantsOf } from "./mutants.ts"

/** Mutants that are right, by file and change, each with the reason. The reasons are model-labelled. */
const equivalent: Record<string, Record<string, string>> = JSON.parse(
  readFileSync(new URL("equivalent.json", import.meta.url), "utf8"),
)

export interface Fate {
  readonly name: string
  readonly change: string
  /** `unexplained`: accepted, and not known to be right. `wolf`: known to be right, and not accepted. */
  readonly fate: "killed" | "equivalent" | "unexplained" | "wolf"
  readonly detail: string
}

/** Checks `count` mutants of each right gauntlet candidate. Those that do not compile do not count. */
export async function* tryMutants(agent: KernelAgent, count: number, seed: number): AsyncGenerator<Fate> {
  for (const { name, task } of gauntlet.filter(({ accept }) => accept)) {
    const sizes = Object.keys(parseKernelFile(readFileSync(task, "utf8"), task).contract.sizes)
    let left = count
    for (const { change, source } of mutantsOf(gauntletText(name), sizes, seed)) {
      const { status, stage, reason } = await agent.check({ file: task }, { source }, { seed })
      if (stage === "compile") continue
      const why = equivalent[name]?.[change]
      const line = source.split("\n")[Number.parseInt(change) - 1]?.trim() ?? ""
      if (status === "rejected") yield { name, change, fate: why ? "wolf" : "killed", detail: reason ?? "" }
      else
        yield {
          name,
          change,
          fate: why && status === "accepted" ? "equivalent" : "unexplained",
          detail: why ?? reason ?? line,
        }
      if (--left === 0) break
    }
  }
}
