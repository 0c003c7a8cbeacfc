import * as Effect from "effect/Effect"
import { gunzipSync } from "node:zlib"
import { attempt } from "../../base/attempt.ts"
import { InputError, messageOf } from "../../base/errors.ts"
import { decodeText, readInputFile } from "../../base/text-file.ts"
import { parseCsv } from "./csv.ts"
import { parseTunerJson } from "./kernel-tuner.ts"
import type { Recording } from "./recording.ts"

/** Just under the longest string that Node can hold. */
const maxBytes = 500 * 2 ** 20

/** Reads a Kernel Tuner cache file, T4 results or CSV, gzipped or not. The content says which, not the name. */
export const readRecording = (path: string): Effect.Effect<Recording, InputError> =>
  Effect.flatMap(readInputFile(path, maxBytes), (bytes) => attempt(() => parseRecording(bytes, path)))

function parseRecording(bytes: Buffer, file: string): Recording {
  if (bytes.subarray(0, 4).equals(Buffer.from("PK\x03\x04"))) {
    throw new InputError({ message: `${file}: this is a workbook or a zip archive. Save or unpack it as CSV or JSON.` })
  }
  const gzipped = bytes[0] === 0x1f && bytes[1] === 0x8b
  const text = decodeText(gzipped ? gunzip(bytes, file) : bytes, file)
  if (text.trim() === "") throw new InputError({ message: `${file}: the file is empty.` })
  return /^\s*(\{|\[\s*\{)/m.test(text.slice(0, 1000)) ? parseTunerJson(text, file) : parseCsv(text, file)
}

function gunzip(bytes: Buffer, file: string): Buffer {
  try {
    return gunzipSync(bytes, { maxOutputLength: maxBytes })
  } catch (thrown) {
    throw new InputError({ message: `${file}: cannot unpack it: ${messageOf(thrown)}.` })
  }
}
