import { type Instruction, isBlockBarrier, type Label, type PtxFunction } from "./parse.ts"

/** A basic block. A barrier ends one too. */
export interface Block {
  /** How many of the function's instructions come before it. */
  readonly position: number
  readonly instructions: ReadonlyArray<Instruction>
  readonly successors: Array<Block>
  readonly predecessors: Array<Block>
  /** Its place in the flow's order. */
  order: number
  dominator: Block | undefined
  /** The innermost loop that holds it. */
  loop: Loop | undefined
}

export interface Loop {
  readonly header: Block
  /** The blocks that jump back to the header. */
  readonly latches: ReadonlyArray<Block>
  /** With those of inner loops. */
  readonly blocks: ReadonlySet<Block>
  readonly parent: Loop | undefined
}

/** A function's control flow. */
export interface Flow {
  readonly function: PtxFunction
  /** Those that can be reached, each after all that lead to it but for the jumps back in loops. */
  readonly blocks: ReadonlyArray<Block>
  /** Outer loops come before those in them. */
  readonly loops: ReadonlyArray<Loop>
  readonly blockOf: ReadonlyMap<Instruction, Block>
  readonly definitions: ReadonlyMap<string, ReadonlyArray<Instruction>>
  readonly uses: ReadonlyMap<string, ReadonlyArray<Instruction>>
  readonly targetOf: (branch: Instruction) => Label | undefined
}

const leaves = ({ name }: Instruction) => name === "bra" || name === "ret" || name === "exit" || name === "trap"

export function flowOf(ptxFunction: PtxFunction): Flow {
  const { instructions, labels } = ptxFunction
  const labelsByName = indexBy(labels, ({ name }) => [name])
  // Inline assembly may use one name in many scopes.
  const targetOf = (branch: Instruction) =>
    labelsByName
      .get(branch.name === "bra" ? branch.operands[0]! : "")
      ?.reduce((a, b) => (Math.abs(b.end - branch.start) < Math.abs(a.end - branch.start) ? b : a))

  const ends = instructions.flatMap((at, position) => (leaves(at) || isBlockBarrier(at) ? [position + 1] : []))
  const starts = [...new Set([0, ...ends, ...labels.map(({ position }) => position)])]
    .filter((position) => position < instructions.length)
    .sort((a, b) => a - b)
  const all = new Map(starts.map((start, i) => [start, newBlock(start, instructions.slice(start, starts[i + 1]))]))
  for (const block of all.values()) {
    const last = block.instructions.at(-1)!
    const positions = last.name === "brx" ? labels.map(({ position }) => position) : [targetOf(last)?.position]
    if (!leaves(last) || last.guard !== undefined) positions.push(block.position + block.instructions.length)
    block.successors.push(...[...new Set(positions)].flatMap((position) => all.get(position ?? -1) ?? []))
  }

  const blocks = reversePostorder(all.get(0))
  for (const [order, block] of blocks.entries()) {
    block.order = order
    for (const successor of block.successors) successor.predecessors.push(block)
  }
  findDominators(blocks)
  const reached = blocks.flatMap((block) => block.instructions)
  return {
    function: ptxFunction,
    blocks,
    loops: findLoops(blocks),
    blockOf: new Map(blocks.flatMap((block) => block.instructions.map((instruction) => [instruction, block] as const))),
    definitions: indexBy(reached, ({ writes }) => writes),
    uses: indexBy(reached, ({ reads }) => reads),
    targetOf,
  }
}

const newBlock = (position: number, instructions: ReadonlyArray<Instruction>): Block => ({
  position,
  instructions,
  successors: [],
  predecessors: [],
  order: -1,
  dominator: undefined,
  loop: undefined,
})

export function indexBy<A, Key>(items: Iterable<A>, keysOf: (item: A) => ReadonlyArray<Key>): Map<Key, Array<A>> {
  const index = new Map<Key, Array<A>>()
  for (const item of items) {
    for (const key of keysOf(item)) if (!index.get(key)?.push(item)) index.set(key, [item])
  }
  return index
}

/** Keeps the order of the text wherever the flow allows it. */
function reversePostorder(entry: Block | undefined): Array<Block> {
  const visit = (block: Block) => ({ block, rest: block.successors.toSorted((a, b) => a.position - b.position) })
  const stack = entry ? [visit(entry)] : []
  const seen = new Set([entry])
  const finished: Array<Block> = []
  while (stack.length > 0) {
    const next = stack.at(-1)!.rest.pop()
    if (next === undefined) finished.push(stack.pop()!.block)
    else if (!seen.has(next)) {
      seen.add(next)
      stack.push(visit(next))
    }
  }
  return finished.reverse()
}

/** Jumps back in loops change no dominator, so one pass in order is enough. */
function findDominators(blocks: ReadonlyArray<Block>): void {
  const meet = (a: Block, b: Block) => {
    while (a !== b) [a, b] = a.order > b.order ? [a.dominator!, b] : [a, b.dominator!]
    return a
  }
  for (const block of blocks.slice(1)) {
    block.dominator = block.predecessors.filter(({ order }) => order < block.order).reduce(meet)
  }
}

/** Whether every path to `block` passes through `dominator`. */
export function dominates(dominator: Block, block: Block | undefined): boolean {
  while (block !== undefined && block.order > dominator.order) block = block.dominator
  return block === dominator
}

function findLoops(blocks: ReadonlyArray<Block>): Array<Loop> {
  return blocks.flatMap((header) => {
    const latches = header.predecessors.filter((block) => dominates(header, block))
    if (latches.length === 0) return []
    const body = new Set([header, ...latches])
    for (const block of body) if (block !== header) for (const earlier of block.predecessors) body.add(earlier)
    const loop = { header, latches, blocks: body, parent: header.loop }
    for (const block of body) block.loop = loop
    return [loop]
  })
}

/** The names whose values follow, by any chain of instructions, from one of `sources`. */
export function dependents(flow: Flow, sources: Iterable<string>): ReadonlySet<string> {
  const found = new Set(sources)
  for (const name of found) {
    for (const { writes } of flow.uses.get(name) ?? []) for (const written of writes) found.add(written)
  }
  return found
}

/** The instruction that defines a register, if only one does. */
export function definitionOf(flow: Flow, register: string | undefined): Instruction | undefined {
  const definitions = flow.definitions.get(register ?? "")
  return definitions?.length === 1 ? definitions[0] : undefined
}
