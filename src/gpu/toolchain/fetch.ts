import * as Effect from "effect/Effect"
import { mkdir, readdir, rename, rm, writeFile } from "node:fs/promises"
import { join } from "node:path"
import { EnvironmentError } from "../../base/errors.ts"
import { cacheFolder, inCache, lockCache } from "../cache/folder.ts"
import { type Environment, isOn } from "../environment.ts"
import { runTool } from "../process/tool.ts"
import { SetupProgress } from "../progress.ts"
import type { Installation } from "./installation.ts"
import { namesIn, nvrtcInSitePackages } from "./layouts.ts"
import { findInstaller } from "./python.ts"
import type { WheelSet } from "./wheels.ts"

export const platform = `${process.platform}-${process.arch}`

/** Half of what the wheels unpack to: a second build of NVRTC, static libraries and other tools. */
const unused = /\.alt\.|\.(a|lib)$|(^|[/\\])(nvvm|ptxas(\.exe)?)$/

/** Not if the user has asked for a certain toolkit, or for nvcc. */
export const fetchIsUseful = (env: Environment): boolean => !env.CUPEL_CUDA_HOME && env.CUPEL_COMPILER !== "nvcc"

/** What earlier fetches left, newest first. A folder has its final name only once it is whole. */
export const fetchedInstallations = (env: Environment): ReadonlyArray<Installation> =>
  namesIn(cacheFolder(env, "toolchain"))
    .filter((name) => name.startsWith("cuda-") && name.endsWith(platform))
    .toSorted((a, b) => b.localeCompare(a, "en", { numeric: true }))
    .flatMap((name) => nvrtcInSitePackages(join(cacheFolder(env, "toolchain"), name), "fetched"))

/** Installs a set of wheels into the cache, unless it is there. `need` says why, for the error if that cannot be. */
export const fetchToolchain = Effect.fn("fetchToolchain")(function* (set: WheelSet, env: Environment, need: string) {
  const report = yield* SetupProgress
  const release = `${set.major}.${set.minor}`
  const target = join(cacheFolder(env, "toolchain"), `cuda-${release}-${platform}`)
  const installed = () => nvrtcInSitePackages(target, "fetched").find(({ complete }) => complete)
  const refuse = (problem: string) => new EnvironmentError({ message: `${need}, and ${problem}` })
  const pins = set.wheels.map(({ name, version }) => `${name}==${version}`)
  const byHand = `install the CUDA toolkit, or run: pip install ${pins.join(" ")}`

  const before = installed()
  if (before !== undefined) return before
  if (set.wheels.some(({ sha256 }) => sha256[platform] === undefined)) {
    return yield* refuse(`NVIDIA has none for ${platform}. Send jobs to a worker on another machine with --queue.`)
  }
  if (isOn(env.CUPEL_NO_FETCH)) return yield* refuse(`CUPEL_NO_FETCH forbids fetching it. Unset that, or ${byHand}`)

  yield* lockCache(env, "toolchain", () =>
    report({ step: "toolchain", message: "Waiting for another process to fetch the CUDA compiler" }),
  )
  const meanwhile = installed()
  if (meanwhile !== undefined) return meanwhile
  const installer = yield* findInstaller(env)
  if (installer === undefined) {
    return yield* refuse(
      "fetching it takes pip or uv, and neither was found. Install one (on Debian and Ubuntu: apt install python3-pip), or the CUDA toolkit.",
    )
  }

  const draft = join(cacheFolder(env, "toolchain"), "draft")
  const [requirements, unpacked] = [join(draft, "requirements.txt"), join(draft, "site")]
  const discard = inCache(env, () => rm(draft, { recursive: true, force: true }))
  yield* Effect.acquireRelease(discard, () => Effect.ignore(discard))
  yield* inCache(env, async () => {
    await mkdir(draft, { recursive: true })
    const lines = set.wheels.map(({ sha256 }, index) => `${pins[index]} --hash=sha256:${sha256[platform]}\n`)
    await writeFile(requirements, lines.join(""))
  })

  report({
    step: "toolchain",
    message: `Fetching NVIDIA's CUDA ${release} compiler (NVRTC and headers, under NVIDIA's licence) with ${installer.name} into ${target}; this is done once, and CUPEL_NO_FETCH=1 forbids it`,
  })
  const total = set.wheels.length + 1
  let done = 0
  const onLine = (line: string) => {
    const [, verb, file, size = ""] =
      /^\s*(Downloading|Using cached|Processing) \S*?(nvidia\w+)\S*\.whl( \(.*\))?$/.exec(line) ?? []
    if (verb && done < set.wheels.length) report({ step: "toolchain", message: `${file}${size}`, done: done++, total })
    if (line.startsWith("Installing collected")) report({ step: "toolchain", message: "Unpacking", done, total })
  }
  const options = ["--target", unpacked, "--requirement", requirements, "--require-hashes", "--no-deps"]
  // pip, unlike a worker, gets the whole environment: its proxy and its index's credentials may be anywhere in it.
  const settings = { PIP_REQUIRE_VIRTUALENV: "0", PIP_USER: "0", PIP_NO_INPUT: "1", PYTHONUNBUFFERED: "1" }
  const { ok, output } = yield* runTool(
    [...installer.command, ...options, "--only-binary", ":all:"],
    { ...env, ...settings, PIP_DISABLE_PIP_VERSION_CHECK: "1" },
    onLine,
  )
  if (!ok) {
    return yield* refuse(
      `${installer.name} could not fetch it. Check its index and proxy settings, or ${byHand}\n${output.slice(-1500)}`,
    )
  }

  yield* inCache(env, async () => {
    const files = await readdir(unpacked, { recursive: true })
    for (const file of files) if (unused.test(file)) await rm(join(unpacked, file), { recursive: true, force: true })
    await rm(target, { recursive: true, force: true })
    await rename(unpacked, target)
  })
  report({ step: "toolchain", message: `CUDA ${release} is ready`, done: total, total })
  return installed() ?? (yield* refuse(`the wheels in ${target} do not hold it.`))
}, Effect.scoped)
