import * as Effect from "effect/Effect"
import { lstat, readdir, rm } from "node:fs/promises"
import { join } from "node:path"
import { type Environment, HostEnvironment } from "../environment.ts"
import { namesIn } from "../toolchain/layouts.ts"
import { cacheFolder, type CachePart, cacheParts, inCache, lockCache } from "./folder.ts"
import { entryName } from "./kernels.ts"

export interface CacheUse {
  readonly part: CachePart
  readonly path: string
  readonly files: number
  readonly bytes: number
}

/** What we put in each folder. CUPEL_CACHE_DIR may name one that holds other things, which are not ours to remove. */
const ours: Readonly<Record<CachePart, RegExp>> = {
  toolchain: /^(cuda-\d+\.\d+-\w+-\w+|draft)$/,
  emulator: /^(libcupel-[\da-f]+\.so.*|objects)$/,
  kernels: new RegExp(String.raw`${entryName.source}|^\.[\da-f-]+\.tmp$`),
}

const entriesOf = (env: Environment, part: CachePart) =>
  namesIn(cacheFolder(env, part))
    .filter((name) => ours[part].test(name))
    .map((name) => join(cacheFolder(env, part), name))

/** The sizes of the files at or under a path. Another process may be removing them. */
async function sizesUnder(path: string): Promise<ReadonlyArray<number>> {
  const status = await lstat(path).catch(() => undefined)
  if (!status?.isDirectory()) return status ? [status.size] : []
  const names = await readdir(path).catch(() => [])
  return (await Promise.all(names.map((name) => sizesUnder(join(path, name))))).flat()
}

const useOf = (env: Environment, part: CachePart) =>
  inCache(env, async (): Promise<CacheUse> => {
    const sizes = (await Promise.all(entriesOf(env, part).map(sizesUnder))).flat()
    return { part, path: cacheFolder(env, part), files: sizes.length, bytes: sizes.reduce((a, b) => a + b, 0) }
  })

export const listCache = Effect.fn("listCache")(function* (parts: ReadonlyArray<CachePart> = cacheParts) {
  const env = yield* HostEnvironment
  return yield* Effect.forEach(parts, (part) => useOf(env, part))
})

/** Empties parts of the cache, after any fetch or build that is under way, and says what they held. */
export const clearCache = Effect.fn("clearCache")(function* (parts: ReadonlyArray<CachePart> = cacheParts) {
  const env = yield* HostEnvironment
  const clear = Effect.fnUntraced(function* (part: CachePart) {
    yield* lockCache(env, part)
    const use = yield* useOf(env, part)
    yield* inCache(env, async () => {
      for (const path of entriesOf(env, part)) await rm(path, { recursive: true, force: true })
    })
    return use
  }, Effect.scoped)
  return yield* Effect.forEach(parts, clear)
})
