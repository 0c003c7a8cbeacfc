// The analyses know a variable by its name, and an element by its buffer and index. These make that so.
import { print } from "../../syntax/print.ts"
import {
  type Block,
  type Expr,
  mapBlocks,
  mapParts,
  name,
  type Statement,
  statementsIn,
  substitute,
  substituteAll,
  ungrouped,
  verbatim,
} from "../../syntax/tree.ts"

const unreadNames = (block: Block): Array<string> =>
  statementsIn(block).flatMap((statement) => (statement.kind === "opaque" ? statement.names : []))

/** Renames each variable that hides another. Gives nothing if text that is not understood mentions one. */
export function withoutHiding(
  body: Block,
  parameters: ReadonlyArray<string>,
  fresh: (wanted: string) => string,
): Block | undefined {
  let isPossible = true
  /** `visible` gives what each name now stands for, and gains the block's own. */
  const visit = (block: Block, visible: Map<string, Expr>): Block =>
    block.map((statement): Statement => {
      const scope = statement.kind === "loop" ? new Map(visible) : visible
      const start = statement.kind === "loop" ? visit(statement.start, scope) : []
      const renamed = mapParts(
        statement,
        (expr) => substitute(expr, scope),
        (inner) => (statement.kind === "loop" && inner === statement.start ? start : visit(inner, new Map(scope))),
      )
      if (renamed.kind === "opaque")
        isPossible &&= renamed.names.every((used) => (scope.get(used)?.text ?? used) === used)
      if (renamed.kind !== "declare") return renamed
      const hidden = visible.get(renamed.name)
      const variable = hidden ? fresh(`${hidden.text}_inner`) : renamed.name
      visible.set(renamed.name, name(variable))
      return { ...renamed, name: variable }
    })
  const block = visit(body, new Map(parameters.map((parameter) => [parameter, name(parameter)])))
  return isPossible ? block : undefined
}

/** `Body& b = bodies[i]` becomes `Body* b = &bodies[i]`, and any other reference text that is not understood. */
export const withoutReferences = (block: Block): Block =>
  block.reduceRight<Block>((rest, statement) => {
    if (statement.kind !== "declare" || !statement.type.endsWith("&"))
      return [mapBlocks(statement, withoutReferences), ...rest]
    const { type, name: variable, value } = statement
    if (!value || ungrouped(value).kind !== "index" || unreadNames(rest).includes(variable))
      return [verbatim(print([statement])), ...rest]
    const target: Expr = { kind: "prefix", text: "*", operands: [name(variable)] }
    return [
      { ...statement, type: type.replace(/&$/, "*"), value: { kind: "prefix", text: "&", operands: [value] } },
      ...substituteAll(rest, new Map([[variable, target]])),
    ]
  }, [])
