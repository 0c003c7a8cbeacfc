// Small pieces of CUDA that several rewrites write.
import { braced, type Lines } from "../../syntax/print.ts"
import { type Polynomial, showPolynomial } from "../analysis/polynomial.ts"
import { plainType } from "../analysis/types.ts"

export const countTo = (counter: string, count: string | number): string =>
  `for (int ${counter} = 0; ${counter} < ${count}; ${counter}++)`

export const unrolled = (counter: string, count: string | number, ...body: ReadonlyArray<string | Lines>): Lines => [
  "#pragma unroll",
  ...braced(countTo(counter, count), ...body),
]

export function zeroOf(type: string): string {
  const plain = plainType(type)
  if (plain === "float") return "0.0f"
  return /^(double|int|unsigned|long|short|char|size_t|u?int\d+_t)\b/.test(plain) ? "0" : `${plain}()`
}

/** `text + by`, with no `+ 0` and no `+ -1`. */
export const showShifted = (text: string, by: Polynomial): string =>
  by.length === 0 ? text : `${text} ${`+ ${showPolynomial(by)}`.replace("+ -", "- ")}`

export const uses = (lines: Lines, variable: string): boolean =>
  lines.some((line) =>
    line
      .replace(/\/\/.*/, "")
      .split(/\W+/)
      .includes(variable),
  )

/** The lines, after a declaration of the variable if they use it. */
export const given = (type: string, variable: string, value: string, lines: Lines): Lines =>
  uses(lines, variable) ? [`const ${type} ${variable} = ${value};`, ...lines] : lines

/** The values, first the one nearest to `wanted` by ratio. */
export const nearestFirst = (values: ReadonlyArray<number>, wanted: number): Array<number> =>
  values.toSorted((a, b) => Math.abs(Math.log(a / wanted)) - Math.abs(Math.log(b / wanted)))
