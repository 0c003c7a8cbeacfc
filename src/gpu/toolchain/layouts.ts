import { existsSync, readdirSync } from "node:fs"
import { join } from "node:path"
import type { Installation } from "./installation.ts"

type Origin = Installation["origin"]

/** The names in a folder; none if it cannot be read. */
export function namesIn(folder: string): ReadonlyArray<string> {
  try {
    return readdirSync(folder)
  } catch {
    return []
  }
}

const targets = { x64: ["x86_64-linux"], arm64: ["sbsa-linux", "aarch64-linux"] }[process.arch as string] ?? []

const libraryFolders = [
  ...targets.flatMap((target) => [`targets/${target}/lib`, `lib/${target}-gnu`]),
  "lib64",
  "lib",
  "bin/x64",
  "bin/x86_64",
  "bin",
]

/** The header folders under the root of a toolkit, a conda environment or a wheel. CUDA 13 moved CUB into `cccl`. */
export function includesUnder(root: string): ReadonlyArray<string> {
  const folders = [...targets.map((target) => `targets/${target}/include`), "include"].map((path) => join(root, path))
  const found = folders.find((folder) => holds([folder], "cuda.h") || holds([folder], "nvrtc.h"))
  return found === undefined ? [] : [found, join(found, "cccl")].filter((folder) => existsSync(folder))
}

export const holds = (includes: ReadonlyArray<string>, header: string): boolean =>
  includes.some((folder) => existsSync(join(folder, header)))

/** One header of each package that a toolkit is split into. */
const landmarks = ["cuda_fp16.h", "crt/mma.h", "cub/cub.cuh"]

/** The name of the builtins library has the release in it: libnvrtc-builtins.so.12.9, nvrtc-builtins64_129.dll. */
function nvrtcIn(folder: string, includes: ReadonlyArray<string>, origin: Origin): ReadonlyArray<Installation> {
  return namesIn(folder).flatMap((name) => {
    const [, major, minor] =
      /^libnvrtc-builtins\.so\.(\d+)\.(\d+)$/.exec(name) ?? /^nvrtc-builtins64_(\d\d)(\d+)\.dll$/.exec(name) ?? []
    const path = join(folder, name.endsWith(".dll") ? `nvrtc64_${major}0_0.dll` : `libnvrtc.so.${major}`)
    if (major === undefined || !existsSync(path)) return []
    const complete = landmarks.every((header) => holds(includes, header))
    const release = { major: Number(major), minor: Number(minor) }
    return [{ compiler: "nvrtc", path, builtins: join(folder, name), ...release, includes, complete, origin }]
  })
}

export function nvrtcUnder(root: string, origin: Origin, includes = includesUnder(root)): ReadonlyArray<Installation> {
  return libraryFolders.map((path) => nvrtcIn(join(root, path), includes, origin)).find((found) => found.length) ?? []
}

/** NVIDIA's wheels share one folder since CUDA 13, and had one each before. PyTorch for Windows has its own copy. */
export function nvrtcInSitePackages(site: string, origin: Origin): ReadonlyArray<Installation> {
  const nvidia = join(site, "nvidia")
  const separate = ["cuda_runtime", "cuda_cccl", "cuda_nvcc", "cuda_nvrtc"].map((name) => join(nvidia, name, "include"))
  return [
    ...namesIn(nvidia).flatMap((name) => (/^cu\d+$/.test(name) ? nvrtcUnder(join(nvidia, name), origin) : [])),
    ...nvrtcUnder(
      join(nvidia, "cuda_nvrtc"),
      origin,
      separate.filter((folder) => existsSync(folder)),
    ),
    ...nvrtcUnder(join(site, "torch"), origin, []),
  ]
}
