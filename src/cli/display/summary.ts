import { relative } from "node:path"
import { showScope } from "../../kernel/file/expression.ts"
import { costOf, verdictOf } from "../../kernel/narration.ts"
import type { TunedKernel } from "../../kernel/tuned-kernel.ts"
import { counted, dollars, endings } from "../../research/wording.ts"
import { tokensOf } from "../../runtime/calls.ts"
import { clipped, milliseconds, print, printStrong, table, times, timesWithin } from "../output.ts"

/** A path as short as it can be while it stays plain. */
export function shownPath(path: string): string {
  const short = relative(process.cwd(), path)
  return short === "" || short.startsWith("..") ? path : short
}

export function printSummary(kernel: TunedKernel, out: string): void {
  const { candidates, improved, speedup, interval, speedupOverTunedLaunch, basis, gpu, baselineMs, bestMs, usage } =
    kernel
  const width = Math.max(40, Math.min(process.stdout.columns || 100, 120) - 36)
  const rows = candidates.map((candidate) => [
    `${candidate.id}${candidate.id === kernel.winner ? "*" : " "}`,
    clipped(candidate.label ?? "", width),
    verdictOf(candidate),
    costOf(candidate),
  ])
  const original = ["", "the original", "", milliseconds(baselineMs)]
  print(`\n${table([["# ", "Tried", "Verdict", "Time"], original, ...rows], [0, 3])}\n`)

  const how = basis === "measured" ? `measured on ${gpu}` : `estimated for the ${gpu}`
  if (improved)
    printStrong(
      `Speedup: ${timesWithin(speedup, interval)}, ${how}: from ${milliseconds(baselineMs)} to ${milliseconds(bestMs)}.`,
    )
  else printStrong(`Nothing beat the original (${milliseconds(baselineMs)}, ${how}), so the result is the original.`)

  const lines = [
    speedupOverTunedLaunch !== undefined &&
      `Over the original at its best block shape: ${times(speedupOverTunedLaunch)}.`,
    kernel.verified !== undefined && `Verified: ${kernel.verified}.`,
    Object.keys(kernel.params).length > 0 && `Parameters: ${showScope(kernel.params)}`,
    usage.calls > 0 &&
      `Model: ${counted(usage.calls, "call")}, ${counted(tokensOf(usage), "token")}, ${dollars(usage.usd)}.`,
    kernel.stopped !== "completed" && !kernel.failure && `The search ended when ${endings[kernel.stopped]}.`,
    ...kernel.notes.map((note) => `Note: ${note}`),
    `Result: ${shownPath(out)}`,
  ]
  print(lines.filter((line) => line !== false).join("\n"))
}
