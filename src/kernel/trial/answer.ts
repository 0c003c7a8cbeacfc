import { bytesOfAll } from "../call.ts"
import { recent } from "../recent.ts"
import { type InputKind, withoutSigns } from "../tests/values.ts"
import { Oracle } from "./oracle.ts"
import type { Contents, Fault, Rig } from "./rig.ts"
import {
  bufferWork,
  contentsOf,
  earlierContents,
  forecast,
  type Forecast,
  type TestCase,
  windowsOver,
} from "./test-case.ts"

/** The inputs that a test is run on, and how many of the reference's outputs were seen not to be finite there. */
interface Grounds {
  readonly inputs: InputKind
  readonly contents: Contents
  readonly nonFinite: number
}

export interface WholeAnswer extends Grounds {
  readonly kind: "whole"
  readonly oracle: Oracle
  readonly work: number
}

/** The test is too large for the emulator to run whole. */
export interface LargeAnswer extends Grounds {
  readonly kind: "large"
  readonly forecast: Forecast
}

/** What the reference makes of a test. */
export type Answer = WholeAnswer | LargeAnswer | { readonly kind: "none"; readonly fault: Fault | undefined }

/** A GPU's outputs are compared whole up to this size. */
const maxWindowBytes = 2 ** 29

/** What the first block of a large launch wrote is looked for in so much of each output. */
const glimpseBytes = 2 ** 18

const answers = recent<{ readonly answer: Answer; readonly bytes: number }>({
  maxSize: 2 ** 29,
  sizeCalculation: ({ bytes }) => bytes,
})

/** Computed once for as long as it fits in this worker's memory. */
export const answerTo = (rig: Rig, test: TestCase): Answer =>
  answers(`${test.key} ${test.effort}`, () => {
    const answer = computeAnswer(rig, test)
    return { answer, bytes: answer.kind === "whole" ? 2 ** 10 + 4 * bytesOfAll(test.call) : 2 ** 22 }
  }).answer

/**
 * Inputs at which the reference does not stay finite are outside the contract. So that the test is not lost with them,
 * as under a logarithm, their magnitudes are tried, and then plain positive values. If those are no better, infinity is
 * the task's intent.
 */
function computeAnswer(rig: Rig, test: TestCase): Answer {
  const wanted = contentsOf(test, test.inputs)
  const answer = answerWith(rig, test, test.inputs, wanted)
  if (answer.kind === "none" || answer.nonFinite === 0) return answer

  const magnitudes = test.call.buffers.map(
    (buffer, i) => test.given?.[buffer.name] ?? withoutSigns(wanted[i] as Uint8Array, buffer),
  )
  const unsigned = answerWith(rig, test, test.inputs === "negative" ? "positive" : test.inputs, magnitudes)
  const isMended = unsigned.kind === answer.kind && unsigned.nonFinite === 0
  const second = isMended ? unsigned : answerWith(rig, test, "positive", contentsOf(test, "positive"))
  if (second.kind === answer.kind && second.nonFinite < answer.nonFinite / 2) {
    return withFewestReplaced(rig, test, wanted, second)
  }
  return answer.kind === "large" || answer.nonFinite < answer.oracle.size ? answer : { kind: "none", fault: undefined }
}

/** Gives back its wanted values to each buffer that need not be positive. Otherwise none would ever be tried on others. */
function withFewestReplaced(rig: Rig, test: TestCase, wanted: Contents, positive: WholeAnswer | LargeAnswer): Answer {
  const replaced = [...wanted.entries()].filter(([i, bytes]) =>
    Buffer.compare(bytes, positive.contents[i] as Uint8Array),
  )
  let best = positive
  for (const [i, bytes] of replaced.length > 1 ? replaced : []) {
    const answer = answerWith(rig, test, test.inputs, best.contents.with(i, bytes))
    if (answer.kind === best.kind && answer.nonFinite <= best.nonFinite) best = answer
  }
  return best
}

function answerWith(rig: Rig, test: TestCase, inputs: InputKind, contents: Contents): Answer {
  const { reference, effort, seed } = test
  const options = { earlier: earlierContents(test), instructionBudget: 1e6 + 4 * effort }
  const lastRun = (maxBytes: number, pieces: number) =>
    new Oracle(rig, reference, { contents, windows: windowsOver(test.call, maxBytes, pieces), seed, options })
  const large = (forecast: Forecast): Answer => {
    return { kind: "large", inputs, contents, forecast, nonFinite: lastRun(glimpseBytes, 2).countNonFinite() }
  }

  const expected = rig.device.inspector && forecast(rig, reference, contents, effort / 2)
  if (expected !== undefined) {
    if (expected.fault !== undefined && expected.blockWork < Infinity) return { kind: "none", fault: expected.fault }
    if (expected.work + bufferWork(test.call) > effort) return large(expected)
  }
  const { fault, work } = rig.run(reference, contents, options)
  if (fault?.kind === "endless" && expected !== undefined) return large(expected)
  const damage = fault ?? rig.strayStores(contents)
  if (damage !== undefined) return { kind: "none", fault: damage }
  const oracle = lastRun(maxWindowBytes, 1024)
  return { kind: "whole", inputs, contents, work, oracle, nonFinite: oracle.countNonFinite() }
}
