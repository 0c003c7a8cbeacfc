import { bytesIn } from "../call.ts"
import type { InputKind } from "../tests/values.ts"
import { Oracle } from "./oracle.ts"
import { Recent } from "./recent.ts"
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

/** What the reference makes of a test. */
export type Answer =
  | { readonly kind: "whole"; readonly oracle: Oracle; readonly work: number }
  | { readonly kind: "large"; readonly contents: Contents; readonly forecast: Forecast }
  | { readonly kind: "none"; readonly fault: Fault | undefined }

/** A GPU's outputs are compared whole up to this size. */
const maxWindowBytes = 2 ** 29

const answers = new Recent<Answer>(2 ** 29)

/** Computed once for as long as it fits in this worker's memory. */
export const answerTo = (rig: Rig, test: TestCase): Answer =>
  answers.obtain(
    `${test.key} ${test.effort}`,
    () => computeAnswer(rig, test),
    (answer) =>
      answer.kind === "whole" ? 4 * test.call.buffers.reduce((sum, each) => sum + bytesIn(each), 0) : 2 ** 22,
  )

/**
 * Inputs at which the reference does not stay finite are outside the contract. Positive ones are tried instead, so that
 * the test's sizes are not lost with them, as under a logarithm. If those are no better, infinity is the task's intent.
 */
function computeAnswer(rig: Rig, test: TestCase): Answer {
  const answer = answerWith(rig, test, test.inputs)
  const nonFinite = answer.kind === "whole" ? answer.oracle.countNonFinite() : 0
  if (answer.kind !== "whole" || nonFinite === 0) return answer
  const second = answerWith(rig, test, "positive")
  if (second.kind === "whole" && second.oracle.countNonFinite() < nonFinite / 2) return second
  return nonFinite < answer.oracle.size ? answer : { kind: "none", fault: undefined }
}

function answerWith(rig: Rig, test: TestCase, inputs: InputKind): Answer {
  const { reference, effort, seed } = test
  const contents = contentsOf(test, inputs)
  const options = { earlier: earlierContents(test), instructionBudget: 1e6 + 4 * effort }
  const expected = rig.device.inspector && forecast(rig, reference, contents, effort / 2)
  if (expected !== undefined) {
    if (expected.fault !== undefined && expected.blockWork < Infinity) return { kind: "none", fault: expected.fault }
    if (expected.work + bufferWork(test.call) > effort) return { kind: "large", contents, forecast: expected }
  }
  const { fault, work } = rig.run(reference, contents, options)
  if (fault?.kind === "endless" && expected !== undefined) return { kind: "large", contents, forecast: expected }
  const damage = fault ?? rig.strayStores(contents)
  if (damage !== undefined) return { kind: "none", fault: damage }
  const windows = windowsOver(test.call, maxWindowBytes, 1024)
  return {
    kind: "whole",
    work,
    oracle: new Oracle(rig, reference, { contents, windows, seed, options }, rig.read(windows)),
  }
}
