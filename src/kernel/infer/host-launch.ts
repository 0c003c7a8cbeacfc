// What a `kernel<<<grid, block>>>(...)` in the file's host code says about the kernel.
import { polynomialOf, showPolynomial, valueOf } from "../rewrites/analysis/polynomial.ts"
import { toDirective } from "../rewrites/analysis/sizes.ts"
import type { Surroundings } from "../rewrites/analysis/surroundings.ts"
import { bytesOf } from "../rewrites/analysis/types.ts"
import { argumentsAt } from "../syntax/expand-macros.ts"
import type { KernelDefinition } from "../syntax/kernels.ts"
import { parseCExpression } from "../syntax/lower.ts"
import type { CudaParser } from "../syntax/parser.ts"
import { isCode, tokenize } from "../syntax/tokens.ts"
import { type Expr, literal, name, replaceIn } from "../syntax/tree.ts"
import type { LaunchSite } from "./launch-site.ts"

/** Expressions are those of directives, in the kernel's parameters. What cannot be told is left out. */
export interface HostLaunch {
  readonly line: number
  readonly values: ReadonlyMap<string, number>
  readonly lengths: ReadonlyMap<string, string>
  readonly block: ReadonlyArray<number> | undefined
  readonly grid: ReadonlyArray<string> | undefined
  readonly shared: string | undefined
}

/** A host variable is defined through this many others at most; more means that it is defined by itself. */
const maxDepth = 8

export function readHostLaunch(
  parser: CudaParser,
  site: LaunchSite,
  kernel: KernelDefinition,
  surroundings: Surroundings,
): HostLaunch {
  const { constants, resolveType } = surroundings
  const { variables, allocations } = site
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

  const lengths = kernel.parameters.flatMap(({ name: buffer, type }) => {
    const [allocated, size] = [allocations.get(passed.get(buffer) ?? ""), bytesOf(resolveType(type.replace("*", " ")))]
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
