// Index expressions in a normal form, so that `row * N + col` and `col + N * (size_t)row` are equal, and strides can be
// read off. Whatever is not a sum or product is an atom, named by the normal form of its own parts.
import { binary, type Expr, literal, name, ungrouped } from "../../syntax/tree.ts"
import { isIndexType } from "./types.ts"

interface Term {
  readonly factor: number
  /** Sorted; empty for the constant term. */
  readonly atoms: ReadonlyArray<string>
}

export type Polynomial = ReadonlyArray<Term>

export const constant = (factor: number): Polynomial => (factor === 0 ? [] : [{ factor, atoms: [] }])
export const atom = (text: string): Polynomial => [{ factor: 1, atoms: [text] }]

export function sum(...parts: ReadonlyArray<Polynomial>): Polynomial {
  const terms = new Map<string, Term>()
  for (const { factor, atoms } of parts.flat()) {
    const key = atoms.join("*")
    terms.set(key, { atoms, factor: factor + (terms.get(key)?.factor ?? 0) })
  }
  return [...terms]
    .filter(([, { factor }]) => factor !== 0)
    .toSorted(([a, first], [b, second]) => second.atoms.length - first.atoms.length || (a < b ? -1 : 1))
    .map(([, term]) => term)
}

export const product = (left: Polynomial, right: Polynomial): Polynomial =>
  sum(
    left.flatMap((a) =>
      right.map((b) => ({ factor: a.factor * b.factor, atoms: [...a.atoms, ...b.atoms].toSorted() })),
    ),
  )

export const difference = (left: Polynomial, right: Polynomial): Polynomial => sum(left, product(right, constant(-1)))

export const equal = (left: Polynomial, right: Polynomial): boolean => difference(left, right).length === 0

/** With a polynomial in the place of each atom. */
export const mapAtoms = (polynomial: Polynomial, replace: (text: string) => Polynomial): Polynomial =>
  sum(...polynomial.map(({ factor, atoms }) => atoms.map(replace).reduce(product, constant(factor))))

/** `whole / divisor`, if the divisor is one term that divides each of the other's. */
export function quotient(whole: Polynomial, [divisor, second]: Polynomial): Polynomial | undefined {
  if (!divisor || second) return undefined
  const terms = whole.map(({ factor, atoms }) => ({
    factor: factor / divisor.factor,
    atoms: divisor.atoms.reduce(
      (left, each) => (left.includes(each) ? left.toSpliced(left.indexOf(each), 1) : left),
      atoms,
    ),
  }))
  return terms.every(({ factor }) => Number.isInteger(factor)) && equal(product(terms, [divisor]), whole)
    ? terms
    : undefined
}

export const valueOf = (polynomial: Polynomial): number | undefined =>
  polynomial.every(({ atoms }) => atoms.length === 0) ? (polynomial[0]?.factor ?? 0) : undefined

/** As C, and as a directive's expression if its atoms are plain names. */
export function showPolynomial(polynomial: Polynomial): string {
  const terms = polynomial
    .toSorted((a, b) => Number(a.factor < 0) - Number(b.factor < 0))
    .map(({ factor, atoms }) => {
      const parts = Math.abs(factor) === 1 && atoms.length > 0 ? atoms : [Math.abs(factor), ...atoms]
      return `${factor < 0 ? "-" : "+"} ${parts.join(" * ")}`
    })
  return terms.join(" ").replace(/^\+ /, "").replace(/^- /, "-") || "0"
}

export function toExpr(polynomial: Polynomial): Expr {
  const text = showPolynomial(polynomial)
  if (polynomial.length <= 1 && !/[ -]/.test(text)) return /^\d/.test(text) ? literal(text) : name(text)
  const terms = polynomial
    .toSorted((a, b) => Number(a.factor < 0) - Number(b.factor < 0))
    .map(({ factor, atoms }, at) => {
      const size = at === 0 ? factor : Math.abs(factor)
      const parts = [...(size === 1 && atoms.length > 0 ? [] : [literal(size)]), ...atoms.map(name)]
      return { sign: factor < 0 ? "-" : "+", value: parts.reduce((left, right) => binary(left, "*", right)) }
    })
  return terms.slice(1).reduce((left, { sign, value }) => binary(left, sign, value), terms[0]?.value ?? literal(0))
}

export const wordsOfAtom = (text: string): Array<string> => text.match(/(?<![\w.])[A-Za-z_]\w*(?:\.[xyz]\b)?/g) ?? []

export const wordsIn = (polynomial: Polynomial): Array<string> =>
  polynomial.flatMap(({ atoms }) => atoms.flatMap(wordsOfAtom))

export const dependsOn = (polynomial: Polynomial, variable: string): boolean =>
  wordsIn(polynomial).some((word) => word === variable || word.startsWith(`${variable}.`))

/** Writes the polynomial as `stride * variable + rest`, if neither part then depends on the variable. */
export function linearIn(
  polynomial: Polynomial,
  variable: string,
): { stride: Polynomial; rest: Polynomial } | undefined {
  const stride = sum(
    polynomial
      .filter(({ atoms }) => atoms.includes(variable))
      .map(({ factor, atoms }) => ({ factor, atoms: atoms.toSpliced(atoms.indexOf(variable), 1) })),
  )
  const rest = polynomial.filter(({ atoms }) => !atoms.includes(variable))
  return dependsOn(stride, variable) || dependsOn(rest, variable) ? undefined : { stride, rest }
}

/** About how many elements an index moves when the variable grows by one. A wrap or a clamp counts as no change of pace. */
export const paceOf = (polynomial: Polynomial, variable: string): number =>
  polynomial
    .filter((term) => dependsOn([term], variable))
    .reduce(
      (pace, { factor, atoms }) =>
        pace + (atoms.length === 1 && !atoms[0]?.includes("[") ? Math.abs(factor) : Infinity),
      0,
    )

export function integerOf(text: string): number | undefined {
  const [, sign, digits] = /^(-?)(0x[\da-f]+|0|[1-9]\d*)u?l{0,2}u?$/i.exec(text.replaceAll("'", "")) ?? []
  return digits === undefined ? undefined : Number(digits) * (sign ? -1 : 1)
}

/** What a conversion to an index type converts, if that is what the expression is. */
export function converted(expr: Expr): Expr | undefined {
  const type = expr.kind === "cast" || expr.kind === "call" ? expr.text.replace(/^static_cast<(.*)>$/, "$1") : ""
  return isIndexType(type) && expr.operands.length === 1 ? expr.operands[0] : undefined
}

const isPrimary = ([term, second]: Polynomial): boolean =>
  !second && (!term || term.atoms.length === 0 || (term.atoms.length === 1 && term.factor === 1))

/** Products of long sums grow exponentially, and no index is one. */
const maxTerms = 64

/** `constants` gives the values of macros and the like. */
export function polynomialOf(whole: Expr, constants: ReadonlyMap<string, number>): Polynomial {
  const expr = ungrouped(whole)
  const inner = converted(expr)
  if (inner) return polynomialOf(inner, constants)
  const parts = expr.operands.map((operand) => polynomialOf(operand, constants))
  const [left = [], right = []] = parts
  const [a, b] = [valueOf(left), valueOf(right)]
  const texts = parts.map((part) => (isPrimary(part) ? showPolynomial(part) : `(${showPolynomial(part)})`))
  switch (expr.kind) {
    case "name":
    case "literal": {
      const value = expr.kind === "name" ? constants.get(expr.text) : integerOf(expr.text)
      return value === undefined ? atom(expr.text) : constant(value)
    }
    case "binary":
      if (expr.text === "+") return sum(left, right)
      if (expr.text === "-") return difference(left, right)
      if (expr.text === "*" && left.length * right.length <= maxTerms) return product(left, right)
      if (expr.text === "<<" && b !== undefined) return product(left, constant(2 ** b))
      if (expr.text === "/" && a !== undefined && b) return constant(Math.trunc(a / b))
      if (expr.text === ">>" && a !== undefined && b !== undefined) return constant(Math.floor(a / 2 ** b))
      return atom(`(${texts.join(` ${expr.text} `)})`)
    case "prefix":
      return expr.text === "-" ? difference([], left) : atom(`(${expr.text}${texts.join("")})`)
    case "index":
      return atom(`${texts[0]}[${showPolynomial(right)}]`)
    case "member":
      return atom(`(${texts.join("")})${expr.text}`)
    case "conditional":
      return atom(`(${texts[0]} ? ${texts[1]} : ${texts[2]})`)
    default:
      return atom(`${expr.kind === "cast" ? `(${expr.text})` : expr.text}(${parts.map(showPolynomial).join(", ")})`)
  }
}
