import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import { isUtf8 } from "node:buffer"
import { basename, dirname, join } from "node:path"
import { attempt } from "../../base/attempt.ts"
import { InputError } from "../../base/errors.ts"
import { readInputFile } from "../../base/text-file.ts"
import { Entry, Header, journalFile, journalFormat, journalVersion, type Journal, type Line } from "./format.ts"

/** Below 2 GiB, where Buffer's searches go wrong. */
const maxBytes = 2000 * 2 ** 20

/** A run's folder, given either it or its journal. */
export const runDirOf = (path: string): string => (basename(path) === journalFile ? dirname(path) : path)

export const readJournal = (dir: string): Effect.Effect<Journal, InputError> => {
  const path = join(runDirOf(dir), journalFile)
  return readInputFile(path, maxBytes).pipe(
    Effect.mapError(
      ({ message }) =>
        new InputError({
          message: `${dir} is not the folder of a run, or the run was stopped before it began. ${message}`,
        }),
    ),
    Effect.flatMap((bytes) => attempt(() => parseJournal(bytes, path))),
  )
}

const isHeader = Schema.is(Header)
const guards = new Map<unknown, (value: unknown) => boolean>(
  Entry.members.map((member) => [member.fields.type.literal, Schema.is(member)]),
)

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text.trim())
  } catch {
    return undefined
  }
}

function parseJournal(content: Buffer, path: string): Journal {
  const refuse = (line: number, problem: string) => new InputError({ message: `${path}:${line}: ${problem}` })
  let header: Header | undefined
  const lines: Array<Line> = []
  let bytes = 0
  for (let start = 0, number = 1; start < content.length; number++) {
    const newline = content.indexOf("\n", start)
    const end = newline < 0 ? content.length : newline + 1
    const text = content.toString("utf8", start, end)
    const value = parseJson(text)
    // What is not JSON may have been torn within a character.
    const isMisread = value === undefined ? number === 1 && text.includes("\0") : !isUtf8(content.subarray(start, end))
    if (isMisread) throw refuse(number, "this line is not UTF-8. Save the journal as UTF-8, as Cupel wrote it.")
    start = end
    if (text.trim() === "") continue
    if (header === undefined) {
      header = headerOf(value, (problem) => refuse(number, problem))
    } else if (value === undefined && content.toString("utf8", end).trim() === "") {
      break
    } else {
      const line: Record<string, unknown> = Predicate.isObject(value) ? value : {}
      const guard = guards.get(line.type)
      if (typeof line.type !== "string" || typeof line.ms !== "number" || guard?.(line) === false) {
        throw refuse(number, "this line is damaged. To keep what came before it, delete it and the lines after it.")
      }
      // A later release may add kinds of line without raising the version.
      if (guard) lines.push(line as Line)
    }
    bytes = end
  }
  if (header === undefined) throw refuse(1, "the journal is empty. Start the run again.")
  return { header, lines, bytes }
}

function headerOf(value: unknown, refuse: (problem: string) => InputError): Header {
  if (!Predicate.isObject(value) || value.format !== journalFormat) throw refuse("this is not a Cupel journal.")
  if (typeof value.version === "number" && value.version > journalVersion) {
    throw refuse(
      `the journal has format ${value.version}, and this Cupel reads up to ${journalVersion}. Upgrade Cupel.`,
    )
  }
  if (!isHeader(value)) throw refuse("the journal's header is damaged.")
  return value
}
