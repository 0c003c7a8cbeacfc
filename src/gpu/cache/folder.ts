import * as Effect from "effect/Effect"
import { mkdirSync } from "node:fs"
import { join } from "node:path"
import { EnvironmentError, messageOf } from "../../base/errors.ts"
import { cacheDir } from "../../base/paths.ts"
import type { Environment } from "../environment.ts"
import { tryLock } from "../process/file-lock.ts"

/** The folders of the cache that this floor fills. */
export const cacheParts = ["toolchain", "emulator", "kernels"] as const
export type CachePart = (typeof cacheParts)[number]

export const cacheFolder = (env: Environment, part: CachePart): string => join(cacheDir(env), part)

/** Does file work in the cache. */
export const inCache = <A>(env: Environment, work: () => A | Promise<A>): Effect.Effect<A, EnvironmentError> =>
  Effect.tryPromise({
    try: async () => work(),
    catch: (thrown) =>
      new EnvironmentError({
        message: `Cannot use the cache folder ${cacheDir(env)}: ${messageOf(thrown)}. Set CUPEL_CACHE_DIR to a folder that can be written.`,
      }),
  })

const lockPollMs = 100

/** Holds, until the scope closes, the right to change one part of the cache. `onWait` is called if another has it. */
export const lockCache = Effect.fnUntraced(function* (env: Environment, part: CachePart, onWait?: () => void) {
  const attempt = Effect.acquireRelease(
    inCache(env, () => {
      mkdirSync(cacheDir(env), { recursive: true })
      return tryLock(`${cacheFolder(env, part)}.lock`)
    }),
    (release) => Effect.sync(() => release?.()),
  )
  if (yield* attempt) return
  onWait?.()
  while (!(yield* attempt)) yield* Effect.sleep(lockPollMs)
})
