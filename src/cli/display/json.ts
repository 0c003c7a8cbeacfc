// Results as `--json` and the MCP server give them.
import * as Struct from "effect/Struct"
import type { Benchmark } from "../../kernel/assess.ts"
import type { TunedKernel } from "../../kernel/tuned-kernel.ts"

export function benchmarkJson(result: Benchmark): object {
  if (result.status !== "accepted") return result
  const { timeMs, ...rest } = result
  return { ...rest, ms: timeMs }
}

export const tunedJson = (kernel: TunedKernel): object => ({
  ...Struct.pick(kernel, ["speedup", "interval", "speedupOverTunedLaunch", "basis", "gpu", "baselineMs", "bestMs"]),
  ...Struct.pick(kernel, ["improved", "params", "verified", "notes", "usage", "stopped", "winner"]),
  candidates: kernel.candidates.map((candidate) => ({
    ...Struct.pick(candidate, ["id", "label", "status", "stage", "reason", "duplicateOf"]),
    ms: candidate.cost,
  })),
})
