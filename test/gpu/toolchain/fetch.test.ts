// Real pip and uv, against an index on the loopback interface that serves a small stand-in for NVIDIA's wheels.
import * as Effect from "effect/Effect"
import { execFileSync, spawn, spawnSync } from "node:child_process"
import { createHash } from "node:crypto"
import { once } from "node:events"
import { existsSync, readdirSync, symlinkSync } from "node:fs"
import { createServer } from "node:http"
import type { AddressInfo } from "node:net"
import { dirname, join } from "node:path"
import { expect, onTestFinished, test } from "vitest"
import { scriptBeside } from "../../../src/base/paths.ts"
import type { Environment } from "../../../src/gpu/environment.ts"
import { findProgram } from "../../../src/gpu/process/tool.ts"
import { fetchedInstallations, fetchToolchain, platform } from "../../../src/gpu/toolchain/fetch.ts"
import { findInstaller } from "../../../src/gpu/toolchain/python.ts"
import { python } from "../../support/nvidia.ts"
import { scratch } from "../../support/scratch.ts"
import { hearing } from "../support/services.ts"

const makeWheel = `
import io, sys, zipfile
data = io.BytesIO()
with zipfile.ZipFile(data, "w") as wheel:
    for name in ["lib/libnvrtc.so.13", "lib/libnvrtc.alt.so.13", "lib/libnvrtc-builtins.so.13.0", "include/cuda.h",
                 "include/cuda_fp16.h", "include/crt/mma.h", "include/cccl/cub/cub.cuh"]:
        wheel.writestr("nvidia/cu13/" + name, "")
    info = "nvidia_stand_in-1.0.dist-info/"
    wheel.writestr(info + "METADATA", "Metadata-Version: 2.1\\nName: nvidia-stand-in\\nVersion: 1.0\\n")
    wheel.writestr(info + "WHEEL", "Wheel-Version: 1.0\\nRoot-Is-Purelib: true\\nTag: py3-none-any\\n")
    wheel.writestr(info + "RECORD", "".join(name + ",,\\n" for name in wheel.namelist() + [info + "RECORD"]))
sys.stdout.buffer.write(data.getvalue())`

const wheel = execFileSync(python, ["-c", makeWheel])
const fileName = "nvidia_stand_in-1.0-py3-none-any.whl"
const executable = execFileSync(python, ["-c", "import sys; print(sys.executable)"], { encoding: "utf8" }).trim()
const pinned = (sha256 = createHash("sha256").update(wheel).digest("hex")) => ({
  major: 13,
  minor: 0,
  wheels: [{ name: "nvidia-stand-in", version: "1.0", sha256: { [platform]: sha256 } }],
})

/** An index that is also a proxy for any index. With `stall`, the first download never ends. */
async function index({ stall = false } = {}) {
  const downloads: Array<string> = []
  const server = createServer((request, response) => {
    if (!request.url!.endsWith(".whl")) {
      return void response.setHeader("content-type", "text/html").end(`<a href="/${fileName}">${fileName}</a>`)
    }
    response.setHeader("content-length", wheel.length)
    if (request.method === "GET") downloads.push(request.url!)
    if (!stall || downloads.length > 1) return void response.end(wheel)
    response.write(wheel.subarray(0, 100))
    server.emit("stalled", response)
  })
  await once(server.listen(0, "127.0.0.1"), "listening")
  onTestFinished(() => server.close().closeAllConnections())
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`
  const env = {
    PATH: dirname(executable),
    HOME: scratch(),
    CUPEL_CACHE_DIR: scratch(),
    PIP_CONFIG_FILE: "/dev/null",
    PIP_INDEX_URL: `${url}/simple`,
    PIP_REQUIRE_VIRTUALENV: "1",
  }
  return { server, url, env, downloads }
}

const fetch = (env: Environment, set = pinned()) => fetchToolchain(set, env, "It is needed").pipe(hearing([]))

test("a fetch gives notice and progress, goes through the proxy, and is done once by two at a time", async () => {
  const { env, url, downloads } = await index()
  const messages: Array<string> = []
  const one = fetchToolchain(pinned(), { ...env, http_proxy: url }, "It is needed").pipe(hearing(messages))
  const [first, second] = await Effect.runPromise(Effect.all([one, one], { concurrency: 2 }))
  expect(first).toMatchObject({ compiler: "nvrtc", major: 13, complete: true, origin: "fetched" })
  expect(second).toEqual(first)
  // Only a request to a proxy has the whole address.
  expect(downloads).toEqual([`${url}/${fileName}`])
  expect(messages.join("\n")).toMatch(/Waiting for another[^]*Fetching NVIDIA's CUDA 13.0[^]*nvidia_stand_in[^]*ready/)
  expect(readdirSync(dirname(first.path))).not.toContain("libnvrtc.alt.so.13")
})

test("a process that is killed in mid-fetch leaves no pip, no lock and nothing that passes for a compiler", async () => {
  const { env, server } = await index({ stall: true })
  const { path, execArgv } = scriptBeside(import.meta.url, "../support/fetch-process")
  const child = spawn(process.execPath, [...execArgv, path, JSON.stringify(pinned())], { env, stdio: "ignore" })
  onTestFinished(() => void child.kill("SIGKILL"))
  const [response] = await once(server, "stalled")
  child.kill("SIGKILL")
  await once(response, "close")
  expect(fetchedInstallations(env)).toEqual([])
  expect((await Effect.runPromise(fetch(env))).complete).toBe(true)
  expect(readdirSync(join(env.CUPEL_CACHE_DIR, "toolchain"))).toEqual([`cuda-13.0-${platform}`])
})

test("a wheel with another checksum is refused", async () => {
  const { env } = await index()
  const error = await Effect.runPromise(Effect.flip(fetch(env, pinned("0".repeat(64)))))
  expect(error.message).toMatch(/pip could not fetch it[^]*DO NOT MATCH THE HASHES/)
  expect(readdirSync(join(env.CUPEL_CACHE_DIR, "toolchain"))).toEqual([])
})

test("fetching can be switched off, and says what it lacks", async () => {
  const { env, downloads } = await index()
  const refusal = async (more: Environment, set = pinned()) =>
    (await Effect.runPromise(Effect.flip(fetch({ ...env, ...more }, set)))).message
  expect(await refusal({ CUPEL_NO_FETCH: "1" })).toMatch(/CUPEL_NO_FETCH forbids.*pip install nvidia-stand-in==1.0/)
  expect(await refusal({ PATH: "" })).toMatch(/takes pip or uv/)
  expect(await refusal({ CUPEL_CACHE_DIR: "/dev/null/cache" })).toMatch(/Set CUPEL_CACHE_DIR/)
  expect(await refusal({}, { ...pinned(), wheels: [{ name: "x", version: "1", sha256: {} }] })).toMatch(/has none for/)
  expect(downloads).toEqual([])
})

/** A Python that has no pip. */
function barePython() {
  const root = scratch()
  execFileSync(python, ["-m", "venv", "--without-pip", root])
  return join(root, "bin")
}

test("uv serves where there is no pip", async ({ skip }) => {
  const uv = findProgram("uv", { PATH: `${dirname(executable)}:${process.env.PATH}` })
  skip(uv === undefined, "uv is not installed for CUPEL_TEST_PYTHON")
  const { env, url } = await index()
  const bin = barePython()
  symlinkSync(uv!, join(bin, "uv"))
  const withUv = {
    ...env,
    PATH: bin,
    UV_DEFAULT_INDEX: `${url}/simple`,
    UV_NO_CONFIG: "1",
    UV_PYTHON_DOWNLOADS: "never",
  }
  expect(await Effect.runPromise(findInstaller(withUv))).toMatchObject({ name: "uv" })
  expect(existsSync((await Effect.runPromise(fetch(withUv))).path)).toBe(true)
})

test("a Python without pip runs the wheel of pip that it carries", async ({ skip }) => {
  skip(spawnSync(python, ["-c", "import ensurepip"]).status !== 0, "this Python has no ensurepip")
  const installer = await Effect.runPromise(findInstaller({ PATH: barePython() }))
  expect(installer?.command[1]).toMatch(/pip-.*\.whl\/pip$/)
})
