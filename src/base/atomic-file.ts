import * as Effect from "effect/Effect"
import { randomUUID } from "node:crypto"
import { mkdir, rename, rm, writeFile } from "node:fs/promises"
import { dirname, join } from "node:path"
import { EnvironmentError, messageOf } from "./errors.ts"

/** Writes a file, and its folders, so that a reader or a kill sees the old content or the new, never a part. */
export const writeAtomically = (path: string, content: string | Uint8Array): Effect.Effect<void, EnvironmentError> =>
  Effect.tryPromise({
    try: async () => {
      await mkdir(dirname(path), { recursive: true })
      const draft = join(dirname(path), `.${randomUUID()}.tmp`)
      try {
        await writeFile(draft, content)
        await rename(draft, path)
      } finally {
        await rm(draft, { force: true })
      }
    },
    catch: (thrown) => new EnvironmentError({ message: `Cannot write ${path}: ${messageOf(thrown)}` }),
  }).pipe(Effect.uninterruptible)
