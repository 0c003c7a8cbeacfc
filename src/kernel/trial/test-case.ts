import { deriveSeed } from "../../base/random.ts"
import { bytesIn, type Call, outputsOf } from "../call.ts"
import { volume } from "../tests/landmarks.ts"
import { generatePattern, type InputKind } from "../tests/values.ts"
import type { Window } from "./expectation.ts"
import type { Range } from "./ranges.ts"
import type { Contents, Fault, Rig, Runnable } from "./rig.ts"

/** A test and the kernel that knows its answer, as a worker gets them. */
export interface TestCase {
  /** The same for the same test of the same task. */
  readonly key: string
  readonly call: Call
  readonly reference: Runnable
  readonly inputs: InputKind
  /** A user's own contents for some of the buffers, by name. */
  readonly given?: Readonly<Record<string, Uint8Array>> | undefined
  readonly seed: number
  /** In warp instructions. It binds only the emulator. */
  readonly effort: number
  /** For one launch. */
  readonly deadlineMs: number
}

export const contentsOf = ({ call, given, seed }: TestCase, inputs: InputKind): Contents =>
  call.buffers.map((buffer) => given?.[buffer.name] ?? generatePattern(buffer, inputs, seed))

/** For a task with variables: other inputs for a few launches ahead of the one that counts. */
export const earlierContents = (test: TestCase): ReadonlyArray<Contents> =>
  test.reference.variables.length === 0 || volume(test.reference.geometry.grid) > 64
    ? []
    : [1, 2, 3, 4, 5].map((n) => contentsOf({ ...test, seed: deriveSeed(test.seed, "earlier", n) }, test.inputs))

/** Every output in up to `maxBytes` each: whole, or else in pieces spread evenly from its first element to its last. */
export const windowsOver = (call: Call, maxBytes: number, pieces: number): Array<Window> =>
  outputsOf(call).map((buffer) => {
    if (bytesIn(buffer) <= maxBytes) return { buffer, ranges: [[0, buffer.length]] }
    const length = Math.ceil(maxBytes / pieces / buffer.element.bytes)
    const ranges = Array.from({ length: pieces }, (_, i): Range => {
      const begin = Math.floor((i * (buffer.length - length)) / (pieces - 1))
      return [begin, begin + length]
    })
    return { buffer, ranges }
  })

/** How much dearer an instruction is with the checks on. */
export const checkedCost = 4

/** What it costs to fill and compare a call's buffers, in warp instructions that take as long. */
export const bufferWork = (call: Call): number =>
  call.buffers.reduce((sum, buffer) => sum + bytesIn(buffer) / (buffer.role === "in" ? 64 : 6), 0)

export interface Forecast {
  /** Infinity if even one block passes the budget. */
  readonly blockWork: number
  readonly work: number
  readonly fault: Fault | undefined
  readonly usesAtomics: boolean
}

/** The emulator's work for a launch, judged by its first block. */
export function forecast(rig: Rig, runnable: Runnable, contents: Contents, instructionBudget: number): Forecast {
  const { fault, work, usesAtomics } = rig.run(runnable, contents, { blocks: [0], instructionBudget })
  const blockWork = fault?.kind === "endless" ? Infinity : Math.max(work, 1)
  return { blockWork, work: blockWork * volume(runnable.geometry.grid), fault, usesAtomics }
}
