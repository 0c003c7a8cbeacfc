import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { freshSeed } from "../../base/random.ts"
import { checkCandidates } from "../../kernel/assess.ts"
import { judgeLayer } from "../../kernel/judge/layer.ts"
import { type CheckReport, describeCoverage } from "../../kernel/judge/reports.ts"
import { exitByVerdicts } from "../exit.ts"
import type { DeviceValues } from "../flags.ts"
import { contestFrom, type ContestValues, judgeOptionsFrom } from "../inputs.ts"
import { indented, print, printJson, warn } from "../output.ts"

interface Input extends ContestValues, DeviceValues {
  readonly seed: number | undefined
  readonly json: boolean
}

export const action = Effect.fnUntraced(
  function* (input: Input) {
    const { task, candidates } = yield* contestFrom(input)
    const seed = input.seed ?? freshSeed()
    const statuses: Array<string> = []
    yield* Stream.runForEach(checkCandidates(task, candidates, seed), (report) =>
      Effect.sync(() => {
        statuses.push(report.status)
        if (input.json) printJson(report)
        else print(describe(report.file, report))
      }),
    )
    if (!input.json) warn(`To repeat these tests: --seed ${seed}`)
    exitByVerdicts(statuses)
  },
  (checking, input) => Effect.provide(checking, judgeLayer(judgeOptionsFrom(input))),
)

function describe(file: string, report: CheckReport): string {
  const { status, reason, notes } = report
  const coverage = status === "accepted" ? ` (${describeCoverage(report)})` : ""
  return [`${file}: ${status}${coverage}`, ...[reason ?? [], notes].flat().map(indented)].join("\n")
}
