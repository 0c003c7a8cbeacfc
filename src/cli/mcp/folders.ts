import * as Effect from "effect/Effect"
import { realpathSync, statSync } from "node:fs"
import { homedir } from "node:os"
import { dirname, isAbsolute, relative, resolve, sep } from "node:path"
import { InputError } from "../../base/errors.ts"

function realPath(path: string): string | undefined {
  try {
    return realpathSync.native(path)
  } catch {
    return undefined
  }
}

function contains(folder: string, path: string): boolean {
  const way = relative(folder, path)
  return !isAbsolute(way) && way.split(sep)[0] !== ".."
}

/** The folders under which a client may have files read. */
export class Folders {
  readonly paths: ReadonlyArray<string>

  /** With none named it is the current folder, unless that is the root or the home, where clients often start servers. */
  constructor(named: ReadonlyArray<string>) {
    const here = process.cwd()
    const usual = here === dirname(here) || here === realPath(homedir()) ? [] : [here]
    this.paths = (named.length > 0 ? named : usual).map((folder) => {
      const path = realPath(folder)
      if (path !== undefined && statSync(path).isDirectory()) return path
      throw new InputError({ message: `${folder}: no such folder.` })
    })
  }

  /** A relative path starts at the first folder. */
  locate(path: string): string {
    return resolve(this.paths[0] ?? ".", path)
  }

  /** Where a path leads once its links are followed, if that is under one of the folders. */
  readonly admit = (path: string): Effect.Effect<string, InputError> =>
    Effect.suspend(() => {
      const refuse = (problem: string) => Effect.fail(new InputError({ message: `${path}: ${problem}` }))
      // A path that leads nowhere is judged by as much of it as exists, so that a refusal tells nothing of what is outside.
      let known = resolve(path)
      while (realPath(known) === undefined && known !== dirname(known)) known = dirname(known)
      const real = realPath(known) ?? known
      if (!this.paths.some((folder) => contains(folder, real))) {
        const folders = this.paths.join(", ") || "none"
        return refuse(`outside the folders that this server may read (${folders}). Give the text itself as "source".`)
      }
      const found = known === resolve(path) ? statSync(real, { throwIfNoEntry: false }) : undefined
      if (found === undefined) return refuse("no such file or folder.")
      return found.isFile() || found.isDirectory() ? Effect.succeed(real) : refuse("not a regular file.")
    })
}
