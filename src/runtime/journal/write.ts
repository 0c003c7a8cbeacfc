import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { closeSync, existsSync, ftruncateSync, openSync, readSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { writeAtomically } from "../../base/atomic-file.ts"
import { codeOf, EnvironmentError, InputError, messageOf } from "../../base/errors.ts"
import { journalFile, type Header, type Journal, type Line } from "./format.ts"
import { lockFolder } from "./lock.ts"
import { readJournal } from "./read.ts"

/**
 * Appends a line before it returns, so that a kill loses nothing that anyone has acted on.
 * After one failure it writes no more, which leaves at worst a torn last line.
 */
export type Append = (line: Line) => EnvironmentError | undefined

type Opening<A> = Effect.Effect<A, InputError | EnvironmentError, Scope.Scope>

export const createJournal = Effect.fnUntraced(function* (dir: string, header: Header) {
  const path = join(dir, journalFile)
  yield* lockFolder(dir)
  if (existsSync(path)) {
    return yield* new InputError({
      message: `${dir} already holds a run. Continue it with "cupel resume ${dir}", or choose another folder.`,
    })
  }
  const firstLine = `${JSON.stringify(header)}\n`
  yield* writeAtomically(path, firstLine)
  return yield* appendAfter(path, Buffer.byteLength(firstLine))
})

/** Opens a journal to go on with it. `accept` sees it before a torn last line is cut off. */
export const reopenJournal = Effect.fnUntraced(function* (
  dir: string,
  accept: (journal: Journal) => Effect.Effect<void, InputError>,
) {
  const path = join(dir, journalFile)
  if (existsSync(path)) yield* lockFolder(dir)
  const journal = yield* Effect.tap(readJournal(dir), accept)
  return { journal, append: yield* appendAfter(path, journal.bytes) }
})

function writeError(path: string, thrown: unknown): EnvironmentError {
  const full = ["ENOSPC", "EDQUOT", "EFBIG"].includes(codeOf(thrown) ?? "")
  const problem = full
    ? `there is no room for it (${codeOf(thrown)}). Free some space`
    : `${messageOf(thrown)}. Mend that`
  return new EnvironmentError({ message: `Cannot write ${path}: ${problem}, then resume the run.` })
}

const appendAfter = (path: string, bytes: number): Opening<Append> =>
  Effect.gen(function* () {
    const io = <A>(body: () => A) => Effect.try({ try: body, catch: (thrown) => writeError(path, thrown) })
    // Windows cannot truncate a file that was opened for appending.
    yield* Effect.acquireUseRelease(
      io(() => openSync(path, "r+")),
      (fd) => io(() => ftruncateSync(fd, bytes)),
      (fd) => Effect.ignore(io(() => closeSync(fd))),
    )
    let closed = false
    const fd = yield* Effect.acquireRelease(
      io(() => openSync(path, "a+")),
      (fd) => {
        closed = true
        return Effect.ignore(io(() => closeSync(fd)))
      },
    )
    yield* io(() => {
      const last = Buffer.alloc(1)
      readSync(fd, last, 0, 1, bytes - 1)
      if (last.toString() !== "\n") writeFileSync(fd, "\n")
    })
    let failure: EnvironmentError | undefined
    return (line) => {
      try {
        if (!closed && failure === undefined) writeFileSync(fd, `${JSON.stringify(line)}\n`)
      } catch (thrown) {
        failure = writeError(path, thrown)
      }
      return failure
    }
  })
