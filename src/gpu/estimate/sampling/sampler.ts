import type { Kernel } from "../../driver/kernel.ts"
import { moduleVariables } from "../../toolchain/ptx.ts"
import { type AccessCounts, type InstructionCounts, sumOf, type Tally, weighTallies } from "../counts.ts"
import { type Flow, indexBy } from "../ptx/flow.ts"
import type { Instruction } from "../ptx/parse.ts"
import type { Subject } from "./census.ts"
import { type ShortenedModule, shortenLoops, type Shortening, skippedSymbol } from "./shorten.ts"

/** The `counters` of the emulator's report. */
interface Counters {
  /** What accesses that follow no pattern cost the emulator beside their work. `sampleBudget` counts both. */
  readonly surcharge?: number
  /** For each block in the order of their indices, a measure of what it did: instructions and memory transactions. */
  readonly work: ReadonlyArray<number>
  readonly buffers: ReadonlyArray<readonly [address: number, bytes: number]>
  readonly instructions: ReadonlyArray<
    readonly [ptxLine: number, placeInLine: number, executions: number, lanes: number, longest: number, AccessCounts?]
  >
}

/** What some blocks did. */
export interface Sample {
  /** The sum over the blocks, with what shortened loops skipped. */
  readonly tally: Tally
  /** For each block in the order asked, as the emulator ran it. */
  readonly work: ReadonlyArray<number>
  readonly effort: number
  /** The whole work over what was run. */
  readonly inflation: number
  /** How wrong shortening may have made it, as a fraction. */
  readonly error: number
  readonly truncated: boolean
}

/** Runs chosen blocks of a launch and counts what they do. */
export class Sampler {
  /** The bytes of each allocation that was touched, by its address. */
  readonly buffers = new Map<number, number>()
  /** The effort of all samples so far. */
  spent = 0
  private readonly subject: Subject
  private readonly flows: ReadonlyArray<Flow>
  private readonly byLine: ReadonlyMap<number, ReadonlyArray<Instruction>>
  private readonly variants = new Map<Shortening, (ShortenedModule & { kernel: Kernel }) | undefined>()

  constructor(subject: Subject, flows: ReadonlyArray<Flow>) {
    this.subject = subject
    this.flows = flows
    this.byLine = indexBy(
      flows.flatMap((flow) => flow.function.instructions),
      ({ ptxLine }) => [ptxLine],
    )
  }

  canShorten(shortening: Shortening): boolean {
    return this.variant(shortening) !== undefined
  }

  sample(blocks: ReadonlyArray<number>, budget: number, shortening?: Shortening): Sample {
    const { device, launch } = this.subject
    const inspector = device.inspector!
    const variant = shortening && this.variant(shortening)
    const skipped = variant?.kernel.variable(skippedSymbol)
    if (skipped) device.write(skipped, new Uint8Array(skipped.bytes))
    const ascending = blocks.toSorted((a, b) => a - b)
    inspector.set({ counters: true, sampleBudget: Math.max(1, budget) })
    inspector.selectBlocks(ascending)
    device.launch({ ...launch, kernel: variant?.kernel ?? launch.kernel })

    const report = inspector.report()
    const counters = report.counters as Counters
    for (const [address, bytes] of counters.buffers) this.buffers.set(address, bytes)
    const effort = sumOf(counters.work, (work) => work) + (counters.surcharge ?? 0)
    this.spent += effort
    const tally = new Map<number, InstructionCounts>()
    for (const [line, place, executions, lanes, longest, access] of counters.instructions) {
      const instruction = this.byLine.get((variant ? variant.originalLine(line) : line) ?? 0)?.[place]
      if (instruction) tally.set(instruction.index, { executions, lanes, longest, ...(access && { access }) })
    }
    const workOf = new Map(ascending.map((block, i) => [block, counters.work[i] ?? 0]))
    const sample = { effort, work: blocks.map((block) => workOf.get(block)!), truncated: report.truncated === true }
    if (!variant || !skipped) return { ...sample, tally, inflation: 1, error: 0 }
    return { ...sample, ...this.lengthen(tally, variant, new BigUint64Array(device.read(skipped).buffer)) }
  }

  release(): void {
    for (const variant of this.variants.values()) if (variant) this.subject.device.free(variant.kernel)
  }

  private variant(shortening: Shortening) {
    if (!this.variants.has(shortening)) {
      const { device, launch, ptx, flow } = this.subject
      const module = shortenLoops(ptx, this.flows, shortening)
      const variant = module && { ...module, kernel: device.load({ ptx: module.ptx, entry: flow.function.name }) }
      for (const { symbol } of variant ? moduleVariables(ptx) : []) {
        device.write(variant!.kernel.variable(symbol), device.read(launch.kernel.variable(symbol)))
      }
      this.variants.set(shortening, variant)
    }
    return this.variants.get(shortening)
  }

  /** Scales each shortened loop's counts up by what it skipped, and those of called functions by their calls. */
  private lengthen(tally: Tally, { loops }: ShortenedModule, skipped: BigUint64Array) {
    const weights = new Map<number, number>()
    const weightOf = (index: number) => weights.get(index) ?? 1
    const scale = (instructions: ReadonlyArray<Instruction>, factor: number) => {
      for (const { index } of instructions) weights.set(index, weightOf(index) * factor)
    }
    const countsOf = (instruction: Instruction | undefined) => tally.get(instruction?.index ?? -1)
    let error = 0
    for (const [i, { loop, even }] of loops.entries()) {
      if (skipped[i] === 0n) continue
      const ran = countsOf(loop.header.instructions[0])?.lanes ?? 1
      for (const block of loop.blocks) scale(block.instructions, 1 + Number(skipped[i]) / ran)
      const missedLoop = [...loop.blocks].some((b) => b.loop?.header === b && !countsOf(b.instructions[0]))
      error = Math.max(error, even ? evenError : missedLoop ? Infinity : unevenError)
    }
    const growth = (instructions: ReadonlyArray<Instruction>) =>
      sumOf(instructions, (at) => weightOf(at.index) * (countsOf(at)?.executions ?? 0)) /
        sumOf(instructions, (at) => countsOf(at)?.executions ?? 0) || 1
    const { flow } = this.subject
    const callGrowth = growth(flow.function.instructions.filter(({ name }) => name === "call"))
    for (const callee of this.flows) if (callee !== flow) scale(callee.function.instructions, callGrowth)
    const inflation = growth(this.flows.flatMap((each) => each.function.instructions))
    return { tally: weighTallies([[tally, weightOf]]), inflation, error }
  }
}

/** Skipping changes what the caches hold a little, and in an uneven loop also which iterations stand for the rest. */
const evenError = 0.01
const unevenError = 0.2
