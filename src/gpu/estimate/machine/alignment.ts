import type { Flow } from "../ptx/flow.ts"
import { type Instruction, integerIn } from "../ptx/parse.ts"

/** No access is wider than 2^4 bytes. */
const most = 4

/**
 * How many low bits of an operand the assembler can prove to be zero. It lays variables out itself, and so can align
 * them as it likes.
 */
export function provenZeroBits(flow: Flow): (operand: string) => number {
  const zeros = new Map([...flow.definitions.keys()].map((register) => [register, most]))
  const zerosOf = (operand = ""): number => {
    const constant = integerIn(operand)
    if (constant === undefined) return zeros.get(operand) ?? (operand.startsWith("%") ? 0 : most)
    return constant % 2 ** most === 0 ? most : 31 - Math.clz32(constant & -constant)
  }
  const resultOf = ({ name, modifiers, operands: [, a, b, c] }: Instruction): number => {
    if (name === "mov" || name === "cvt" || name === "cvta" || name === "neg") return zerosOf(a)
    if (/^(add|sub|or|xor|selp|min|max)$/.test(name)) return Math.min(zerosOf(a), zerosOf(b))
    if (name === "and") return Math.max(zerosOf(a), zerosOf(b))
    if (name === "shl") return zerosOf(a) + (integerIn(b) ?? 0)
    if (modifiers.includes("hi")) return 0
    if (name === "mul") return zerosOf(a) + zerosOf(b)
    return name === "mad" ? Math.min(zerosOf(a) + zerosOf(b), zerosOf(c)) : 0
  }
  for (let changed = true; changed;) {
    changed = false
    for (const [register, definitions] of flow.definitions) {
      const proven = Math.min(...definitions.map(resultOf))
      if (proven >= zeros.get(register)!) continue
      zeros.set(register, proven)
      changed = true
    }
  }
  return zerosOf
}
