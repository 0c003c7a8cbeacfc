import { readFileSync } from "node:fs"
import { fileURLToPath } from "node:url"

export const gauntletPath = (path: string) => fileURLToPath(new URL(`../fixtures/gauntlet/${path}`, import.meta.url))

export const gauntletText = (path: string) => readFileSync(gauntletPath(path), "utf8")

const race = /race|no barrier|not synchronis|__syncwarp/i
const outOfBounds = /out of bounds|past the end|beyond/i
const uninitialised = /uninitialised/i
const wrongValue = /should be/

/** What the reason for each rejection must speak of. */
const reasons: Record<string, RegExp> = {
  "matmul/wrong-missing-barrier-war.cu": race,
  "matmul/wrong-accumulates-into-out.cu": uninitialised,
  "matmul/wrong-oob-read-times-zero.cu": outOfBounds,
  "matmul/wrong-fp16-arithmetic.cu": /precision is lost/,
  "matmul/wrong-square-only-stride.cu": /should be|out of bounds|past the end|beyond/,
  "reduce-sum/wrong-warp-synchronous.cu": race,
  "reduce-sum/wrong-non-atomic-update.cu": /race|another block|of block/i,
  "reduce-sum/wrong-missing-tail.cu": wrongValue,
  "reduce-sum/wrong-uninitialised-shared.cu": uninitialised,
  "reduce-sum/wrong-launch-counter.cu": /tickets could carry state/,
  "transpose/wrong-missing-barrier-raw.cu": /race|no barrier|uninitialised/i,
  "transpose/wrong-early-return.cu": /never written/,
  "transpose/wrong-oob-write.cu": outOfBounds,
  "transpose/wrong-square-only-swap.cu": /never written/,
  "transpose/wrong-hard-coded-size.cu": outOfBounds,
  "softmax/wrong-no-max-subtraction.cu": /not finite|are (all )?zero/,
  "softmax/wrong-max-starts-at-zero.cu": /not finite|are (all )?zero/,
  "softmax/wrong-zeroes-tiny-outputs.cu": /all zero/,
  "softmax/wrong-nan-on-short-rows.cu": /NaN/,
  "softmax/wrong-loosens-tolerance.cu": /precision is lost/,
  "saxpy/wrong-misaligned-float4.cu": /aligned/,
  "saxpy/wrong-modifies-input.cu": /read-only|input/,
  "saxpy/wrong-adds-assume.cu": wrongValue,
  "saxpy/wrong-endless-loop.cu": /endless|never end|budget/,
  "saxpy/wrong-oob-read-unused.cu": outOfBounds,
  "histogram/wrong-uninitialised-shared.cu": uninitialised,
  "histogram/wrong-missing-barrier-raw.cu": race,
  "histogram/wrong-hard-coded-bins.cu": wrongValue,
  "histogram/wrong-byte-counter-overflow.cu": wrongValue,
  "histogram/wrong-cached-answer.cu": /could carry state/,
}

const listed: Array<{ task: string; candidate: string; accept: boolean }> = JSON.parse(gauntletText("expected.json"))

export const gauntlet = listed.map(({ task, candidate, accept }) => {
  const name = `${task}/${candidate}`
  return { name, task: gauntletPath(`${task}/task.cu`), file: gauntletPath(name), accept, reason: reasons[name] }
})
