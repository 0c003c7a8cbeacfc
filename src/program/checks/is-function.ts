import * as Effect from "effect/Effect"
import { prompt } from "../../base/prompt.ts"
import type { HookContext, VerifyResult } from "../../strategy/hooks.ts"
import { entryOf, isFunction, type Node, unwrap } from "../language/syntax.ts"
import { inspectionOf } from "../task.ts"
import { type Requirement, requirement } from "./requirement.ts"

/** The program is one async function with the agent's signature, and does nothing until it is called. */
export class IsFunction {
  /** @internal */
  [requirement](): Requirement {
    return Effect.succeed(prompt("program/require-function"))
  }

  verify(_code: string, context: HookContext): VerifyResult {
    const { syntax } = inspectionOf("IsFunction", context)
    const entry = entryOf(syntax)
    if (!entry?.async || entry.generator) return { ok: false, reason: "The default export must be an async function." }
    const isTopLevel = (node: Node): boolean => {
      const parent = syntax.parentOf(node)
      return parent === undefined || (!isFunction(parent) && isTopLevel(parent))
    }
    const isStray = (node: Node) =>
      isFunction(node)
        ? node.async && node !== entry
        : node.type === "AwaitExpression" ||
          (node.type === "ExpressionStatement" && unwrap(node.expression).type !== "Literal")
    const stray = syntax.nodes.find((node) => isStray(node) && isTopLevel(node))
    if (stray === undefined) return true
    const reason = `Line ${stray.loc.start.line}: move this inside the default export, the one top-level async function.`
    return { ok: false, reason }
  }
}
