import { closeSync, constants, openSync } from "node:fs"
import { bind, koffi } from "./foreign.ts"

const lockExclusive = 2
const lockWithoutWaiting = 4
/** libuv's UV_FS_O_EXLOCK: on Windows, open the file and share it with nobody. */
const windowsExclusive = 0x10000000

/** Not `codeOf`, whose module would load Effect into every worker. */
const isCode = (thrown: unknown, code: string) => thrown instanceof Error && "code" in thrown && thrown.code === code

/**
 * Takes a lock that the system releases when its holder dies, so none is ever stale. Gives the function that releases
 * it, or nothing if another holds it. With `wait` it may block this thread, and then gets its turn fairly.
 */
export function tryLock(path: string, wait = false): (() => void) | undefined {
  if (process.platform === "win32") {
    try {
      const file = openSync(path, constants.O_CREAT | constants.O_RDWR | windowsExclusive)
      return () => closeSync(file)
    } catch (thrown) {
      if (isCode(thrown, "EBUSY")) return undefined
      throw thrown
    }
  }
  const { flock } = bind(null, { flock: { parameters: ["int", "int"] } } as const)
  const file = openShared(path)
  if (flock(file, lockExclusive | (wait ? 0 : lockWithoutWaiting)) === 0) return () => closeSync(file)
  const errno = koffi().errno()
  closeSync(file)
  if (errno === koffi().os.errno.EAGAIN || errno === koffi().os.errno.EINTR) return undefined
  throw new Error(`${path} cannot be locked (errno ${errno}): its file system may not support locks.`)
}

/** NFS locks only what is open for writing, but another user's lock file can only be opened for reading. */
function openShared(path: string): number {
  try {
    return openSync(path, constants.O_CREAT | constants.O_RDWR, 0o666)
  } catch (thrown) {
    if (!isCode(thrown, "EACCES")) throw thrown
    try {
      return openSync(path, constants.O_RDONLY)
    } catch {
      throw thrown
    }
  }
}
