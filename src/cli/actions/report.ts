import * as Effect from "effect/Effect"
import { writeReportOf } from "../../research/report/write.ts"
import { print, printJson } from "../output.ts"

interface Input {
  readonly dir: string
  readonly out: string | undefined
  readonly json: boolean
}

export const action = ({ dir, out, json }: Input) =>
  Effect.map(writeReportOf(dir, out), (report) => (json ? printJson({ report }) : print(report)))
