import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import { isUtf8 } from "node:buffer"
import { createReadStream } from "node:fs"
import { buffer } from "node:stream/consumers"
import { attempt } from "./attempt.ts"
import { codeOf, InputError, messageOf } from "./errors.ts"

/**
 * Text as people save it: UTF-8 or UTF-16, with or without a byte-order mark, or else Windows-1252, which reads the
 * ASCII of any legacy code page rightly. Line ends come out as "\n".
 */
export function decodeText(bytes: Uint8Array, name: string): string {
  const text = new TextDecoder(encodingOf(bytes)).decode(bytes)
  if (text.includes("\0")) throw new InputError({ message: `${name}: not a text file in UTF-8 or UTF-16.` })
  return normalizeText(text)
}

/** Drops a byte-order mark and makes every line end "\n". */
export const normalizeText = (text: string): string =>
  text.replace(/^\uFEFF+/, "").replaceAll(/\r+\n?/g, (run) => "\n".repeat(run.endsWith("\n") ? 1 : run.length))

function encodingOf(bytes: Uint8Array): string {
  const [first, second] = bytes
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return "utf-16le"
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return "utf-16be"
  return isUtf8(bytes) ? "utf-8" : "windows-1252"
}

const readProblems: Readonly<Record<string, string>> = {
  ENOENT: "no such file.",
  EISDIR: "this is a folder, not a file.",
  EACCES: "permission to read it is denied.",
}

/** Every path that a user names passes through this, which gives the path to open or refuses. By default all pass. */
export const ReadGuard = Context.Reference<(path: string) => Effect.Effect<string, InputError>>("cupel/ReadGuard", {
  defaultValue: () => Effect.succeed,
})

/** Reads a file that the user named, and refuses one above `maxBytes` without reading the rest. */
export const readInputFile = (path: string, maxBytes: number): Effect.Effect<Buffer, InputError> =>
  ReadGuard.use((admit) => admit(path)).pipe(
    Effect.flatMap((admitted) =>
      Effect.tryPromise({
        try: (signal) => buffer(createReadStream(admitted, { end: maxBytes, signal })),
        catch: (thrown) =>
          new InputError({ message: `${path}: ${readProblems[codeOf(thrown) ?? ""] ?? messageOf(thrown)}` }),
      }),
    ),
    Effect.filterOrFail(
      (bytes) => bytes.length <= maxBytes,
      () => new InputError({ message: `${path}: larger than the limit of ${maxBytes / 2 ** 20} MiB.` }),
    ),
  )

export const readTextFile = (path: string, maxBytes: number): Effect.Effect<string, InputError> =>
  Effect.flatMap(readInputFile(path, maxBytes), (bytes) => attempt(() => decodeText(bytes, path)))
