import { relative } from "node:path"
import { showScope } from "../../kernel/file/expression.ts"
import { costOf, verdictOf } from "../../kernel/narration.ts"
import type { TunedKernel } from "../../kernel/tuned-kernel.ts"
import { clipped, milliseconds, print, printStrong, table, times } from "../output.ts"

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
  const range = interval ? ` (95%: ${times(interval[0])} to ${times(interval[1])})` : ""
  if (improved)
    printStrong(
      `Speedup: ${times(speedup)}${range}, ${how}: from ${milliseconds(baselineMs)} to ${milliseconds(bestMs)}.`,
    )
  else printStrong(`Nothing beat the original (${milliseconds(baselineMs)}, ${how}), so the result is the original.`)

  const dollars = usage.usd === undefined ? "price unknown" : `$${usage.usd.toFixed(usage.usd < 1 ? 4 : 2)}`
  const lines = [
    speedupOverTunedLaunch !== undefined &&
      `Over the original at its best block shape: ${times(speedupOverTunedLaunch)}.`,
    kernel.verified !== undefined && `Verified: ${kernel.verified}.`,
    Object.keys(kernel.params).length > 0 && `Parameters: ${showScope(kernel.params)}`,
    usage.calls > 0 && `Model: ${usage.calls} calls, ${usage.inputTokens + usage.outputTokens} tokens, ${dollars}.`,
    ...kernel.notes.map((note) => `Note: ${note}`),
    `Result: ${shownPath(out)}`,
  ]
  print(lines.filter((line) => line !== false).join("\n"))
}

export function summaryJson(kernel: TunedKernel, out: string): object {
  const { speedup, interval, speedupOverTunedLaunch, basis, gpu, baselineMs, bestMs, improved, params } = kernel
  const { verified, notes, runDir, usage, stopped, winner } = kernel
  return {
    out,
    speedup,
    interval,
    speedupOverTunedLaunch,
    basis,
    gpu,
    baselineMs,
    bestMs,
    improved,
    params,
    verified,
    notes,
    runDir,
    usage,
    stopped,
    winner,
    candidates: kernel.candidates.map(({ id, label, status, stage, reason, cost, duplicateOf }) => ({
      id,
      label,
      status,
      stage,
      reason,
      ms: cost,
      duplicateOf,
    })),
  }
}
