import * as Result from "effect/Result"
import type { HookContext } from "../../strategy/hooks.ts"
import { parseProgram } from "../language/syntax.ts"
import { inspectionOf } from "../task.ts"
import { deadCodeEdits } from "./dead-code.ts"
import { applyEdits } from "./edit.ts"
import { parallelCallEdits } from "./parallel-calls.ts"
import { hasAccessors } from "./purity.ts"

/** Each round makes the program smaller or joins calls, so few are needed. The cap is for programs of absurd size. */
const maxRounds = 50

/** Takes out dead code, and starts independent calls of read-only tools together. */
export class Compact {
  compact(code: string, context: HookContext): string {
    const { toolbox } = inspectionOf("Compact", context).setting
    return compactProgram(code, new Map([...toolbox].map(([identifier, tool]) => [identifier, tool.readOnly])))
  }
}

/** `readOnly` says of each tool, by its identifier, whether it changes nothing. */
export function compactProgram(original: string, readOnly: ReadonlyMap<string, boolean>): string {
  let [lastValid, code] = [original, original]
  for (let round = 0; round < maxRounds; round++) {
    const parsed = parseProgram(code)
    if (Result.isFailure(parsed) || hasAccessors(parsed.success)) break
    lastValid = code
    const subject = { syntax: parsed.success, readOnly }
    const removals = deadCodeEdits(subject)
    const edits = removals.length > 0 ? removals : parallelCallEdits(subject)
    if (edits.length === 0) break
    code = applyEdits(code, edits)
  }
  return lastValid
}
