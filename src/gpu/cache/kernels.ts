import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { readdir, readFile, rm, stat } from "node:fs/promises"
import { join } from "node:path"
import { writeAtomically } from "../../base/atomic-file.ts"
import type { Environment } from "../environment.ts"
import type { Compiled } from "../toolchain/compilation.ts"
import { cacheFolder } from "./folder.ts"

const Entry = Schema.fromJsonString(
  Schema.Struct({
    ptx: Schema.String,
    entry: Schema.String,
    log: Schema.String,
    cubin: Schema.optional(Schema.Uint8ArrayFromBase64),
    resources: Schema.optional(
      Schema.Struct({
        registers: Schema.Int,
        staticSharedBytes: Schema.Int,
        stackBytes: Schema.Int,
        spillStoreBytes: Schema.Int,
        spillLoadBytes: Schema.Int,
      }),
    ),
  }),
)

const maxCacheBytes = 2 ** 30

/** The folder may hold other things, which are not ours to remove. */
export const entryName = /^[\da-f]{64}\.v\d+\.json$/

const fileOf = (env: Environment, key: string) => join(cacheFolder(env, "kernels"), `${key}.v1.json`)

/** Compiled code by its key. An entry that is missing or damaged is a miss. */
export const readCompiled = (env: Environment, key: string): Effect.Effect<Compiled | undefined> =>
  Effect.tryPromise(() => readFile(fileOf(env, key), "utf8")).pipe(
    Effect.flatMap(Schema.decodeEffect(Entry)),
    Effect.orElseSucceed(() => undefined),
  )

/** Keeps compiled code if it can: a cache that cannot be written only costs time. */
export const writeCompiled = (env: Environment, key: string, compiled: Compiled): Effect.Effect<void> =>
  Schema.encodeEffect(Entry)(compiled).pipe(
    Effect.flatMap((text) => writeAtomically(fileOf(env, key), text)),
    // Keys are hashes, so this is one write in 256.
    Effect.andThen(key.startsWith("00") ? trimCompiled(env, maxCacheBytes) : Effect.void),
    Effect.ignore,
  )

/** Removes the oldest entries until the rest fit in `maxBytes`. */
export const trimCompiled = (env: Environment, maxBytes: number): Effect.Effect<void> =>
  Effect.ignore(
    Effect.tryPromise(async () => {
      const folder = cacheFolder(env, "kernels")
      const paths = (await readdir(folder)).filter((name) => entryName.test(name)).map((name) => join(folder, name))
      const files = await Promise.all(paths.map(async (path) => ({ path, status: await stat(path) })))
      let bytes = 0
      for (const { path, status } of files.sort((a, b) => b.status.mtimeMs - a.status.mtimeMs)) {
        if ((bytes += status.size) > maxBytes) await rm(path, { force: true })
      }
    }),
  )
