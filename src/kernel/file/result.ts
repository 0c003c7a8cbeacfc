import { isLaunchDirective, removeDirectives } from "./directives.ts"
import type { Value } from "./expression.ts"
import type { KernelFile } from "./kernel-file.ts"
import { type Launch, type Params, showLaunch } from "./launch.ts"
import { type Macros, obeyMacros } from "./macros.ts"

/** The same launch and search space, with `params` as the default. */
export const preferring = (launch: Launch, params: Params): Launch => ({
  ...launch,
  tunables: launch.tunables.map(({ name, values }) => ({
    name,
    values: [...new Set([params[name] as Value, ...values])],
  })),
})

/** A file that stands alone: the task's contract, the candidate's launch cut to `params`, its macros and its code. */
export function writeResult(
  task: KernelFile,
  candidate: KernelFile & { readonly launch: Launch },
  params: Params,
  macros: Macros,
): string {
  const contract = task.directives.filter((directive) => !isLaunchDirective(directive))
  const tunables = candidate.launch.tunables.map(({ name }) => ({ name, values: [params[name] as Value] }))
  const code = obeyMacros(removeDirectives(candidate.source, candidate.directives), macros, () => "")
  const opening = /^(?:\/\/.*\n)*/.exec(candidate.source.slice(0, candidate.directives[0]?.start ?? 0))?.[0] ?? ""
  // Remarks on the whole file stay at its top, but one on a function stays with that.
  const remarks = /\w/.test(candidate.source.charAt(opening.length)) ? "" : opening
  const header = [
    ...contract.map(({ start, end }) => task.source.slice(start, end)),
    ...showLaunch({ ...candidate.launch, tunables }),
    ...Object.entries(macros).map(([name, value]) => `#ifndef ${name}\n#define ${name} ${value}\n#endif`),
  ]
  return `${remarks}${header.join("\n")}\n\n${code.slice(remarks.length).trim()}\n`
}
