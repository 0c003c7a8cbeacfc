import { closeSync, existsSync, openSync } from "node:fs"
import { openLibrary } from "./foreign.ts"

// From linux/landlock.h and linux/prctl.h. The call numbers are the same on x86-64 and arm64.
const createRuleset = 444
const addRule = 445
const restrictSelf = 446
const pathBeneath = 1
const readFile = 1n << 2n
const setNoNewPrivileges = 38

/** For good, lets this thread read only files beneath these folders. Does nothing on a system without Landlock. */
export function readOnlyBeneath(folders: ReadonlyArray<string>): void {
  if (process.platform !== "linux" || !["x64", "arm64"].includes(process.arch)) return
  const libc = openLibrary(null)
  type Call = (...values: ReadonlyArray<number | ArrayBufferView | null>) => number
  const call = (name: string, ...types: Array<string>): Call => libc.func(name, "int", types)

  const ruleset = call("syscall", "long", "void *", "size_t", "long")(createRuleset, BigUint64Array.of(readFile), 8, 0)
  if (ruleset < 0) return
  const allow = call("syscall", "long", "long", "long", "void *", "long")
  const allowed = folders
    .filter((folder) => existsSync(folder))
    .every((folder) => {
      const descriptor = openSync(folder, "r")
      const status = allow(addRule, ruleset, pathBeneath, BigUint64Array.of(readFile, BigInt(descriptor)), 0)
      closeSync(descriptor)
      return status === 0
    })
  if (allowed && call("prctl", "int", "long", "long", "long", "long")(setNoNewPrivileges, 1, 0, 0, 0) === 0) {
    call("syscall", "long", "long", "long")(restrictSelf, ruleset, 0)
  }
  closeSync(ruleset)
}
