import { serve } from "../process/serve.ts"
import type { Compiled, CompileRequest } from "./compilation.ts"
import type { Installation, Output } from "./installation.ts"
import { cleanLog, filesInLog, isPrivate, noSuchKernel, parseResources } from "./log.ts"
import { compileWithNvcc } from "./nvcc.ts"
import { openNvrtc } from "./nvrtc.ts"
import { entries } from "./ptx.ts"
import { toUnit, type Unit } from "./unit.ts"

export type CompileOutcome = { readonly compiled: Compiled } | { readonly refusal: string }

export type CompileJobs = { readonly compile: (request: CompileRequest) => CompileOutcome }

function outcomeOf({ log: raw, code, read = [] }: Output, unit: Unit, installation: Installation): CompileOutcome {
  const folders = [process.cwd(), ...installation.includes]
  const named = new Set([unit.fileName, ...unit.headerNames])
  if ([...read, ...filesInLog(raw)].some((path) => !named.has(path) && isPrivate(path, folders))) {
    return { refusal: `${unit.fileName}: error: only the toolkit's headers and the task's own may be included` }
  }
  const log = cleanLog(raw, unit, folders)
  // NVRTC often has no memory left for the message either.
  if (code === undefined && /^$|error: (out of|unable to obtain mapped) memory/.test(log))
    throw new Error("NVRTC_ERROR_OUT_OF_MEMORY")
  if (code === undefined) return { refusal: log }
  if (!entries(code.ptx).includes(code.entry)) return { refusal: noSuchKernel(unit) }
  const resources = parseResources(raw, code.entry)
  const ptx = code.ptx.replaceAll(`"${process.cwd()}/`, '"')
  return { compiled: { ...code, ptx, log, ...(resources && { resources }) } }
}

serve((installation: Installation) => {
  const compile =
    installation.compiler === "nvrtc" ? openNvrtc(installation) : (unit: Unit) => compileWithNvcc(installation, unit)
  let sound = true
  return {
    run({ request }) {
      sound = false
      const unit = toUnit(request as CompileRequest)
      const outcome = outcomeOf(compile(unit), unit, installation)
      sound = true
      return outcome
    },
    finish: () => sound,
  }
})
