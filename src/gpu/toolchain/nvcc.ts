import { spawnSync } from "node:child_process"
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import type { Installation, Output } from "./installation.ts"
import { nameMap } from "./log.ts"
import type { Unit } from "./unit.ts"

/** A variable that points at the kernel. It instantiates a template, and its initialiser shows the symbol. */
const pointer = "cupel_kernel_pointer"
const pointerInPtx = new RegExp(String.raw`^.*\b${pointer}\b(?:\s*=\s*(?:generic\()?([\w$]+))?.*\n`, "m")

/** Compiles with nvcc, below this process's working folder. */
export function compileWithNvcc(installation: Installation, unit: Unit): Output {
  const folder = mkdtempSync("unit-")
  const file = (name: string) => join(folder, name)
  const nvcc = (...args: ReadonlyArray<string>) => {
    const options = { cwd: folder, encoding: "utf8", maxBuffer: 2 ** 26 } as const
    const result = spawnSync(installation.path, [`-arch=${unit.arch}`, "-lineinfo", ...unit.flags, ...args], options)
    if (result.error) throw result.error
    const log = (result.stdout + result.stderr).replaceAll(`${folder}/`, "")
    // These are about the machine, such as a host compiler that is missing or too new, and not about the source.
    if (/^nvcc fatal|unsupported (GNU|clang|Microsoft Visual Studio) version/m.test(log)) throw new Error(log.trim())
    return { ok: result.status === 0, log }
  }
  try {
    const opening = unit.opening
      .filter((name) => installation.includes.some((include) => existsSync(join(include, name))))
      .map((name) => `#include <${name}>\n`)
    const naming = `#line 1 "${nameMap}"\n__device__ auto ${pointer} = &${unit.kernel};\n`
    writeFileSync(file("cupel.cu"), `${unit.settings}${opening.join("")}${unit.body}\n${naming}`)
    for (const [name, text] of Object.entries(unit.headers)) writeFileSync(file(name), text)

    const front = nvcc("-ptx", "--expt-relaxed-constexpr", "-MD", "-MF", "cupel.d", "cupel.cu", "-o", "cupel.ptx")
    const read = existsSync(file("cupel.d")) ? dependencies(readFileSync(file("cupel.d"), "utf8")) : []
    if (!front.ok) return { log: front.log, read }
    const whole = readFileSync(file("cupel.ptx"), "utf8").replaceAll(`${folder}/`, "")
    const code = { ptx: whole.replace(pointerInPtx, ""), entry: pointerInPtx.exec(whole)?.[1] ?? "" }
    if (!unit.cubin) return { log: front.log, code, read }

    writeFileSync(file("cupel.ptx"), code.ptx)
    const back = nvcc("-cubin", "-Xptxas=-v", "cupel.ptx", "-o", "cupel.cubin")
    const log = front.log + back.log
    return back.ok ? { log, code: { ...code, cubin: readFileSync(file("cupel.cubin")) }, read } : { log, read }
  } finally {
    rmSync(folder, { recursive: true, force: true })
  }
}

/** The prerequisites of a rule for make. */
const dependencies = (rule: string): ReadonlyArray<string> =>
  (rule.slice(rule.indexOf(" : ") + 3).match(/(?:\\ |\S)+/g) ?? [])
    .filter((word) => word !== "\\")
    .map((word) => word.replaceAll("\\ ", " "))
