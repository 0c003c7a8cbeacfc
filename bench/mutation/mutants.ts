import { Random } from "../../src/base/random.ts"
import { isCode, type Token, tokenize } from "../../src/kernel/syntax/tokens.ts"

export interface Mutant {
  /** `line:column old -> new`. */
  readonly change: string
  readonly source: string
}

const swaps: Readonly<Record<string, ReadonlyArray<string>>> = {
  "<": ["<="],
  "<=": ["<"],
  ">": [">="],
  ">=": [">"],
  "==": ["!="],
  "+": ["-"],
  "-": ["+"],
  "*": ["+"],
  "/": ["%"],
  "%": ["/"],
  "&&": ["||"],
  "||": ["&&"],
  "+=": ["=", "-="],
  "*=": ["="],
  ">>": ["<<"],
  "&": ["|"],
  "|": ["&"],
  "^": ["|"],
  x: ["y"],
  y: ["x"],
  z: ["w"],
  w: ["z"],
  min: ["max"],
  fmaxf: ["fminf"],
  threadIdx: ["blockIdx"],
  gridDim: ["blockDim"],
  __syncthreads: ["void", "__syncwarp"],
  __syncwarp: ["void"],
}

function replacementsFor({ kind, text }: Token, sizes: ReadonlyArray<string>): ReadonlyArray<string> {
  if (kind === "number")
    return /^\d+$/.test(text) ? [Number(text) + 1, Number(text) - 1].filter((n) => n >= 0).map(String) : []
  if (sizes.includes(text)) return sizes.filter((other) => other !== text)
  return Object.hasOwn(swaps, text) ? (swaps[text] ?? []) : []
}

/** Every change of one token inside a function's body, in an order that the seed decides. Dropped barriers come first. */
export function mutantsOf(source: string, sizes: ReadonlyArray<string>, seed: number): Array<Mutant> {
  let depth = 0
  const mutants = tokenize(source)
    .filter(isCode)
    .flatMap((token) => {
      depth += Number(token.text === "{") - Number(token.text === "}")
      const column = token.start - source.lastIndexOf("\n", token.start)
      return (depth > 0 ? replacementsFor(token, sizes) : []).map((text) => ({
        change: `${token.line}:${column} ${token.text} -> ${text}`,
        source: source.slice(0, token.start) + text + source.slice(token.end),
      }))
    })
  const isBarrier = ({ change }: Mutant) => Number(change.includes(" __sync"))
  return new Random(seed).shuffle(mutants).sort((a, b) => isBarrier(b) - isBarrier(a))
}
