import { serve } from "../process/serve.ts"
import type { Compiled } from "./compilation.ts"
import type { Installation, Output } from "./installation.ts"
import { cleanLog, filesInLog, isPrivate, noSuchKernel, parseResources } from "./log.ts"
import { compileWithNvcc } from "./nvcc.ts"
import { openNvrtc } from "./nvrtc.ts"
import { entries } from "./ptx.ts"
import type { Unit } from "./unit.ts"

export type CompileOutcome = { readonly compiled: Compiled } | { readonly refusal: string }

export type CompileJobs = { readonly compile: (unit: Unit) => CompileOutcome }

function outcomeOf({ log: raw, code, read = [] }: Output, unit: Unit, installation: Installation): CompileOutcome {
  const folders = [process.cwd(), ...installation.includes]
  const named = new Set([unit.fileName, ...unit.headerNames])
  if ([...read, ...filesInLog(raw)].some((path) => !named.has(path) && isPrivate(path, folders))) {
    return { refusal: `${unit.fileName}: error: only the toolkit's headers and the task's own may be included` }
  }
  const log = cleanLog(raw, unit, folders)
  if (code === undefined) return { refusal: log }
  if (!entries(code.ptx).includes(code.entry)) return { refusal: noSuchKernel(unit) }
  const resources = parseResources(raw, code.entry)
  const ptx = code.ptx.replaceAll(`"${process.cwd()}/`, '"')
  return { compiled: { ...code, ptx, log, ...(resources && { resources }) } }
}

serve((installation: Installation) => {
  const compile =
    installation.compiler === "nvrtc" ? openNvrtc(installation) : (unit: Unit) => compileWithNvcc(installation, unit)
  return { run: ({ request }) => outcomeOf(compile(request as Unit), request as Unit, installation) }
})
