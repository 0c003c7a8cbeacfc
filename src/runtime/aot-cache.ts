import * as Effect from "effect/Effect"
import { join } from "node:path"
import { writeAtomically } from "../base/atomic-file.ts"
import { digest } from "../base/digest.ts"
import type { EnvironmentError } from "../base/errors.ts"
import { normalizeText, readTextFile } from "../base/text-file.ts"
import { slug } from "./slug.ts"

// A cached program is a TypeScript file: a line with the format's version and the program's digest, the program, and
// then the declarations that it was written against, so that an editor can check it.
const header = /^\/\/ cupel: compiled program, format 1, digest (\w+)\n/
const divider = "\n\n// cupel: declarations. Nothing from here on is loaded.\n\n"
const maxBytes = 16 * 2 ** 20

export interface Cached {
  readonly code: string
  /** It is not the program that was stored. */
  readonly isEdited: boolean
}

const digestOf = (code: string) => digest(normalizeText(code).trim())

export const cachePath = (dir: string, name: string, key: string): string =>
  join(dir, "aot", `${slug(name)}-${key.slice(0, 32)}.ts`)

/** A file that is missing, cut short or of another format is a miss. */
export const readCached = (path: string): Effect.Effect<Cached | undefined> =>
  readTextFile(path, maxBytes).pipe(
    Effect.map((text) => {
      const [line, stored] = header.exec(text) ?? []
      const end = text.lastIndexOf(divider)
      if (line === undefined || end < 0) return undefined
      const code = text.slice(line.length, end)
      return { code, isEdited: digestOf(code) !== stored }
    }),
    Effect.orElseSucceed(() => undefined),
  )

export const writeCached = (path: string, code: string, declarations: string): Effect.Effect<void, EnvironmentError> =>
  writeAtomically(
    path,
    `// cupel: compiled program, format 1, digest ${digestOf(code)}\n${code}${divider}${declarations}\n`,
  )
