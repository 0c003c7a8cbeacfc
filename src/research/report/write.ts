import * as Effect from "effect/Effect"
import { existsSync, realpathSync, statSync } from "node:fs"
import { basename, join, resolve } from "node:path"
import { InputError } from "../../base/errors.ts"
import { writeDestination } from "../../runtime/destination.ts"
import { journalFile } from "../../runtime/journal/format.ts"
import { readJournal, runDirOf } from "../../runtime/journal/read.ts"
import { logFile, readLog } from "../experiment/log.ts"
import { resultsOf } from "../experiment/results.ts"
import { recordOf } from "../run-record.ts"
import { experimentPage } from "./experiment-page.ts"
import { reportFile } from "./page.ts"
import { runPage } from "./run-page.ts"

export const writeReportOf = Effect.fnUntraced(function* (folder: string, out: string | undefined) {
  const dir = runDirOf(folder)
  const path = resolve(out ?? join(dir, reportFile))
  const existing = existsSync(path) ? statSync(path) : undefined
  if (existing?.isDirectory()) return yield* new InputError({ message: `${path} is a folder. Name a file in it.` })
  if ([journalFile, logFile].includes(basename(existing?.isFile() ? realpathSync(path) : path))) {
    return yield* new InputError({ message: `${out} is the record of a run, which a report never overwrites.` })
  }
  const page = existsSync(join(dir, logFile))
    ? experimentPage(resultsOf(yield* readLog(dir)))
    : runPage(recordOf(yield* readJournal(dir)))
  yield* writeDestination(path, page)
  return path
})
