import { indexBy } from "../ptx/flow.ts"
import { addressOf, bitsOf, type Instruction, integerIn, isInteger, isPure, typeOf } from "../ptx/parse.ts"
import { accessesMemory } from "./expansion.ts"
import type { Stretch } from "./stretches.ts"

/** An address as a number for the value of its base, and an offset. */
export interface Address {
  readonly base: number
  readonly offset: number
}

/** What the assembler finds when it numbers the values in a stretch. */
export interface Values {
  /** Instructions whose result an earlier one has already, and that one. */
  readonly repeats: ReadonlyMap<Instruction, Instruction>
  readonly addresses: ReadonlyMap<Instruction, Address>
  /** Scalar accesses of shared memory that become one vector access: all of its parts, by each part. */
  readonly vectors: ReadonlyMap<Instruction, ReadonlyArray<Instruction>>
}

export const spaceOf = ({ modifiers }: Instruction): string =>
  modifiers.find((modifier) => /^(global|shared|local|const)/.test(modifier))?.replace(/::.*/, "") ?? "generic"

export const isLoad = (at: Instruction): boolean => accessesMemory(at) && at.writes.length > 0 && at.name !== "atom"

export const isVolatile = ({ modifiers }: Instruction): boolean =>
  modifiers.some((modifier) => /^(volatile|relaxed|acquire|mmio)$/.test(modifier))

/** The bytes that each lane moves. */
export const widthOf = (at: Instruction): number =>
  (bitsOf(typeOf(at)) / 8) * Number(at.modifiers.find((modifier) => /^v\d$/.test(modifier))?.slice(1) ?? 1)

export function valuesOf(stretch: Stretch, zeroBits: (operand: string) => number): Values {
  let count = 0
  const values = new Map<string, Address>()
  const valueOf = (name: string) => values.get(name) ?? values.set(name, { base: ++count, offset: 0 }).get(name)!
  const show = ({ base, offset }: Address) => `${base}+${offset}`
  const computed = new Map<string, { by: Instruction; results: ReadonlyArray<Address> }>()
  /** How many stores each space has seen, and how many loads shared memory has. */
  const epochs = { shared: 0, other: 0, sharedLoads: 0 }
  const repeats = new Map<Instruction, Instruction>()
  const addresses = new Map<Instruction, Address>()
  const scalars: Array<{ at: Instruction; family: string }> = []

  for (const at of stretch.instructions) {
    const written = addressOf(at)
    const space = spaceOf(at)
    const opcode = `${at.name}.${at.modifiers.join(".")}`
    const isPlain = !stretch.predicated.has(at) && at.guard === undefined && !isVolatile(at)
    let key = isPure(at)
      ? `${opcode} ${at.operands
          .slice(1)
          .map((operand) => show(valueOf(operand)))
          .join()}`
      : undefined
    if (written && accessesMemory(at)) {
      const { base, offset } = valueOf(written.base)
      const address = { base, offset: offset + written.offset }
      addresses.set(at, address)
      const isFixed = space === "const" || at.modifiers.includes("nc")
      const epoch = isFixed ? 0 : space === "shared" ? epochs.shared : epochs.other
      if (at.name === "ld" && !isVolatile(at) && at.guard === undefined) key = `${opcode} ${show(address)} ${epoch}`
      if (isPlain && space === "shared" && /^(ld|st)$/.test(at.name) && widthOf(at) < 16 && !computed.has(key ?? "")) {
        scalars.push({ at, family: `${opcode} ${base} ${at.name === "ld" ? epoch : epochs.sharedLoads}` })
      }
      if (!isLoad(at) && (space === "shared" || space === "generic")) epochs.shared++
      if (!isLoad(at) && space !== "shared") epochs.other++
      if (at.name !== "st" && (space === "shared" || space === "generic")) epochs.sharedLoads++
    } else if (/^(call|bar|membar|fence)$/.test(at.name)) {
      epochs.shared++
      epochs.other++
      epochs.sharedLoads++
    }

    const earlier = computed.get(key ?? "")
    if (earlier) repeats.set(at, earlier.by)
    const results = earlier?.results ?? at.writes.map(() => derived(at, valueOf) ?? { base: ++count, offset: 0 })
    // The assembler looks for repeats before it turns branches into predicates, so one arm never serves another.
    if (key !== undefined && !earlier && isPlain) computed.set(key, { by: at, results })
    // After a predicated write, a register holds one of two values.
    const isMerged = (register: string) => stretch.predicated.has(at) && values.has(register)
    at.writes.forEach((name, i) => values.set(name, isMerged(name) ? { base: ++count, offset: 0 } : results[i]!))
  }

  const vectors = new Map<Instruction, ReadonlyArray<Instruction>>()
  for (const family of indexBy(scalars, ({ family }) => [family]).values()) {
    const byOffset = new Map(family.map(({ at }) => [addresses.get(at)!.offset, at]))
    for (const bytes of [16, 8]) {
      for (const [offset, at] of byOffset) {
        const { base, offset: own } = addressOf(at)!
        if (widthOf(at) >= bytes || 2 ** zeroBits(base) < bytes || own % bytes !== 0) continue
        const parts = Array.from({ length: bytes / widthOf(at) }, (_, i) => byOffset.get(offset + i * widthOf(at)))
        if (!parts.every((part) => part !== undefined && !vectors.has(part))) continue
        for (const part of parts) vectors.set(part!, parts as Array<Instruction>)
      }
    }
  }
  return { repeats, addresses, vectors }
}

/** The value of a copy, or of a sum with a constant, in terms of its operand's. */
function derived(at: Instruction, valueOf: (name: string) => Address): Address | undefined {
  if (!isPure(at) || at.writes.length !== 1 || at.reads.length !== 1) return undefined
  if (at.name === "mov" || at.name === "cvta") return valueOf(at.reads[0]!)
  const constant = at.name === "add" && isInteger(typeOf(at)) ? integerIn(at.operands[2]) : undefined
  const { base, offset } = valueOf(at.reads[0]!)
  return constant === undefined ? undefined : { base, offset: offset + constant }
}
