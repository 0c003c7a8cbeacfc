import { attempt } from "../../base/attempt.ts"
import { InputError } from "../../base/errors.ts"
import { prompt } from "../../base/prompt.ts"
import type { HookContext, VerifyResult } from "../../strategy/hooks.ts"
import { findEarlyCall } from "../analysis/call-order.ts"
import { identifierOf } from "../language/identifier.ts"
import type { Setting } from "../setting.ts"
import { inspectionOf } from "../task.ts"
import { identifierIn } from "../tools/toolbox.ts"
import { type Requirement, requirement } from "./requirement.ts"

/** On every path, each of these tools is called only after a call of the one before it has succeeded. */
export class CallOrder {
  private readonly pairs: ReadonlyArray<readonly [first: string, second: string]>

  constructor(tools: ReadonlyArray<string>) {
    const isList = Array.isArray(tools) && tools.every((name) => typeof name === "string")
    if (!isList || tools.length < 2 || new Set(tools).size < tools.length) {
      throw new InputError({
        message: 'CallOrder: expected a list of two or more tool names, such as ["login", "pay"].',
      })
    }
    const names = tools.map(identifierOf)
    this.pairs = names.slice(1).map((second, index) => [names[index] ?? second, second])
  }

  /** @internal */
  [requirement]({ toolbox }: Setting): Requirement {
    return attempt(() => {
      for (const name of this.pairs.flat()) identifierIn(toolbox, name, "CallOrder")
      return this.pairs.map(([first, second]) => prompt("program/require-order", { first, second })).join(" ")
    })
  }

  verify(_code: string, context: HookContext): VerifyResult {
    const { flow } = inspectionOf("CallOrder", context)
    for (const [first, second] of this.pairs) {
      const line = findEarlyCall(flow, first, second)
      if (line === undefined) continue
      return {
        ok: false,
        reason: `Line ${line}: ${second} can be reached before ${first} has been awaited with success.`,
      }
    }
    return true
  }
}
