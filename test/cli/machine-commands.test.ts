import { existsSync, mkdirSync, writeFileSync } from "node:fs"
import { dirname, join } from "node:path"
import { expect, test } from "vitest"
import { emulator, posing } from "../gpu/support/devices.ts"
import { cupel } from "../support/cli.ts"
import { scratch } from "../support/scratch.ts"

test("setup says what is ready", async () => {
  const { status, stdout } = await cupel(["setup"], { cwd: scratch() })
  expect(status).toBe(0)
  expect(stdout).toMatch(/^compiler +(NVRTC|nvcc) \d+\.\d+[^]*Ready\.\n$/)
  expect(stdout).toContain(emulator.library)
})

test("doctor names what is missing, exits with 3, and fetches and builds nothing", async () => {
  const cwd = scratch()
  const env = { PATH: "", CXX: "", CUPEL_EMULATOR: "", CUPEL_CACHE_DIR: join(cwd, "cache"), CUPEL_CUDA_HOME: cwd }
  const { status, stdout } = await cupel(["doctor"], { cwd, env })
  expect(status).toBe(3)
  expect(stdout).toMatch(/problem: No suitable CUDA compiler.*CUPEL_CUDA_HOME[^]*A C\+\+ compiler is needed/)
  expect(existsSync(env.CUPEL_CACHE_DIR)).toBe(false)
})

test("the self-test passes on a GPU that works", async () => {
  const { status, lines } = await cupel(["doctor", "--self-test", "--json"], { cwd: scratch(), env: posing() })
  const [diagnosis, { device, checks }] = lines()
  expect(diagnosis).toMatchObject({ problems: [], gpus: [{ name: "Stand-in GPU" }] })
  expect(device.id).toBe("cuda:0")
  expect(checks.filter(({ ok }) => !ok)).toEqual([])
  expect([status, checks.length]).toEqual([0, 10])
})

test("the self-test fails on a GPU whose launches do nothing", async () => {
  const { status, stdout } = await cupel(["doctor", "--self-test"], { cwd: scratch(), env: posing({ SLEEP_US: 1 }) })
  expect(status).toBe(3)
  expect(stdout).toMatch(/ok +memory[^]*FAILED +grid and block[^]*FAILED +a fault is reported[^]*send us this/)
})

test("cache lists and clears what is ours, and nothing else", async () => {
  const cwd = scratch()
  const files = ["toolchain/cuda-13.0-linux-x64/a/b", `kernels/${"a".repeat(64)}.v1.json`, "kernels/mine.cu"]
  for (const file of files) {
    mkdirSync(dirname(join(cwd, file)), { recursive: true })
    writeFileSync(join(cwd, file), "12345")
  }
  const cache = (...args: Array<string>) => cupel(["cache", ...args], { cwd, env: { CUPEL_CACHE_DIR: cwd } })
  expect((await cache("--json")).lines().map(({ part, bytes }) => `${part} ${bytes}`)).toEqual([
    "toolchain 5",
    "emulator 0",
    "kernels 5",
  ])
  expect((await cache("clear", "kernels")).stdout).toMatch(/freed[^]*kernels +1 /)
  expect(files.map((file) => existsSync(join(cwd, file)))).toEqual([true, false, true])
})
