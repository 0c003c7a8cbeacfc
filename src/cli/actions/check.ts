import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { freshSeed } from "../../base/random.ts"
import { checkCandidates } from "../../kernel/assess.ts"
import { judgeLayer } from "../../kernel/judge/layer.ts"
import { type CheckReport, describeCoverage } from "../../kernel/judge/reports.ts"
import { openTask } from "../../kernel/open-task.ts"
import { readKernelInput } from "../../kernel/task-source.ts"
import { exitByVerdicts } from "../exit.ts"
import type { CompileValues, DeviceValues } from "../flags.ts"
import { judgeOptionsFrom, taskFrom, testsFrom } from "../inputs.ts"
import { indented, print, printJson, warn } from "../output.ts"

interface Input extends CompileValues, DeviceValues {
  readonly task: string
  readonly candidates: ReadonlyArray<string>
  readonly tests: string | undefined
  readonly seed: number | undefined
  readonly json: boolean
}

export const action = Effect.fnUntraced(
  function* (input: Input) {
    const source = yield* taskFrom(input.task, input)
    const candidates = yield* Effect.forEach(input.candidates, (file) => readKernelInput({ file }, file))
    const task = yield* openTask(source, yield* testsFrom(input.tests))
    for (const warning of task.admission.warnings) warn(`warning: ${warning}`)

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
