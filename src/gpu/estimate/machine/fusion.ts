import { definitionOf, type Flow } from "../ptx/flow.ts"
import { addressOf, bitsOf, type Instruction, integerIn, isInteger, typeOf } from "../ptx/parse.ts"
import { type Expansion, expansionOf, free } from "./expansion.ts"

const isAdd = (at: Instruction) => at.name === "add" || at.name === "sub"
const isLogic = (at: Instruction) => /^(and|or|xor|not)$/.test(at.name)
const isIntegral = (at: Instruction) => isInteger(typeOf(at))
const isScaling = (at: Instruction) => at.name === "shl" && integerIn(at.operands[2]) !== undefined
const mayContract = (at: Instruction) => /^f(32|64)$/.test(typeOf(at)) && !at.modifiers.some((m) => /^r[nzmp]$/.test(m))

/** Pairs of PTX instructions that become one machine instruction, which costs what the first would or the second. */
const pairs: ReadonlyArray<{
  readonly fuses: (producer: Instruction, consumer: Instruction) => boolean
  readonly keeps: "producer" | "consumer"
  /** The producer is folded into each of its consumers, however many there are. */
  readonly repeats?: true
}> = [
  {
    fuses: (p, c) => p.name === "mul" && isIntegral(p) && c.name === "add" && p.modifiers[0] === "wide",
    keeps: "producer",
    repeats: true,
  },
  { fuses: (p, c) => isScaling(p) && c.name === "add", keeps: "consumer", repeats: true },
  { fuses: (p, c) => p.name === "mul" && p.modifiers[0] === "lo" && isAdd(c), keeps: "producer" },
  { fuses: (p, c) => p.name === "mul" && mayContract(p) && isAdd(c) && mayContract(c), keeps: "consumer" },
  { fuses: (p, c) => isAdd(p) && isAdd(c) && isIntegral(p) && bitsOf(typeOf(p)) <= 32, keeps: "consumer" },
  { fuses: (p, c) => p.name === "setp" && isLogic(c) && c.name !== "not", keeps: "producer" },
  { fuses: (p, c) => isLogic(p) && isLogic(c) && c.name !== "not", keeps: "consumer" },
]

/** What each instruction costs once the assembler has merged it with its neighbours. */
export function fusedExpansions(flow: Flow): (instruction: Instruction) => Expansion {
  const changed = new Map<Instruction, Expansion>()
  const usesOf = ({ writes }: Instruction) => flow.uses.get(writes[0] ?? "") ?? []
  for (const consumer of flow.blockOf.keys()) {
    // A constant that is added to nothing but addresses becomes their offset.
    const isOffset =
      consumer.name === "add" &&
      integerIn(consumer.operands[2]) !== undefined &&
      definitionOf(flow, consumer.writes[0]) === consumer &&
      usesOf(consumer).every((use) => addressOf(use)?.base === consumer.writes[0])
    if (isOffset) changed.set(consumer, free)
    // A constant that other values replace needs a register of its own. One instruction can clear two.
    const isFirstValue =
      consumer.name === "mov" && consumer.reads.length === 0 && !definitionOf(flow, consumer.writes[0])
    if (isFirstValue) changed.set(consumer, { mix: { either: 0.5 }, depth: 1 })
    for (const read of isOffset ? [] : consumer.reads) {
      const producer = definitionOf(flow, read)
      if (!producer || producer.guard !== undefined) continue
      const pair = pairs.find(({ fuses }) => fuses(producer, consumer))
      if (!pair || flow.blockOf.get(producer)!.loop !== flow.blockOf.get(consumer)!.loop) continue
      const uses = usesOf(producer)
      const isFoldable = pair.repeats
        ? uses.every((use) => pair.fuses(producer, use))
        : uses.length === 1 && !changed.has(producer) && expansionOf(producer) !== free
      if (!isFoldable) continue
      changed.set(producer, free).set(consumer, expansionOf(pair.keeps === "producer" ? producer : consumer))
      break
    }
  }
  return (instruction) => changed.get(instruction) ?? expansionOf(instruction)
}
