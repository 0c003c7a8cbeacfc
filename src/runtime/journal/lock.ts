import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { randomBytes } from "node:crypto"
import { mkdirSync, readdirSync, readFileSync, rmSync, statSync, utimes, writeFileSync } from "node:fs"
import { hostname } from "node:os"
import { join } from "node:path"
import { digest } from "../../base/digest.ts"
import { codeOf, EnvironmentError, InputError, messageOf } from "../../base/errors.ts"

const heartbeatMs = 5_000
/** A holder on another machine cannot be asked, so it counts as gone when it has missed this many beats. */
const missedBeats = 6

const claimPattern = /^\.lock-(?<host>\w+)-(?<pid>\d+)-(?<birth>\d*)-\w+$/
const thisHost = () => digest(hostname()).slice(0, 8)

/** Linux's record of a process: its birth tells it from a later one with the same id. */
function processRecord(pid: number): { readonly zombie: boolean; readonly birth: string } | undefined {
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, "utf8")
    const fields = stat.slice(stat.lastIndexOf(")") + 2).split(" ")
    return { zombie: fields[0] === "Z", birth: fields[19] ?? "" }
  } catch {
    return undefined
  }
}

function isAlive(pid: number, birth: string): boolean {
  const record = processRecord(pid)
  if (record) return !record.zombie && record.birth === birth
  try {
    return process.kill(pid, 0)
  } catch (thrown) {
    return codeOf(thrown) === "EPERM"
  }
}

/** Who holds a claim, or undefined if its holder is gone. */
function holderOf(path: string, { host, pid, birth = "" }: Record<string, string | undefined>): string | undefined {
  if (host === thisHost()) return isAlive(Number(pid), birth) ? `process ${pid}` : undefined
  const beatMs = statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0
  const waitMs = beatMs + heartbeatMs * missedBeats - Date.now()
  return waitMs > 0
    ? `another machine (if that has stopped, the lock lapses in ${Math.ceil(waitMs / 1000)} s)`
    : undefined
}

/** Each contender files a claim and then looks for others, so two can never both find themselves alone. */
function claim(dir: string): string {
  mkdirSync(dir, { recursive: true })
  const birth = processRecord(process.pid)?.birth ?? ""
  const own = join(dir, `.lock-${thisHost()}-${process.pid}-${birth}-${randomBytes(4).toString("hex")}`)
  writeFileSync(own, "")
  for (const name of readdirSync(dir)) {
    const path = join(dir, name)
    const claimant = claimPattern.exec(name)?.groups
    if (claimant === undefined || path === own) continue
    const holder = holderOf(path, claimant)
    rmSync(holder === undefined ? path : own, { force: true })
    if (holder !== undefined)
      throw new InputError({ message: `${dir} is in use by ${holder}. Wait for it, or stop it.` })
  }
  return own
}

/** Makes a folder and holds it for this scope alone. The lock of a killed process is taken over. */
export const lockFolder = (dir: string): Effect.Effect<void, InputError | EnvironmentError, Scope.Scope> =>
  Effect.acquireRelease(
    Effect.try({
      try: () => {
        const path = claim(dir)
        return {
          path,
          heartbeat: setInterval(() => utimes(path, new Date(), new Date(), () => {}), heartbeatMs).unref(),
        }
      },
      catch: (thrown) =>
        thrown instanceof InputError
          ? thrown
          : new EnvironmentError({ message: `Cannot write to ${dir}: ${messageOf(thrown)}. Choose another folder.` }),
    }),
    ({ path, heartbeat }) =>
      Effect.ignore(
        Effect.try(() => {
          clearInterval(heartbeat)
          rmSync(path, { force: true })
        }),
      ),
  ).pipe(Effect.asVoid)
