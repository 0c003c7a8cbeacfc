import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import { mkdirSync, writeFileSync } from "node:fs"
import { dirname, join } from "node:path"
import { expect, test } from "vitest"
import type { DeviceInfo } from "../../../src/gpu/driver/device-info.ts"
import { driverLibrary, Gpus } from "../../../src/gpu/driver/gpus.ts"
import { type Environment, HostEnvironment } from "../../../src/gpu/environment.ts"
import { nvrtcInSitePackages, nvrtcUnder } from "../../../src/gpu/toolchain/layouts.ts"
import { Toolchain } from "../../../src/gpu/toolchain/toolchain.ts"
import { scratch } from "../../support/scratch.ts"
import { compile, runWith } from "../support/services.ts"

function tree(files: Array<string>, text = "") {
  const root = scratch()
  for (const file of files) {
    mkdirSync(dirname(join(root, file)), { recursive: true })
    writeFileSync(join(root, file), text, { mode: 0o755 })
  }
  return root
}

const nvrtc = (folder: string, release: string) => [
  `${folder}/libnvrtc.so.${release.split(".")[0]}`,
  `${folder}/libnvrtc-builtins.so.${release}`,
]
const headers = (folder: string) => ["cuda.h", "cuda_fp16.h", "crt/mma.h", "cub/cub.cuh"].map((h) => `${folder}/${h}`)
const toolkit = (release: string) => tree([...nvrtc("lib64", release), ...headers("include")])

function chosen(env: Environment, gpu?: Partial<DeviceInfo>) {
  const gpus = Layer.succeed(Gpus, { survey: Effect.succeed({ devices: gpu ? [gpu as DeviceInfo] : [] }) })
  return Toolchain.use((toolchain) => toolchain.installation()).pipe(
    Effect.provide(Layer.provide(Toolchain.layer, gpus)),
    Effect.provideService(HostEnvironment, { CUPEL_CACHE_DIR: scratch(), CUPEL_NO_FETCH: "1", ...env }),
    Effect.match({
      onSuccess: ({ compiler, major, minor, origin }) => `${compiler} ${major}.${minor} ${origin}`,
      onFailure: ({ message }) => message,
    }),
    Effect.runPromise,
  )
}

const systemHasCuda = !(
  await runWith(
    {},
    Toolchain.use(({ found }) => found),
  )
).every(({ origin }) => origin !== "toolkit")
const withoutToolkit = (name: string, body: () => Promise<void>) =>
  test(name, ({ skip }) => (skip(systemHasCuda, "this machine's own toolkit would be found first"), body()))

test("NVRTC is recognised as toolkits, conda, wheels and Windows lay it out", () => {
  const target = `targets/${process.arch === "x64" ? "x86_64" : "sbsa"}-linux`
  const conda = tree([...nvrtc("lib", "12.6"), ...headers(`${target}/include`)])
  expect(nvrtcUnder(conda, "conda")).toMatchObject([{ major: 12, minor: 6, complete: true }])
  const windows = tree(["bin/x64/nvrtc64_130_0.dll", "bin/x64/nvrtc-builtins64_131.dll", ...headers("include")])
  expect(nvrtcUnder(windows, "toolkit")).toMatchObject([
    { major: 13, minor: 1, path: expect.stringMatching(/_0.dll$/) },
  ])
  const site = tree([
    ...nvrtc("nvidia/cu13/lib", "13.0"),
    ...nvrtc("nvidia/cuda_nvrtc/lib", "12.8"),
    "nvidia/cuda_runtime/include/cuda.h",
    "torch/lib/nvrtc64_120_0.dll",
    "torch/lib/nvrtc-builtins64_121.dll",
  ])
  const found = nvrtcInSitePackages(site, "python")
  expect(found.map(({ major, minor, includes }) => [major, minor, includes.length])).toEqual([
    [13, 0, 0],
    [12, 8, 1],
    [12, 1, 0],
  ])
})

withoutToolkit("a toolkit comes before conda, then Python's packages, then nvcc", async () => {
  const site = tree(nvrtc("nvidia/cuda_nvrtc/lib", "12.4"))
  const python = tree(["python3"], `#!/bin/sh\necho ${site}`)
  const nvcc = join(tree(["bin/nvcc"], "#!/bin/sh\necho Cuda compilation tools, release 12.2, V12.2.1"), "bin")
  const env = { CUDA_HOME: toolkit("13.1"), CONDA_PREFIX: toolkit("12.6"), PATH: `${python}:${nvcc}` }
  expect(await chosen(env)).toBe("nvrtc 13.1 toolkit")
  expect(await chosen({ ...env, CUDA_HOME: "" })).toBe("nvrtc 12.6 conda")
  expect(await chosen({ PATH: env.PATH })).toBe("nvrtc 12.4 python")
  expect(await chosen({ PATH: nvcc })).toBe("nvcc 12.2 toolkit")
  expect(await chosen({ ...env, CUPEL_COMPILER: "nvcc" })).toBe("nvcc 12.2 toolkit")
  expect(await chosen({ ...env, CUPEL_COMPILER: "gcc" })).toMatch(/must be nvrtc or nvcc/)
  expect(await chosen({ ...env, CUPEL_CUDA_HOME: scratch() })).toMatch(/was found in CUPEL_CUDA_HOME/)
})

withoutToolkit("the release follows the driver and the GPU", async () => {
  const both = { CUDA_HOME: toolkit("13.0"), CONDA_PREFIX: toolkit("12.6") }
  expect(await chosen(both, { driverVersion: 13000, arch: "sm_89" })).toBe("nvrtc 13.0 toolkit")
  expect(await chosen(both, { driverVersion: 12020, arch: "sm_89" })).toBe("nvrtc 12.6 conda")
  expect(await chosen(both, { driverVersion: 13000, arch: "sm_70" })).toBe("nvrtc 12.6 conda")
  expect(await chosen(both, { driverVersion: 12080, arch: "sm_120" })).toMatch(/pip install nvidia-cuda-nvrtc-cu12==/)
  expect(await chosen({ CUDA_HOME: toolkit("11.8") })).toMatch(/CUPEL_NO_FETCH.* pip install nvidia-cuda-nvrtc==/)
})

test("a compiler that does not load is passed over", async () => {
  const broken = toolkit("13.0")
  const { path } = await runWith(
    {},
    Toolchain.use((toolchain) => toolchain.installation()),
  )
  const after = compile("__global__ void k() {}").pipe(Effect.andThen(Toolchain.use((each) => each.installation())))
  expect((await runWith({ CUDA_ROOT: broken }, after)).path).toBe(path)
  const error = await runWith({ CUPEL_CUDA_HOME: broken }, Effect.flip(after))
  expect(error).toMatchObject({ _tag: "EnvironmentError", message: expect.stringContaining("does not work") })
})

test("the driver is looked for under its names on Linux, WSL and Windows", () => {
  const having = (path: string) => (candidate: unknown) => candidate === path
  expect(driverLibrary({}, "linux", () => false)).toBeUndefined()
  expect(driverLibrary({}, "linux", having("/dev/nvidiactl"))).toBe("libcuda.so.1")
  for (const path of ["/usr/lib/wsl/lib/libcuda.so.1", "/x/libcuda.so.1"]) {
    expect(driverLibrary({ LD_LIBRARY_PATH: ":/x" }, "linux", having(path))).toBe(path)
  }
  const dll = "D:\\Win\\System32\\nvcuda.dll"
  expect(driverLibrary({ SystemRoot: "D:\\Win" }, "win32", having(dll))).toBe(dll)
})
