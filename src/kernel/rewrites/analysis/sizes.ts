// Between the code's expressions and the directives', and what the task's sizes can be.

import { type Contract, scopeAt, type Sizes } from "../../file/contract.ts"
import { evaluateNumber, parseExpression } from "../../file/expression.ts"
import { show } from "../../syntax/print.ts"
import { binary, type Expr, literal, replaceIn, subexpressions } from "../../syntax/tree.ts"
import { unlessRefused } from "../../tests/size-space.ts"
import type { Code } from "./code.ts"
import type { CountedLoop } from "./loops.ts"
import { converted, integerOf } from "./polynomial.ts"

export const valueAt = (text: string, scope: Sizes): number | undefined =>
  unlessRefused(() => evaluateNumber(parseExpression(text), scope))

/** C's arithmetic on positive integers as a directive's expression, if it uses only `known` names and constants. */
export function toDirective(
  expr: Expr,
  known: (name: string) => boolean,
  constants: ReadonlyMap<string, number>,
): string | undefined {
  const plain = (whole: Expr): Expr =>
    replaceIn(whole, (part) => {
      const inner = converted(part)
      const value =
        part.kind === "literal"
          ? integerOf(part.text)
          : part.kind === "name" && !known(part.text)
            ? constants.get(part.text)
            : undefined
      return inner ? plain(inner) : value === undefined ? undefined : literal(value)
    })
  const result = plain(expr)
  const translates = subexpressions(result).every(({ kind, text }) => {
    if (kind === "name") return known(text)
    if (kind === "literal") return integerOf(text) !== undefined
    return (
      kind === "group" ||
      (kind === "binary" && /^([-+*/%]|<<|>>)$/.test(text)) ||
      (kind === "call" && /^(min|max)$/.test(text))
    )
  })
  const text = show(result)
  return translates ? (text.includes("/") ? `(${text.replaceAll("/", "//")})` : text) : undefined
}

/** A buffer's length as C, if the kernel is given all that it depends on. */
export function lengthInCode(buffer: string, contract: Contract, code: Code): string | undefined {
  const length = contract.buffers.find(({ name }) => name === buffer)?.length
  const isGiven = length?.names.every((used) => code.definition.parameters.some(({ name }) => name === used))
  return length && isGiven && /^[\w\s()+*-]+$/.test(length.text) && !/\*\*|\w\s*\(|\d_/.test(length.text)
    ? length.text
    : undefined
}

/** The sizes with their `arg`s, if the task's assumptions allow them. */
function allowed(contract: Contract, sizes: Sizes): Array<Sizes> {
  const scope = unlessRefused(() => scopeAt(contract, sizes))
  return scope && contract.assumptions.every((each) => unlessRefused(() => each.evaluate(scope))) ? [scope] : []
}

const resized = (sizes: Sizes, names: ReadonlyArray<string>, change: (size: number) => number): Sizes =>
  Object.fromEntries(Object.entries(sizes).map(([name, size]) => [name, names.includes(name) ? change(size) : size]))

/** The target first, then other allowed sizes: enough to tell an identity from a coincidence. */
export function sampleScopes(contract: Contract): Array<Sizes> {
  const names = Object.keys(contract.sizes)
  const changes = [
    (n: number) => n + 1,
    (n: number) => 3 * n,
    (n: number) => Math.ceil(n / 2),
    () => 1,
    () => 2,
    () => 37,
  ]
  const groups = [names, ...names.map((name) => [name])]
  const others = groups.flatMap((group) => changes.map((change) => resized(contract.sizes, group, change)))
  return [contract.sizes, ...others].flatMap((sizes) => allowed(contract, sizes))
}

/** Whether the assumptions let the expression exceed `limit`, as far as trying large sizes can tell. */
export function canExceed(text: string, limit: number, contract: Contract): boolean {
  const names = Object.keys(contract.sizes)
  const bases = [contract.sizes, ...[1, 64].map((small) => resized(contract.sizes, names, () => small))]
  const larges = [limit + 1, ...[1, 2, 16].map((times) => times * 2 ** Math.ceil(Math.log2(limit + 1)))]
  return bases
    .flatMap((base) =>
      [names, ...names.map((name) => [name])].flatMap((group) =>
        larges.map((large) => resized(base, group, () => large)),
      ),
    )
    .some((sizes) => allowed(contract, sizes).some((scope) => (valueAt(text, scope) ?? 0) > limit))
}

/** How many times the loop runs at the target sizes, where they decide that. */
export function tripsAtTarget({ from, to }: CountedLoop, contract: Contract, code: Code): number | undefined {
  const scope = scopeAt(contract, contract.sizes)
  const text = toDirective(binary(to, "-", from), (used) => used in scope, code.constants)
  return text === undefined ? undefined : valueAt(text, scope)
}
