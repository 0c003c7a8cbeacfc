import {
  type Block,
  type Declare,
  declarationsIn,
  type Expr,
  expressionsIn,
  mapBlocks,
  mentions,
  type Statement,
  statementsIn,
} from "../../syntax/tree.ts"
import type { Surroundings } from "./surroundings.ts"

/** A value that is used twice by each of a chain of declarations doubles in size with each. */
export const maxInlinedNodes = 200

/** The variable of which `a`, `a.x` or `a[i]` is a part. */
export function rootOf(expr: Expr): string | undefined {
  if (expr.kind === "name") return expr.text
  return expr.kind === "member" || expr.kind === "index" || expr.kind === "group" ? rootOf(expr.operands[0]) : undefined
}

/** What the expression itself assigns to, increments or takes the address of. */
export function targetOf(expr: Expr): Expr | undefined {
  const changes = (expr.kind === "prefix" || expr.kind === "postfix") && ["++", "--", "&"].includes(expr.text)
  return changes || expr.kind === "assign" ? expr.operands[0] : undefined
}

/** Of text that is not understood, the names that it may assign: all, if it could do so through a reference. */
function assignedInText(
  { lines, names }: Extract<Statement, { kind: "opaque" }>,
  takesReferences: (callee: string) => boolean,
): ReadonlyArray<string> {
  const text = lines.join(" ")
  if (/\basm\b|&\s*\w+\s*[=:({]|[(,=]\s*&|#\s*define/.test(text) || names.some((used) => takesReferences(used)))
    return names
  const assigns = String.raw`(?:\.\w+|\[.*\]|\s|\))*(?:(?:[-+*/%&|^]|<<|>>)?=(?!=)|\+\+|--)`
  return names.filter((used) => new RegExp(String.raw`\b${used}\b${assigns}|(?:\+\+|--)[\s(]*${used}\b`).test(text))
}

/** The variables that the block may change. Storing to `p[i]` changes a local array, but not a pointer. */
export function assignedIn(block: Block, { takesReferences }: Surroundings): Set<string> {
  const arrays = localArrays(block)
  const isWhole = (target: Expr): boolean =>
    target.kind === "name" || (target.kind !== "index" && target.text[0] !== "-" && target.operands.every(isWhole))
  const targets = expressionsIn(block).flatMap((expr) => {
    if (expr.kind === "call")
      return expr.operands.filter(({ text }, at) => takesReferences(expr.text, at) || arrays.has(text))
    return targetOf(expr) ?? []
  })
  return new Set([
    ...targets.flatMap((target) => (isWhole(target) || arrays.has(rootOf(target) ?? "") ? (rootOf(target) ?? []) : [])),
    ...statementsIn(block).flatMap((statement) =>
      statement.kind === "opaque" ? assignedInText(statement, takesReferences) : [],
    ),
  ])
}

export const localArrays = (block: Block): Set<string> =>
  new Set(declarationsIn(block).flatMap(({ name, dimensions }) => (dimensions === "" ? [] : [name])))

export const sharedArrays = ({ body }: { readonly body: Block }): Array<Declare> =>
  declarationsIn(body).filter(({ type, dimensions }) => type.includes("__shared__") && dimensions !== "")

/** The block without the declarations that nothing uses any more, which the compiler would warn of. */
export function withoutUnused(block: Block, surroundings: Surroundings): Block {
  const isPure = (statement: Statement): boolean =>
    expressionsIn([statement]).every(
      (expr) => !targetOf(expr) && !(expr.kind === "call" && surroundings.hasEffects(expr.text)),
    )
  const used = new Set<string>()
  const kept = block.toReversed().flatMap((statement) => {
    if (statement.kind === "declare" && !used.has(statement.name) && isPure(statement)) return []
    const pruned = mapBlocks(statement, (inner) =>
      statement.kind === "loop" && inner === statement.start ? inner : withoutUnused(inner, surroundings),
    )
    for (const variable of mentions([pruned])) used.add(variable)
    return [pruned]
  })
  return kept.toReversed()
}
