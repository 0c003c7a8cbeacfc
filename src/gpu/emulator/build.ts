import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { existsSync, readdirSync, readFileSync } from "node:fs"
import { mkdir, rename } from "node:fs/promises"
import { availableParallelism, cpus } from "node:os"
import { join, posix } from "node:path"
import { digest } from "../../base/digest.ts"
import { EnvironmentError } from "../../base/errors.ts"
import { cacheFolder, inCache, lockCache } from "../cache/folder.ts"
import { type Environment, HostEnvironment, workerEnvironment } from "../environment.ts"
import { findProgram, runTool } from "../process/tool.ts"
import { SetupProgress } from "../progress.ts"

const Flags = Schema.Array(Schema.String)
const Recipe = Schema.fromJsonString(Schema.Struct({ flags: Flags, nativeFlags: Flags, link: Flags }))

/** Text by path from the emulator's folder. */
type Sources = ReadonlyMap<string, string>

const includeFolders = ["include", "src"]

/** The command that can build the emulator: CXX, which may have arguments, or else the first of the usual names. */
export const emulatorCompiler = Effect.fnUntraced(function* (env: Environment) {
  if (process.platform !== "linux") {
    return yield* new EnvironmentError({
      message: "The emulator runs only on Linux. On Windows use WSL; elsewhere, send jobs to a worker with --queue.",
    })
  }
  const [named, ...args] = env.CXX?.split(/\s+/).filter(Boolean) ?? []
  const names = named === undefined ? ["g++", "clang++", "c++"] : [named]
  const path = names.map((name) => findProgram(name, env)).find(Boolean)
  if (path !== undefined) return [path, ...args]
  const missing = named === undefined ? "none was found" : `CXX names "${named}", which was not found`
  return yield* new EnvironmentError({
    message: `A C++ compiler is needed to build the emulator, and ${missing}. Install g++ or clang++ (on Debian and Ubuntu: apt install g++), or set CXX to one.`,
  })
})

/** Where the library for these sources and this processor is, or will be. Finding out starts no process. */
export const emulatorPath = (root: string, env: Environment): string => libraryFor(readSources(root), env)

/** Builds the emulator whose sources are in `root` into the cache, unless it is there, and gives the library's path. */
export const buildEmulator = Effect.fn("buildEmulator")(function* (
  root: string,
  cudaInclude: Effect.Effect<string, EnvironmentError>,
) {
  const env = yield* HostEnvironment
  const report = yield* SetupProgress
  const sources = readSources(root)
  const library = libraryFor(sources, env)
  if (existsSync(library)) return library

  const cxx = yield* emulatorCompiler(env)
  const include = yield* cudaInclude
  yield* lockCache(env, "emulator", () =>
    report({ step: "emulator", message: "Waiting for another process to build the emulator" }),
  )
  if (existsSync(library)) return library

  const run = (args: ReadonlyArray<string>) => runTool([...cxx, ...args], workerEnvironment(env))
  const produce = Effect.fnUntraced(function* (target: string, args: ReadonlyArray<string>) {
    const { ok, output } = yield* run([...args, "-o", `${target}.draft`])
    if (!ok) {
      return yield* new EnvironmentError({
        message: `${cxx[0]} could not build the emulator. It must support C++17; set CXX to use another.\n${output.slice(-3000)}`,
      })
    }
    yield* inCache(env, () => rename(`${target}.draft`, target))
  })

  const recipe = yield* Effect.orDie(Schema.decodeUnknownEffect(Recipe)(sources.get("build.json")))
  const native = yield* run([...recipe.nativeFlags, "-fsyntax-only", "-x", "c++", "/dev/null"])
  const flags = [...recipe.flags, ...(native.ok ? recipe.nativeFlags : [])]
  const context = [processor(), cxx, (yield* run(["--version"])).output, flags, include]
  const objects = join(cacheFolder(env, "emulator"), "objects")
  const units = [...sources.keys()]
    .filter((path) => path.endsWith(".cpp"))
    .map((path) => ({ path, object: join(objects, `${digest(context, closure(path, sources)).slice(0, 24)}.o`) }))
  const stale = units.filter(({ object }) => !existsSync(object))
  const search = [...includeFolders.map((folder) => `-I${join(root, folder)}`), "-idirafter", include]

  const total = stale.length
  let done = 0
  report({ step: "emulator", message: `Building the emulator with ${cxx[0]}; this is done once` })
  yield* inCache(env, () => mkdir(objects, { recursive: true }))
  yield* Effect.forEach(
    stale,
    ({ path, object }) =>
      Effect.map(produce(object, [...flags, ...search, "-c", join(root, path)]), () =>
        report({ step: "emulator", message: path, done: ++done, total }),
      ),
    { concurrency: availableParallelism() },
  )
  yield* produce(library, [...units.map(({ object }) => object), ...recipe.link])
  return library
}, Effect.scoped)

function readSources(root: string): Sources {
  const files = includeFolders.flatMap((folder) =>
    readdirSync(join(root, folder), { recursive: true, encoding: "utf8" }).map(
      (path) => `${folder}/${path.replaceAll("\\", "/")}`,
    ),
  )
  const paths = ["build.json", ...files.filter((path) => /\.(cpp|h|hpp|inc|def)$/.test(path)).sort()]
  return new Map(paths.map((path) => [path, readFileSync(join(root, path), "utf8")]))
}

const libraryFor = (sources: Sources, env: Environment) =>
  join(cacheFolder(env, "emulator"), `libcupel-${digest([...sources], processor(), env.CXX).slice(0, 24)}.so`)

/** Native code may crash on another processor, and a home folder may be shared by many machines. */
function processor(): ReadonlyArray<string | undefined> {
  const description = existsSync("/proc/cpuinfo") ? readFileSync("/proc/cpuinfo", "utf8") : ""
  return [process.arch, cpus()[0]?.model, /^(flags|Features)\s*:.*$/m.exec(description)?.[0]]
}

/** A file and all of ours that it includes, however deeply, with their text. */
function closure(unit: string, sources: Sources): ReadonlyArray<readonly [string, string | undefined]> {
  const reached = new Set([unit])
  for (const path of reached) {
    for (const [, name = ""] of (sources.get(path) ?? "").matchAll(/^\s*#\s*include\s*["<]([^">]+)/gm)) {
      const places = [posix.dirname(path), ...includeFolders].map((folder) => posix.join(folder, name))
      for (const place of places) if (sources.has(place)) reached.add(place)
    }
  }
  return [...reached].map((path) => [path, sources.get(path)])
}
