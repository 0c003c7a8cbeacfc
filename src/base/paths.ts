import { homedir } from "node:os"
import { join, resolve } from "node:path"
import { fileURLToPath } from "node:url"

/** A file that ships in the package, by its path from the package's root. */
export const packagePath = (...parts: ReadonlyArray<string>): string =>
  join(fileURLToPath(new URL("../..", import.meta.url)), ...parts)

/** Where the toolchain, the emulator and compiled kernels are kept between runs. */
export function cacheDir(env: NodeJS.ProcessEnv = process.env): string {
  if (env.CUPEL_CACHE_DIR) return resolve(env.CUPEL_CACHE_DIR)
  if (process.platform === "win32") return join(env.LOCALAPPDATA || join(homedir(), "AppData", "Local"), "cupel")
  if (process.platform === "darwin") return join(homedir(), "Library", "Caches", "cupel")
  return join(env.XDG_CACHE_HOME || join(homedir(), ".cache"), "cupel")
}

/** A module of ours to run as a process or thread of its own, with the flags that Node needs for it. */
export interface Script {
  readonly path: string
  readonly execArgv: ReadonlyArray<string>
}

/** The script `name` (no extension) beside the module at `moduleUrl`. From the sources it is loaded through tsx. */
export function scriptBeside(moduleUrl: string, name: string): Script {
  const built = !moduleUrl.endsWith(".ts")
  return {
    path: fileURLToPath(new URL(`${name}.${built ? "js" : "ts"}`, moduleUrl)),
    execArgv: built ? [] : ["--import", packagePath("node_modules", "tsx", "dist", "loader.mjs")],
  }
}
