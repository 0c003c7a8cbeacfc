import * as Effect from "effect/Effect"
import { realpathSync } from "node:fs"
import { basename, dirname, join, resolve } from "node:path"
import { once } from "../../base/once.ts"
import { type Environment, workerEnvironment } from "../environment.ts"
import { findProgram, runTool } from "../process/tool.ts"
import { fetchedInstallations } from "./fetch.ts"
import type { Installation } from "./installation.ts"
import { includesUnder, namesIn, nvrtcInSitePackages, nvrtcUnder } from "./layouts.ts"
import { findPythons } from "./python.ts"

type Found = Effect.Effect<ReadonlyArray<Installation>>

interface Root {
  readonly path: string
  readonly origin: Installation["origin"]
}

/**
 * The searches for a compiler, in order of preference. Later ones start processes, so each runs only when those before
 * it gave nothing suitable. With CUPEL_CUDA_HOME they look nowhere else on the machine.
 */
export function searches(env: Environment): ReadonlyArray<Found> {
  const home = env.CUPEL_CUDA_HOME ? resolve(env.CUPEL_CUDA_HOME) : undefined
  const roots: ReadonlyArray<Root> = home ? [{ path: home, origin: "CUPEL_CUDA_HOME" }] : usualRoots(env)
  const onDisk = Effect.sync(() => [
    ...roots.flatMap(({ path, origin }) => [...nvrtcUnder(path, origin), ...nvrtcInSitePackages(path, origin)]),
    ...(home ? [] : fetchedInstallations(env)),
  ])
  const sites = home ? Effect.succeed([home]) : once(sitePackages(env))
  const inPython = Effect.map(sites, (folders) => folders.flatMap((site) => nvrtcInSitePackages(site, "python")))
  const nvcc = Effect.flatMap(sites, (folders) => {
    const origin = home ? "CUPEL_CUDA_HOME" : "python"
    const wheels = folders.map((site): Root => ({ path: join(site, "nvidia", "cu13"), origin }))
    return Effect.map(
      Effect.forEach([...roots, ...wheels], (root) => nvccUnder(root, env)),
      (found) => found.flat(),
    )
  })
  return [onDisk, ...(home ? [] : [once(inPython)]), once(nvcc)]
}

function usualRoots(env: Environment): ReadonlyArray<Root> {
  const nvcc = findProgram("nvcc", env)
  const versioned = (parent: string, pattern: RegExp) =>
    namesIn(parent)
      .filter((name) => pattern.test(name))
      .toSorted((a, b) => b.localeCompare(a, "en", { numeric: true }))
      .map((name) => join(parent, name))
  const toolkits = [
    env.CUDA_HOME,
    env.CUDA_PATH,
    env.CUDA_ROOT,
    nvcc && dirname(dirname(realpathSync(nvcc))),
    ...(process.platform === "win32"
      ? versioned(join(env.ProgramFiles ?? "", "NVIDIA GPU Computing Toolkit", "CUDA"), /^v\d/)
      : ["/usr/local/cuda", ...versioned("/usr/local", /^cuda-\d/), "/opt/cuda", "/usr"]),
  ]
  const conda = env.CONDA_PREFIX ? [env.CONDA_PREFIX, join(env.CONDA_PREFIX, "Library")] : []
  const paths = new Set([...toolkits, ...conda].flatMap((path) => (path ? resolve(path) : [])))
  return [...paths].map((path) => ({ path, origin: conda.includes(path) ? "conda" : "toolkit" }))
}

/** Where the Pythons on the PATH import from. */
const sitePackages = Effect.fnUntraced(function* (env: Environment) {
  const folders = new Set<string>()
  const listing = ["-c", "import sys; print(*sys.path, sep='\\n')"]
  for (const python of findPythons(env)) {
    const result = yield* Effect.option(Effect.timeout(runTool([python, ...listing], env), "20 seconds"))
    if (result._tag === "None" || !result.value.ok) continue
    for (const line of result.value.output.split(/\r?\n/)) if (basename(line) !== line) folders.add(line)
  }
  return [...folders]
})

const nvccUnder = Effect.fnUntraced(function* (root: Root, env: Environment): Effect.fn.Return<Array<Installation>> {
  const path = findProgram(join(root.path, "bin", "nvcc"), env)
  if (path === undefined) return []
  const result = yield* Effect.option(runTool([path, "--version"], workerEnvironment(env)))
  const [, major, minor] = (result._tag === "Some" && /release (\d+)\.(\d+)/.exec(result.value.output)) || []
  if (major === undefined) return []
  const release = { major: Number(major), minor: Number(minor) }
  return [
    { compiler: "nvcc", path, ...release, includes: includesUnder(root.path), complete: true, origin: root.origin },
  ]
})
