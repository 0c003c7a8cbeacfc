import * as Effect from "effect/Effect"
import { dirname, join } from "node:path"
import type { Environment } from "../environment.ts"
import { findProgram, runTool } from "../process/tool.ts"
import { namesIn } from "./layouts.ts"

/** The Pythons that the user's shell would run. Two names in one folder are taken to be one Python. */
export function findPythons(env: Environment): ReadonlyArray<string> {
  const paths = ["python3", "python", "py"].flatMap((name) => findProgram(name, env) ?? [])
  return paths.filter((path, index) => paths.findIndex((other) => dirname(other) === dirname(path)) === index)
}

export interface Installer {
  readonly name: "pip" | "uv"
  /** Up to and including `install`. */
  readonly command: ReadonlyArray<string>
}

const bundledPip = `
import ensurepip, glob, os
print(glob.glob(os.path.join(os.path.dirname(ensurepip.__file__), "_bundled", "pip-*.whl"))[0])`

/** Where Debian and Fedora keep the wheel of pip from which virtual environments are made. */
const systemWheels = "/usr/share/python-wheels"

/**
 * Something that installs wheels, and so knows the user's index, proxy and certificates: pip, else uv, else the wheel
 * of pip that a Python without pip still carries for making virtual environments.
 */
export const findInstaller = Effect.fnUntraced(function* (env: Environment): Effect.fn.Return<Installer | undefined> {
  const outputOf = (command: ReadonlyArray<string>) =>
    runTool(command, env).pipe(
      Effect.map(({ ok, output }) => (ok ? output : undefined)),
      Effect.orElseSucceed(() => undefined),
    )
  const firstWorking = Effect.fnUntraced(function* (commands: ReadonlyArray<ReadonlyArray<string>>) {
    for (const command of commands) {
      if (yield* outputOf([...command, "--version"])) return { name: "pip" as const, command: [...command, "install"] }
    }
    return undefined
  })

  const pythons = findPythons(env)
  const programs = ["pip3", "pip"].flatMap((name) => findProgram(name, env) ?? [])
  const pip = yield* firstWorking([...pythons.map((path) => [path, "-m", "pip"]), ...programs.map((path) => [path])])
  if (pip !== undefined) return pip
  const uv = findProgram("uv", env)
  if (uv !== undefined) return { name: "uv", command: [uv, "pip", "install"] }

  const [python] = pythons
  if (python === undefined) return undefined
  const wheels = [
    yield* outputOf([python, "-c", bundledPip]),
    ...namesIn(systemWheels).flatMap((name) => (name.startsWith("pip-") ? join(systemWheels, name) : [])),
  ]
  return yield* firstWorking(wheels.flatMap((wheel) => (wheel ? [[python, join(wheel, "pip")]] : [])))
})
