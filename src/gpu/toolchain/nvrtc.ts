import { existsSync, readdirSync, rmSync, statSync } from "node:fs"
import { dirname, join } from "node:path"
import { bind, koffi, openLibrary, received, textIn } from "../process/foreign.ts"
import { readOnlyBeneath } from "../process/landlock.ts"
import { atLeast, type Installation, type Output } from "./installation.ts"
import { nvrtcConstants, nvrtcFunctions } from "./nvrtc-api.ts"
import { preludeFor, standIns } from "./stand-ins.ts"
import type { Unit } from "./unit.ts"

/** Precompiled headers are dropped when they take more room than this. */
const maxPrecompiledBytes = 512 * 2 ** 20

/** Loads NVRTC into this process, whose working folder must be its own, and from then on keeps it from other files. */
export function openNvrtc(installation: Installation): (unit: Unit) => Output {
  if (installation.builtins !== undefined) openLibrary(installation.builtins)
  const api = bind(installation.path, nvrtcFunctions)
  const shims = standIns()
  readOnlyBeneath([process.cwd(), dirname(installation.path), ...installation.includes, "/usr", "/lib", "/lib64"])

  const precompiles = atLeast(installation, 12, 8)
  const common = [
    "-lineinfo",
    ...installation.includes.map((folder) => `-I${folder}`),
    ...(precompiles ? ["-pch", "-pch-dir=.", "-pch-messages=false"] : []),
    // Its cache would load the driver, and a hit would lose the assembler's report.
    ...(atLeast(installation, 12, 9) ? ["-no-cache"] : []),
  ]
  const exists = (name: string) =>
    Object.hasOwn(shims, name) || installation.includes.some((folder) => existsSync(join(folder, name)))

  const check = (status: number) => {
    if (status !== nvrtcConstants.NVRTC_SUCCESS) throw new Error(`NVRTC failed: ${api.nvrtcGetErrorString(status)}`)
  }

  const compile = (unit: Unit, flags: ReadonlyArray<string>): Output => {
    const opening =
      preludeFor(unit) +
      unit.opening
        .filter(exists)
        .map((name) => `#include <${name}>\n`)
        .join("")
    // The body is a file of its own because NVRTC precompiles nothing of a file that has a #line.
    const source = `${unit.settings}${opening}${precompiles ? "#pragma nv_hdrstop\n" : ""}#include "cupel_body.h"\n`
    const headers = { ...shims, ...unit.headers, "cupel_body.h": unit.body }
    const names = Object.keys(headers)
    const program = received((out) =>
      check(api.nvrtcCreateProgram(out, source, "cupel.cu", names.length, Object.values(headers), names)),
    )
    const fetch = (part: "ProgramLog" | "PTX" | "CUBIN") => {
      const buffer = Buffer.alloc(Number(received((out) => check(api[`nvrtcGet${part}Size`](program, out)))))
      if (buffer.length > 0) check(api[`nvrtcGet${part}`](program, buffer))
      return buffer
    }
    try {
      const target = unit.cubin ? [`-arch=${unit.arch}`, "-Xptxas=-v"] : [`-arch=${unit.arch.replace("sm", "compute")}`]
      const options = [...common, ...target, ...unit.flags, ...flags]
      check(api.nvrtcAddNameExpression(program, unit.kernel))
      const status = api.nvrtcCompileProgram(program, options.length, options)
      // The assembler's errors come after a terminator.
      const log = fetch("ProgramLog").toString().replaceAll("\0", "")
      if (status === nvrtcConstants.NVRTC_ERROR_COMPILATION) return { log }
      if (status !== nvrtcConstants.NVRTC_SUCCESS) throw new Error(`${api.nvrtcGetErrorString(status)} ${log}`.trim())
      const entry = koffi().decode.string(received((out) => check(api.nvrtcGetLoweredName(program, unit.kernel, out))))
      return { log, code: { ptx: textIn(fetch("PTX")), entry, ...(unit.cubin && { cubin: fetch("CUBIN") }) } }
    } finally {
      api.nvrtcDestroyProgram(BigUint64Array.of(program))
    }
  }

  return (unit) => {
    trimPrecompiled()
    const strict = compile(unit, [])
    return strict.code === undefined && onlyNvrtcObjects(strict.log, unit) ? compile(unit, ["-default-device"]) : strict
  }
}

/**
 * NVRTC refuses any function or variable without an execution space. nvcc takes one that is `constexpr`, and host code
 * in a header that the kernel does not call. Anything else stays an error, since a result must compile under nvcc too.
 */
function onlyNvrtcObjects(log: string, unit: Unit): boolean {
  const objections = log.split(/\n(?=\S)/).filter((message) => message.includes("-default-device"))
  const excused = (message: string) => !message.startsWith(`${unit.fileName}(`) || /\bconstexpr\b/.test(message)
  return objections.length > 0 && objections.every(excused)
}

function trimPrecompiled(): void {
  const files = readdirSync(".").filter((name) => name.endsWith(".pch"))
  if (files.reduce((sum, name) => sum + statSync(name).size, 0) <= maxPrecompiledBytes) return
  for (const name of files) rmSync(name, { force: true })
}
