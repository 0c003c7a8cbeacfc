import * as Effect from "effect/Effect"
import { accessSync, constants, existsSync, realpathSync, statSync } from "node:fs"
import { writeFile } from "node:fs/promises"
import { dirname } from "node:path"
import { writeAtomically } from "../base/atomic-file.ts"
import { EnvironmentError, InputError, messageOf } from "../base/errors.ts"

/** Before any work is done: a result must have somewhere to go, and that must not be the user's own `file`. */
export function checkDestination({ file, out }: { file: string; out: string }, flag = "--out"): void {
  const refuse = (problem: string) => new InputError({ message: `${out} ${problem} Name another file with ${flag}.` })
  const [original, existing] = [file, out].map((path) => (existsSync(path) ? statSync(path) : undefined))
  if (existing?.isDirectory()) throw refuse("is a folder.")
  if (existing && existing.ino === original?.ino && existing.dev === original.dev) {
    throw refuse("is the task itself, which is never overwritten.")
  }
  if (existing && !isWritable(out)) throw refuse("may not be written to.")
  if (existing && !existing.isFile()) return
  let folder = dirname(existing ? realpathSync(out) : out)
  while (!existsSync(folder)) folder = dirname(folder)
  if (!isWritable(`${folder}/.`)) throw refuse(`cannot be written, as ${folder} is not a folder that you may write to.`)
}

function isWritable(path: string): boolean {
  try {
    accessSync(path, constants.W_OK)
    return true
  } catch {
    return false
  }
}

/** Replaces only a regular file. A symbolic link is followed, and a pipe or a device such as /dev/null is written to. */
export const writeDestination = (out: string, text: string): Effect.Effect<void, EnvironmentError> =>
  Effect.suspend(() => {
    if (!existsSync(out)) return writeAtomically(out, text)
    if (statSync(out).isFile()) return writeAtomically(realpathSync(out), text)
    return Effect.tryPromise({
      try: (signal) => writeFile(out, text, { signal }),
      catch: (thrown) => new EnvironmentError({ message: `Cannot write ${out}: ${messageOf(thrown)}` }),
    })
  })
