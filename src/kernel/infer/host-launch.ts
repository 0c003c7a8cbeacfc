// What a `kernel<<<grid, block>>>(...)` in the file's host code says about the kernel.
import { polynomialOf, showPolynomial, valueOf } from "../rewrites/analysis/polynomial.ts"
import { toDirective } from "../rewrites/analysis/sizes.ts"
import type { Surroundings } from "../rewrites/analysis/surroundings.ts"
import { bytesOf } from "../rewrites/analysis/types.ts"
import { argumentsAt } from "../syntax/expand-macros.ts"
import type { KernelDefinition } from "../syntax/kernels.ts"
import { parseCExpression } from "../syntax/lower.ts"
import type { CudaParser } from "../syntax/parser.ts"
import { closing, closingAngle, isCode, type Token, tokenize } from "../syntax/tokens.ts"
import { type Expr, literal, name, replaceIn } from "../syntax/tree.ts"

export interface LaunchSite {
  readonly line: number
  /** Such as `<float>`; empty if there are none. */
  readonly templateArguments: string
  readonly configuration: ReadonlyArray<string>
  readonly arguments: ReadonlyArray<string>
  /** The code before it. */
  readonly before: ReadonlyArray<Token>
}

/** The first launch of the kernel. */
export function launchSiteOf(source: string, kernel: KernelDefinition): LaunchSite | undefined {
  const code = tokenize(source).filter(isCode)
  const shortName = kernel.name.replace(/.*::/, "")
  for (const [at, token] of code.entries()) {
    const open = code[at + 1]?.text === "<" && token.text === shortName ? closingAngle(code, at + 1) + 1 : at + 1
    if (token.text !== shortName || code[open]?.text !== "<<<") continue
    const close = code.findIndex((each, index) => index > open && each.text === ">>" && code[index + 1]?.text === ">")
    if (close < 0) continue
    return {
      line: token.line,
      templateArguments: source.slice(token.end, code[open]?.start).trim(),
      configuration: argumentsAt(source, code, open, close),
      arguments: argumentsAt(source, code, close + 2),
      before: code.slice(0, at),
    }
  }
  return undefined
}

/** Expressions are those of directives, in the kernel's parameters. What cannot be told is left out. */
export interface HostLaunch {
  readonly line: number
  readonly values: ReadonlyMap<string, number>
  readonly lengths: ReadonlyMap<string, string>
  readonly block: ReadonlyArray<number> | undefined
  readonly grid: ReadonlyArray<string> | undefined
  readonly shared: string | undefined
}

/** The texts that each variable was last given: one, or a `dim3`'s several. */
function lastValues(source: string, code: ReadonlyArray<Token>): Map<string, ReadonlyArray<string>> {
  const values = new Map<string, ReadonlyArray<string>>()
  for (const [at, token] of code.entries()) {
    const [previous, next] = [code[at - 1]?.text, code[at + 1]?.text ?? ""]
    if (token.kind !== "word" || previous === ".") continue
    const isDim3 =
      previous === "dim3" ||
      (previous === "," &&
        code.slice(Math.max(0, at - 40), at).findLast(({ text }) => text === ";" || text === "dim3")?.text === "dim3")
    const constructed =
      next === "=" && code[at + 2]?.text === "dim3"
        ? at + 3
        : next === "=" && code[at + 2]?.text === "{"
          ? at + 2
          : at + 1
    if ((isDim3 || constructed === at + 3) && /^[({]$/.test(code[constructed]?.text ?? ""))
      values.set(token.text, argumentsAt(source, code, constructed))
    else if (next === "=") {
      let end = at + 2
      while (end < code.length && !/^[;,)]$/.test(code[end]?.text ?? ""))
        end = (/^[([{]$/.test(code[end]?.text ?? "") ? closing(code, end) : end) + 1
      values.set(token.text, [source.slice(code[at + 1]?.end, code[end]?.start).trim()])
    }
  }
  return values
}

/** The size in bytes of each pointer's allocation. */
const allocations = (source: string, code: ReadonlyArray<Token>): Map<string, string> =>
  new Map(
    code.flatMap(({ text }, at) => {
      const [pointer = "", bytes] = /^cudaMalloc(Managed|Async|Host)?$/.test(text)
        ? argumentsAt(source, code, at + 1)
        : []
      return bytes === undefined ? [] : [[/(\w+)\W*$/.exec(pointer)?.[1] ?? "", bytes] as const]
    }),
  )

/** A host variable is defined through this many others at most; more means that it is defined by itself. */
const maxDepth = 8

export function readHostLaunch(
  parser: CudaParser,
  source: string,
  site: LaunchSite,
  kernel: KernelDefinition,
  surroundings: Surroundings,
): HostLaunch {
  const { constants, resolveType } = surroundings
  const variables = lastValues(source, site.before)
  const passed = new Map(kernel.parameters.map((parameter, at) => [parameter.name, site.arguments[at] ?? ""]))
  const parameterOf = new Map(
    [...passed]
      .filter(([, text]) => /^[A-Za-z_]\w*$/.test(text))
      .map(([parameter, text]) => [text, parameter] as const)
      .toReversed(),
  )

  /** With host variables written out, except those that `kept` gives another name. */
  const expand = (text: string, kept: ReadonlyMap<string, string>, depth = 0): Expr => {
    const expr = depth < maxDepth ? parseCExpression(parser, text) : undefined
    const visit = (whole: Expr): Expr =>
      replaceIn(whole, (part) => {
        const [first] = part.operands
        const size =
          part.kind === "literal" ? bytesOf(resolveType(/^sizeof\s*\((.*)\)$/.exec(part.text)?.[1] ?? "")) : undefined
        if (size) return literal(size)
        if (part.kind === "member" && first) {
          const fields = variables.get(first.text)
          return fields && expand(fields["xyz".indexOf(part.text.slice(1))] ?? "1", kept, depth + 1)
        }
        // `argc > 1 ? atoi(argv[1]) : 1024` stands for its default.
        if (part.kind === "conditional")
          return part.operands
            .slice(1)
            .map(visit)
            .find((side) => valueOf(polynomialOf(side, constants)) !== undefined)
        if (part.kind !== "name") return undefined
        const [parameter, value] = [
          kept.get(part.text),
          variables.get(part.text)?.[0] ??
            surroundings.macros
              .get(part.text)?.[0]
              ?.body.map((each) => each.text)
              .join(" "),
        ]
        return parameter
          ? name(parameter)
          : value === undefined
            ? name(`unknown_${part.text}`)
            : expand(value, kept, depth + 1)
      })
    return expr ? visit(expr) : name("unknown")
  }
  const numberOf = (text: string): number | undefined => {
    const expr = expand(text, new Map())
    const written = expr.kind === "prefix" && expr.text === "-" ? `-${expr.operands[0].text}` : expr.text
    const real = Number(
      written
        .replace(/f$/i, "")
        .replace(/^true$/, "1")
        .replace(/^false$/, "0") || NaN,
    )
    return valueOf(polynomialOf(expr, constants)) ?? (Number.isFinite(real) ? real : undefined)
  }
  const directiveOf = (expr: Expr): string | undefined => toDirective(expr, (used) => passed.has(used), constants)
  const dimensionsOf = (text = ""): ReadonlyArray<string> => {
    const code = tokenize(text).filter(isCode)
    return code[0]?.text === "dim3" ? argumentsAt(text, code, 1) : (variables.get(text) ?? [text])
  }
  const whole = <A>(parts: ReadonlyArray<A | undefined>): ReadonlyArray<A> | undefined =>
    parts.every((part) => part !== undefined) ? parts : undefined

  const bytes = allocations(source, site.before)
  const lengths = kernel.parameters.flatMap(({ name: buffer, type }) => {
    const [allocated, size] = [bytes.get(passed.get(buffer) ?? ""), bytesOf(resolveType(type.replace("*", " ")))]
    const total = allocated === undefined ? [] : polynomialOf(expand(allocated, parameterOf), constants)
    const elements = total.map((term) => ({ ...term, factor: term.factor / (size ?? NaN) }))
    const isKnown =
      elements.length > 0 &&
      elements.every(({ factor, atoms }) => Number.isInteger(factor) && atoms.every((each) => passed.has(each)))
    return isKnown ? [[buffer, showPolynomial(elements)] as const] : []
  })
  const [grid, block, shared] = site.configuration
  return {
    line: site.line,
    values: new Map(
      [...passed].flatMap(([parameter, text]) =>
        [numberOf(text)].flatMap((value) => (value === undefined ? [] : [[parameter, value] as const])),
      ),
    ),
    lengths: new Map(lengths),
    block: whole(dimensionsOf(block).map(numberOf)),
    grid: whole(dimensionsOf(grid).map((text) => directiveOf(expand(text, parameterOf)))),
    shared: shared === undefined ? undefined : directiveOf(expand(shared, parameterOf)),
  }
}
