import type { Pipe } from "../multiprocessor.ts"
import { bitsOf, type Instruction, integerIn, isInteger, typeOf } from "../ptx/parse.ts"

/**
 * The machine instructions that stand for one PTX instruction, by what they queue for. The assembler gives `either` to
 * the integer or the multiply pipe; the pipe for `toFloat` depends on the GPU; `control` only takes an issue slot.
 * `tensor` is in multiply-adds a lane.
 */
export type Mix = Partial<Readonly<Record<Pipe | "either" | "toFloat" | "control", number>>>

export interface Expansion {
  readonly mix: Mix
  /** How many of them depend on each other in a chain. */
  readonly depth: number
}

const expand = (mix: Mix, depth = 1): Expansion => ({ mix, depth })

export const free = expand({}, 0)

const memoryNames = /^(ld|ldu|st|atom|red|cp|ldmatrix|stmatrix|prefetch|tex|tld4|suld|sust)$/

export const accessesMemory = ({ name, modifiers }: Instruction): boolean =>
  (memoryNames.test(name) && !modifiers[0]?.startsWith("param") && !/commit|wait/.test(modifiers[1] ?? "")) ||
  (name === "wmma" && modifiers[0] !== "mma")

/** Instructions that go through the load and store unit to reach other lanes. */
export const exchanges = ({ name }: Instruction): boolean => /^(shfl|match|redux|movmatrix)$/.test(name)

/** What the assembler makes of an instruction by itself, on the usual path. */
export function expansionOf(instruction: Instruction): Expansion {
  const { name, modifiers } = instruction
  const type = typeOf(instruction)
  if (name === "cvt") return conversion(instruction)
  if (name === "mma" || name === "wgmma" || (name === "wmma" && modifiers[0] === "mma"))
    return matrixProduct(instruction)
  if (name === "mov")
    return /^%(tid|ctaid|laneid|warpid)/.test(instruction.reads[0] ?? "") ? expand({ control: 1 }, 5) : free
  if (name === "cvta" || ((name === "ld" || name === "st") && !accessesMemory(instruction))) return free
  if (name === "call") return expand({ control: 4, either: 4 }, 6)
  if (accessesMemory(instruction) || exchanges(instruction)) return expand({ control: 1 })
  if (name === "selp" || name === "slct") return expand({ alu: Math.ceil(bitsOf(type) / 32) })
  if (type === "pred") return name === "not" ? free : expand({ alu: 1 })
  if (/^b?f\d/.test(type)) return floating(instruction, type)
  return isInteger(type) ? integer(instruction, bitsOf(type) === 64) : expand({ control: 1 })
}

function floating({ name, modifiers }: Instruction, type: string): Expansion {
  const approximate = modifiers.includes("approx") || modifiers.includes("full")
  if (name === "neg" || name === "abs") return free
  if (type === "f64") {
    if (!/^(div|sqrt|rsqrt|rcp)$/.test(name)) return expand({ fp64: 1 })
    return name === "rcp" && approximate
      ? expand({ special: 1 })
      : expand({ special: 1, fp64: 8, alu: 3, control: 2 }, 9)
  }
  if (/^(div|sqrt|rsqrt|rcp|ex2|lg2|sin|cos|tanh)$/.test(name)) {
    if (!approximate && name === "div") return expand({ special: 2, fp32: 5, control: 2 }, 9)
    if (!approximate) return expand({ special: 1, fp32: 4, alu: 2, control: 2 }, 8)
    const scaling = /^(div|sin|cos)$/.test(name) ? 1 : 0
    // Unless they may be flushed, subnormal operands are scaled into range and back.
    const keepsSubnormals = !modifiers.includes("ftz") && !/^(sin|cos|tanh)$/.test(name)
    return keepsSubnormals
      ? expand({ special: 1, fp32: scaling + 2, alu: 1 }, 4)
      : expand({ special: 1, fp32: scaling }, 1 + scaling)
  }
  if (type !== "f32") return expand({ fp16: 1 })
  return /^(add|sub|mul|mad|fma)$/.test(name) ? expand({ fp32: 1 }) : expand({ alu: 1 })
}

function integer({ name, modifiers, operands }: Instruction, wide: boolean): Expansion {
  const words = wide ? 2 : 1
  const constant = integerIn(operands[2])
  switch (name) {
    case "add":
    case "sub":
    case "neg":
      return expand(wide ? { alu: 1, either: 1 } : { either: 1 }, words)
    case "mul":
    case "mad":
    case "mul24":
    case "mad24":
    case "dp2a":
    case "dp4a":
      if (wide) return expand({ multiply: modifiers.includes("hi") ? 6 : 3, either: 1 }, 4)
      return expand({ multiply: modifiers.includes("hi") ? 2 : 1 })
    case "div":
    case "rem":
      if (constant !== undefined) return expand({ multiply: 2 * words ** 2, alu: 2 * words }, 4 * words)
      return wide
        ? expand({ special: 3, multiply: 30, alu: 35, control: 4 }, 40)
        : expand({ special: 3, multiply: 6, alu: 7, either: 3 }, 16)
    case "popc":
    case "clz":
    case "brev":
    case "bfind":
      return expand({ special: words })
    case "shl":
      return expand(constant === undefined || wide ? { alu: words } : { either: 1 })
    default:
      return expand({ alu: words })
  }
}

function conversion({ modifiers }: Instruction): Expansion {
  const [to = "", from = ""] = modifiers.slice(-2)
  if (isInteger(to) && isInteger(from))
    return from.startsWith("s") && bitsOf(to) > bitsOf(from) ? expand({ alu: 1 }) : free
  if (to === "f64" || from === "f64") return expand({ fp64: 1 })
  if (to === "f32" && /^b?f16/.test(from)) return expand({ fp16: 1 })
  if (to === from && !modifiers.some((modifier) => /^r.i$/.test(modifier))) return expand({ fp32: 1 })
  return expand(/^b?f/.test(to) && to !== from && bitsOf(from) === 32 ? { toFloat: 1 } : { special: 1 })
}

/** Tensor cores run TF32 at half the rate of halves, 8-bit types at twice, and doubles at a sixteenth. */
function matrixProduct({ name, modifiers }: Instruction): Expansion {
  const [, m, n, k] = /m(\d+)n(\d+)k(\d+)/.exec(modifiers.join()) ?? []
  if (m === undefined) return expand({ control: 1 })
  const has = (type: RegExp) => modifiers.some((modifier) => type.test(modifier))
  const weight = has(/^f64$/) ? 16 : has(/^tf32$/) ? 2 : has(/^([su][48]|e\dm\d|b1)$/) ? 0.5 : 1
  const products = (Number(m) * Number(n) * Number(k)) / (name === "wgmma" ? 4 : 1)
  return expand({ tensor: (weight * products) / 32, control: Math.ceil(products / 2048) }, 8)
}
