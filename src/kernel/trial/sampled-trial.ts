import { Random } from "../../base/random.ts"
import { type CallBuffer, outputsOf } from "../call.ts"
import { volume } from "../tests/landmarks.ts"
import type { LargeAnswer } from "./answer.ts"
import { blockWriting, neighbours, runSample, sampleBlocks } from "./block-sample.ts"
import type { Outputs, Window } from "./expectation.ts"
import { type Claim, Oracle, type Rules } from "./oracle.ts"
import { failure, skipped, type TrialOutcome } from "./outcome.ts"
import { gather, type Range, sizeOf } from "./ranges.ts"
import type { Rig, Runnable, RunOptions } from "./rig.ts"
import { bufferWork, checkedCost, forecast, type TestCase } from "./test-case.ts"

/** What it may cost to run the whole of a candidate that seems to leave elements out: some tens of seconds. */
const settlingEffort = 5e8

const safe: TrialOutcome = { status: "passed", coverage: "safety", compared: 0, excused: 0 }

/** What the reference's first block writes of the longest output, and how that moves along each axis of the grid. */
interface Layout {
  readonly buffer: CallBuffer
  readonly footprint: ReadonlyArray<Range>
  readonly strides: ReadonlyArray<number>
}

/** What some of the candidate's blocks wrote. */
interface Sample {
  readonly blocks: ReadonlyArray<number>
  readonly written: ReadonlyArray<Window>
  readonly outputs: Outputs
}

const rangesIn = ({ written }: Sample, { name }: CallBuffer) =>
  written.find(({ buffer }) => buffer.name === name)?.ranges ?? []

/**
 * A test too large to run whole. Some of the candidate's blocks run under all checks, then those of the reference that
 * write the same elements. Where each element comes from one block, which atomics rule out, the values are final.
 */
export class SampledTrial {
  constructor(
    private readonly rig: Rig,
    private readonly test: TestCase,
    private readonly answer: LargeAnswer,
    private readonly candidate: Runnable,
    private readonly rules: Rules,
  ) {}

  run(): TrialOutcome {
    const { rig, test, candidate } = this
    const { contents, forecast: reference } = this.answer
    const { blockWork, work, fault: early } = forecast(rig, candidate, contents, test.effort / 2)
    if (blockWork === Infinity) return skipped("size")
    if (early !== undefined) return failure(early)
    const { fault, usesAtomics, blocks } = runSample(rig, candidate, contents, test, blockWork)
    // The others may wait for a block that is not in the sample.
    if (fault?.kind === "endless" && usesAtomics) return skipped("size")
    if (fault !== undefined) return failure(fault)
    if (reference.usesAtomics || reference.blockWork > test.effort / 2) return safe
    const room = test.effort - bufferWork(test.call) / 8
    if (usesAtomics) return work < room ? this.compareWhole() : safe

    const written = this.written()
    const sample = { blocks, written, outputs: rig.read(written) }
    const layout = reference.blockWork * checkedCost * 8 < test.effort ? this.layout() : undefined
    if (layout === undefined) return this.compareSample(sample, layout)
    const share = this.shareWritten(sample, layout)
    if (work < (share < 0.9 ? settlingEffort : room)) return this.compareWhole()
    if (share >= 0.55) return this.compareSample(sample, layout)
    const reason = `by a sample, its blocks write only ${Math.round(100 * share)}% as many elements as the task's, and the whole launch is too large for the emulator. Does the grid cover everything?`
    return { status: "undecided", kind: "values", reason }
  }

  private compareSample(sample: Sample, layout: Layout | undefined): TrialOutcome {
    const { rig, test, candidate } = this
    const { contents } = this.answer
    const instructionBudget = 10 * test.effort
    const options = { blocks: this.referenceBlocks(sample, layout), instructionBudget }
    const { fault, usesAtomics } = rig.run(test.reference, contents, options)
    if (fault !== undefined) return skipped("reference")
    if (usesAtomics) return safe

    const shared = changedIn(sample.written, rig.initial(sample.written, contents), rig.read(sample.written))
    const windows = shared.map(({ window }) => window)
    return this.verdictOn(this.oracleOver(windows, options), {
      outputs: shared.map(({ positions, window }, i) =>
        gather(sample.outputs[i] as Uint8Array, positions, window.buffer.element.bytes),
      ),
      source: { runnable: candidate, options: { blocks: sample.blocks, instructionBudget } },
    })
  }

  /** A sample of the candidate's blocks cannot show what none of them writes. So all run, beside some of the reference's. */
  private compareWhole(): TrialOutcome {
    const { rig, test, candidate } = this
    const { contents, forecast: reference } = this.answer
    const allowance = { seed: test.seed, effort: test.effort / 4 }
    const sample = runSample(rig, test.reference, contents, allowance, reference.blockWork, 256)
    if (sample.fault !== undefined && sample.fault.kind !== "race") return skipped("reference")
    if (sample.usesAtomics) return safe

    const windows = this.written()
    const oracle = this.oracleOver(windows, { blocks: sample.blocks, instructionBudget: 10 * test.effort })
    const options = { instructionBudget: 4 * settlingEffort }
    const { fault } = rig.run(candidate, contents, options)
    if (fault !== undefined) return fault.kind === "endless" ? skipped("size") : failure(fault)
    return this.verdictOn(oracle, { outputs: rig.read(windows), source: { runnable: candidate, options } })
  }

  private written(): Array<Window> {
    return outputsOf(this.test.call).map((buffer) => ({ buffer, ranges: this.rig.written(buffer) }))
  }

  private oracleOver(windows: ReadonlyArray<Window>, options: RunOptions): Oracle {
    const { reference, seed } = this.test
    return new Oracle(this.rig, reference, { contents: this.answer.contents, windows, seed, options })
  }

  /** Outputs that are not finite are compared only if no inputs were found that avoid them. */
  private verdictOn(oracle: Oracle, claim: Claim): TrialOutcome {
    const nonFinite = oracle.countNonFinite()
    if (nonFinite === oracle.size || (nonFinite > 0 && this.answer.nonFinite === 0)) return safe
    const agreement = oracle.judge(this.rig, claim, this.rules)
    if ("mismatch" in agreement) return { status: "rejected", ...agreement.mismatch }
    return { status: "passed", coverage: "sampled", compared: oracle.size, excused: agreement.excused }
  }

  /** How many elements the candidate's blocks seem to write between them, over how many the reference's do at least. */
  private shareWritten(sample: Sample, { buffer, footprint }: Layout): number {
    const { rig, test, candidate } = this
    rig.run(candidate, this.answer.contents, { blocks: [0], checks: true })
    const usual = sizeOf(rangesIn(sample, buffer)) / sample.blocks.length
    const inner = volume(test.reference.geometry.grid.map((extent) => Math.max(1, extent - 1)))
    const needed = Math.min(buffer.length, sizeOf(footprint) * inner)
    return (Math.max(sizeOf(rig.written(buffer)), usual) * volume(candidate.geometry.grid)) / needed
  }

  private layout(): Layout | undefined {
    const { call, reference, effort } = this.test
    const buffer = outputsOf(call).reduce((a, b) => (b.length > a.length ? b : a))
    const writtenBy = (block: number) => {
      const options = { blocks: [block], checks: true, instructionBudget: effort }
      const { fault, usesAtomics } = this.rig.run(reference, this.answer.contents, options)
      return usesAtomics || (fault !== undefined && fault.kind !== "race") ? [] : this.rig.written(buffer)
    }
    const footprint = writtenBy(0)
    // A block at the edge may begin late, as in a stencil, but it ends where any other would.
    const endOf = (ranges: ReadonlyArray<Range>) => ranges.at(-1)?.[1] ?? 0
    const strides = neighbours(reference.geometry.grid).map((block) =>
      block === undefined ? 0 : endOf(writtenBy(block)) - endOf(footprint),
    )
    return footprint.length === 0 ? undefined : { buffer, footprint, strides }
  }

  /** Those of the reference's blocks that are likely to write what the candidate's sample wrote. */
  private referenceBlocks(sample: Sample, layout: Layout | undefined): Array<number> {
    const { reference, effort, seed } = this.test
    const { grid } = reference.geometry
    // The reference may run several times more, disturbed.
    const count = Math.max(1, Math.min(1024, Math.floor(effort / (6 * this.answer.forecast.blockWork))))
    const random = new Random(seed)
    const ranges = layout ? rangesIn(sample, layout.buffer) : []
    const found = Array.from({ length: ranges.length > 0 ? count : 0 }, () => {
      const [begin, end] = random.pick(ranges)
      return layout && blockWriting(random.int(begin, end), layout.footprint, layout.strides, grid)
    })
    const corners = sampleBlocks(grid, Math.min(5, Math.ceil(count / 2)), random)
    return [...new Set([...corners, ...found.filter((block) => block !== undefined)])].slice(0, count)
  }
}

/** Of each window, the elements that differ from before: as a window, and as positions within the old one. */
function changedIn(windows: ReadonlyArray<Window>, before: Outputs, after: Outputs) {
  return windows.map(({ buffer, ranges }, i) => {
    const [was, is, { bytes }] = [before[i] as Uint8Array, after[i] as Uint8Array, buffer.element]
    const [kept, positions] = [[], []] as [Array<[number, number]>, Array<[number, number]>]
    let position = 0
    for (const [begin, end] of ranges) {
      for (let index = begin; index < end; index++, position++) {
        let isChanged = false
        for (let at = position * bytes; at < (position + 1) * bytes && !isChanged; at++) isChanged = was[at] !== is[at]
        if (!isChanged) continue
        extend(kept, index)
        extend(positions, position)
      }
    }
    return { window: { buffer, ranges: kept }, positions }
  })
}

function extend(ranges: Array<[number, number]>, index: number): void {
  const last = ranges.at(-1)
  if (last?.[1] === index) last[1]++
  else ranges.push([index, index + 1])
}
