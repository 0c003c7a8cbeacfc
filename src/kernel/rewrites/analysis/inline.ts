// Writes out the calls of small device functions that work out an index or make a load, so that analyses see those.
import type { FunctionDefinition } from "../../syntax/kernels.ts"
import { builtInIndex, parseBody } from "../../syntax/lower.ts"
import type { CudaParser } from "../../syntax/parser.ts"
import { type Block, type Expr, namesIn, replaceAll, replaceIn, subexpressions, substitute } from "../../syntax/tree.ts"
import { integerOf } from "./polynomial.ts"
import type { Surroundings } from "./surroundings.ts"
import { bytesOf, isIndexType, isPointer, plainType } from "./types.ts"
import { maxInlinedNodes, targetOf } from "./variables.ts"

/** Each `if` doubles the work of reading a function, and each level of calls multiplies it. */
const maxBranches = 6
const maxDepth = 4

/** Stands for `return`, since a statement of the tree returns no value. */
const result = "cupel_result"

/** The type of each variable, as it was declared. */
type Types = ReadonlyMap<string, string>

/** The type of plain arithmetic whose operands all have one type. */
function typeOf(expr: Expr, types: Types): string | undefined {
  const { kind, text, operands } = expr
  if (kind === "cast") return text
  if (kind === "name") return builtInIndex.test(text) ? "unsigned" : types.get(text)
  if (kind === "literal")
    return /^-?\d+$/.test(text) && Math.abs(integerOf(text) ?? Infinity) < 2 ** 31 ? "int" : undefined
  const keepsType = kind === "conditional" || kind === "group" || /^([-+*/%]|min|max)$/.test(text)
  const [first, ...rest] = (kind === "conditional" ? operands.slice(1) : operands).map((each) => typeOf(each, types))
  return keepsType && first && isIndexType(first) && rest.every((other) => other === first) ? first : undefined
}

/** The body with each such call replaced by the value that it returns, converted as the call would convert it. */
export function inlineCalls(parser: CudaParser, body: Block, types: Types, surroundings: Surroundings): Block {
  const { macros, constants, functionsCalled, hasEffects, takesReferences, resolveType } = surroundings
  const isPure = (whole: Expr): boolean =>
    subexpressions(whole).every(
      (expr) => !targetOf(expr) && !(expr.kind === "call" && (hasEffects(expr.text) || takesReferences(expr.text))),
    )

  const valueOfCall = (callee: FunctionDefinition, args: ReadonlyArray<Expr>): Expr | undefined => {
    const own = new Map(callee.parameters.map(({ name, type }) => [name, type]))
    const convert = (written: string, value: Expr): Expr => {
      const type = plainType(written.replace("&", ""))
      const isDeduced = type === "auto" || callee.templateParameters.some(({ name }) => name === type)
      return isDeduced || isPointer(type) || typeOf(value, types) === type
        ? value
        : { kind: "cast", text: type, operands: [value] }
    }
    // Any other name could mean something else in the kernel, or nothing.
    const isVisible = (used: string): boolean =>
      builtInIndex.test(used) ||
      macros.has(used) ||
      (constants.has(used) && !types.has(used) && !callee.name.includes("::"))

    const run = ([statement, ...rest]: Block, values: ReadonlyMap<string, Expr>): Expr | undefined => {
      const read = (expr: Expr | undefined): Expr | undefined => {
        const isKnown = expr && isPure(expr) && namesIn(expr).every((used) => values.has(used) || isVisible(used))
        const value = isKnown ? substitute(expr, values) : undefined
        return value && subexpressions(value).length <= maxInlinedNodes ? value : undefined
      }
      const assign = (variable: string, value: Expr | undefined): Expr | undefined => {
        const type = own.get(variable)
        return type && value ? run(rest, new Map(values).set(variable, convert(type, value))) : undefined
      }
      if (statement?.kind === "declare" && statement.dimensions === "" && !values.has(statement.name)) {
        own.set(statement.name, statement.type)
        return assign(statement.name, read(statement.value))
      }
      if (statement?.kind === "evaluate" && statement.value.kind === "assign" && statement.value.text === "=") {
        const [target, value] = [statement.value.operands[0].text, read(statement.value.operands[1])]
        return target === result ? value && convert(callee.returnType, value) : assign(target, value)
      }
      if (statement?.kind !== "if") return undefined
      const test = read(statement.condition)
      const [yes, no] = [statement.body, statement.otherwise].map((branch) => run([...branch, ...rest], values))
      return test && yes && no && { kind: "conditional", text: "", operands: [test, yes, no] }
    }
    const text = callee.body.map((token) => (token.text === "return" ? `${result} =` : token.text)).join(" ")
    const values = new Map(callee.parameters.map(({ name, type }, at) => [name, convert(type, args[at] as Expr)]))
    return run(parseBody(parser, text, (word) => bytesOf(resolveType(word)) !== undefined) ?? [], values)
  }

  const inline = (depth: number) => (call: Expr) => {
    const [callee, overload] = call.kind === "call" && depth < maxDepth ? functionsCalled(call.text) : []
    if (!callee || overload || call.text.includes("<") || callee.parameters.length !== call.operands.length)
      return undefined
    const isOfIndices = callee.templateParameters.some(({ name }) => name === callee.returnType)
      ? call.operands.every((arg) => typeOf(arg, types) === "int")
      : isIndexType(resolveType(callee.returnType))
    const isWorthIt = isOfIndices || callee.parameters.some(({ type }) => isPointer(type))
    const isSmall = callee.body.filter(({ text }) => text === "if").length <= maxBranches
    const direct = isWorthIt && isSmall && isPure(call) ? valueOfCall(callee, call.operands) : undefined
    const value: Expr | undefined = direct && replaceIn(direct, inline(depth + 1))
    const parts = value ? subexpressions(value) : []
    const callsNeighbour = parts.some(
      ({ kind, text }) => kind === "call" && functionsCalled(text).some(({ name }) => name.includes("::")),
    )
    return callsNeighbour || parts.length > maxInlinedNodes ? undefined : value
  }
  return replaceAll(body, inline(0))
}
