import { dependents, dominates, type Flow, type Loop } from "./flow.ts"
import { bitsOf, type Instruction, isInteger, isPure, typeOf } from "./parse.ts"

/** A loop that ends by counting: its exits compare integers that change by the same amount in every iteration. */
export interface CountedLoop {
  readonly loop: Loop
  /** The registers that step, with their widths in bits. */
  readonly counters: ReadonlyMap<string, number>
  /** The instructions that step them. */
  readonly steps: ReadonlySet<Instruction>
  /** The `setp`s that decide the exits. */
  readonly tests: ReadonlyArray<Instruction>
  /** No inner loop runs in some iterations and not in others by the counters' values. */
  readonly even: boolean
}

export function countedLoop(flow: Flow, loop: Loop): CountedLoop | undefined {
  const inside = (register: string) =>
    (flow.definitions.get(register) ?? []).filter((instruction) => loop.blocks.has(flow.blockOf.get(instruction)!))
  const everyIteration = new Set(
    [...loop.blocks].filter((block) => block.loop === loop && loop.latches.every((latch) => dominates(block, latch))),
  )
  /** The one instruction that sets a register, once in each iteration. */
  const setter = (register: string) => {
    const [only, another] = inside(register)
    return only && !another && isPure(only) && everyIteration.has(flow.blockOf.get(only)!) ? only : undefined
  }

  const isInvariant = memoized((register: string): boolean => {
    const [only, another] = inside(register)
    return !only || (!another && isPure(only) && only.reads.every(isInvariant))
  })
  /** The one operand that varies, if the instruction adds something invariant to it. */
  const stepped = (instruction: Instruction) => {
    const [varying, another] = instruction.reads.filter((read) => !isInvariant(read))
    const places = { mov: [1], add: [1, 2], sub: [1], mad: [3] }[instruction.name] ?? []
    const isStep = isInteger(typeOf(instruction)) && places.some((place) => instruction.operands[place] === varying)
    return isStep && !another ? varying : undefined
  }

  const counters = new Map<string, number>()
  const steps = new Set<Instruction>()
  for (const register of [...everyIteration].flatMap((block) => block.instructions.flatMap(({ writes }) => writes))) {
    // What is carried from one iteration to the next has a first value from outside.
    if (flow.definitions.get(register)!.length < 2) continue
    const chain = new Set<Instruction>()
    for (let link = setter(register); link && !chain.has(link); link = setter(stepped(link) ?? "")) {
      chain.add(link)
      if (stepped(link) !== register) continue
      const [last] = chain
      counters.set(register, bitsOf(typeOf(last!)) * (last!.modifiers.includes("wide") ? 2 : 1))
      for (const step of chain) steps.add(step)
      break
    }
  }

  const isAffine = memoized((register: string): boolean => {
    if (counters.has(register) || isInvariant(register)) return true
    const instruction = setter(register)
    if (!instruction || !isInteger(typeOf(instruction)) || !instruction.reads.every(isAffine)) return false
    const [, a = "", b = ""] = instruction.operands
    if (/^(mov|add|sub|neg|not|cvta?)$/.test(instruction.name)) return true
    return (
      /^(mul|mad|shl)$/.test(instruction.name) && (isInvariant(b) || (instruction.name !== "shl" && isInvariant(a)))
    )
  })
  const testsOf = (predicate: string | undefined, depth = 0): Array<Instruction | undefined> => {
    if (predicate !== undefined && isInvariant(predicate)) return []
    const instruction = depth < 8 ? setter(predicate ?? "") : undefined
    if (instruction && typeOf(instruction) === "pred") return instruction.reads.flatMap((p) => testsOf(p, depth + 1))
    const counts = instruction?.name === "setp" && isInteger(typeOf(instruction)) && instruction.reads.every(isAffine)
    return [counts && !instruction.scoped ? instruction : undefined]
  }

  const exits = [...loop.blocks].filter(({ successors }) => successors.some((next) => !loop.blocks.has(next)))
  const tests = exits.flatMap(({ instructions }) => testsOf(instructions.at(-1)!.guard))
  if (tests.length === 0 || !tests.every((test) => test !== undefined)) return undefined

  const varying = dependents(flow, counters.keys())
  const optional = flow.loops.filter(
    ({ parent, header }) => parent === loop && !loop.latches.every((latch) => dominates(header, latch)),
  )
  const even = optional.every(({ header }) => {
    for (let block = header.dominator; block && loop.blocks.has(block); block = block.dominator) {
      const isChoice = block.loop === loop && block.successors.every((next) => loop.blocks.has(next))
      if (isChoice && varying.has(block.instructions.at(-1)!.guard ?? "")) return false
    }
    return true
  })
  return { loop, counters, steps, tests, even }
}

/** While an answer is being worked out it is false, which is the right answer for a value that depends on itself. */
function memoized(question: (register: string) => boolean): (register: string) => boolean {
  const answers = new Map<string, boolean>()
  return (register) => {
    if (!answers.has(register)) answers.set(register, false).set(register, question(register))
    return answers.get(register)!
  }
}
