import * as Context from "effect/Context"

export type Environment = Readonly<Record<string, string | undefined>>

/** The variables that decide where compilers, drivers and the cache are looked for. */
export const HostEnvironment = Context.Reference<Environment>("cupel/gpu/HostEnvironment", {
  defaultValue: () => process.env,
})

/** What compilers and drivers need. CUDA_LAUNCH_BLOCKING is left out because it would deadlock the blocking kernel. */
const inherited = [
  /^(PATH|HOME|TMPDIR|TEMP|TMP|LD_LIBRARY_PATH|LIBRARY_PATH|CPATH|CPLUS_INCLUDE_PATH|NVCC_CCBIN)$/i,
  /^(SYSTEMROOT|SYSTEMDRIVE|WINDIR|COMSPEC|PATHEXT|PROGRAMFILES|USERPROFILE|APPDATA|LOCALAPPDATA|INCLUDE|LIB)$/i,
  /^CUDA_(VISIBLE_DEVICES|DEVICE_ORDER|CACHE_(PATH|DISABLE|MAXSIZE)|MPS_(PIPE|LOG)_DIRECTORY)$/,
  /^CUPEL_EMULATOR_\w+$/,
]

/** The environment of a process that handles candidates. It is built from a list, so no key can be in it. */
export const workerEnvironment = (env: Environment): Environment => ({
  ...Object.fromEntries(Object.entries(env).filter(([name]) => inherited.some((pattern) => pattern.test(name)))),
  LC_ALL: "C",
})

/**
 * The environment of the emulator as itself. What hides GPUs must not hide it, and when another copy of it stands in
 * for the driver, the switches are meant for that copy.
 */
export function emulatorEnvironment(env: Environment): Environment {
  const ignored = env.CUPEL_DRIVER ? /^(CUDA|CUPEL_EMULATOR)_/ : /^CUDA_|^CUPEL_EMULATOR_POSE$/
  return Object.fromEntries(Object.entries(env).filter(([name]) => !ignored.test(name)))
}

/** Whether a variable that is a switch is on. */
export const isOn = (value: string | undefined): boolean => !/^(|0|false|no|off)$/i.test(value ?? "")
