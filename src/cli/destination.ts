import * as Effect from "effect/Effect"
import { accessSync, constants, existsSync, realpathSync, statSync } from "node:fs"
import { dirname } from "node:path"
import { writeAtomically } from "../base/atomic-file.ts"
import { type EnvironmentError, InputError } from "../base/errors.ts"

/** Before any work is done: a result must have somewhere to go, and that must not be the user's own `file`. */
export function checkDestination({ file, out }: { file: string; out: string }, flag = "--out"): void {
  const refuse = (problem: string) => new InputError({ message: `${out} ${problem} Give another ${flag}.` })
  const [original, existing] = [file, out].map((path) => (existsSync(path) ? statSync(path) : undefined))
  if (existing?.isDirectory()) throw refuse("is a folder.")
  if (existing && existing.ino === original?.ino && existing.dev === original.dev) {
    throw refuse("is the task itself, which is never overwritten.")
  }
  let folder = dirname(out)
  while (!existsSync(folder)) folder = dirname(folder)
  try {
    accessSync(`${folder}/.`, constants.W_OK)
  } catch {
    throw refuse(`cannot be written, as ${folder} is not a folder that you may write to.`)
  }
}

/** Writes through a symbolic link rather than replacing it. */
export const writeDestination = (out: string, text: string): Effect.Effect<void, EnvironmentError> =>
  Effect.suspend(() => writeAtomically(existsSync(out) ? realpathSync(out) : out, text))
