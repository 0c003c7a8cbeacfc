// Which of a file's kernels, and which instance of it, is meant.
import { type Context, withHeaders } from "../rewrites/analysis/surroundings.ts"
import { bytesOf } from "../rewrites/analysis/types.ts"
import { type KernelDefinition, kernelsNamed, listKernels } from "../syntax/kernels.ts"
import { liveCode, macrosOf, outline } from "../syntax/outline.ts"
import { tokenize, wordsOf } from "../syntax/tokens.ts"
import type { TaskSource } from "../task-source.ts"
import type { Assumption, Gap } from "./draft.ts"
import type { Given } from "./given.ts"
import { type LaunchSite, launchSiteOf } from "./launch-site.ts"

/** The kernels that the directives can mean, each once. */
export function kernelsOf(source: TaskSource, given: Given): Array<KernelDefinition> {
  const own = listKernels(source.text)
  const wanted = given.textOf("kernel")
  const isInFile = own.length > 0 && wanted === undefined
  const all = kernelsNamed(isInFile ? own : listKernels(withHeaders(source.text, source)), wanted)
  return all.filter((kernel, at) => all.findIndex(({ name }) => name === kernel.name) === at)
}

/** The launch's template arguments, as far as they mean anything outside the host function that it is in. */
function templateArgumentsAt(site: LaunchSite, text: string, { defines }: Context): Array<string | undefined> {
  const tokens = tokenize(text)
  const macros = macrosOf(tokens)
  const declared = outline(liveCode(tokens), macros).filter(({ signature }) => !signature)
  const global = new Set([
    ...macros.keys(),
    ...Object.keys(defines),
    ...declared.flatMap((each) => [
      ...each.scope,
      ...(each.tokens[0]?.text === "template" ? [] : wordsOf(each.tokens)),
    ]),
  ])
  const isGlobal = (argument: string): boolean =>
    wordsOf(tokenize(argument)).every(
      (word) =>
        global.has(word) || /^(true|false|std)$/.test(word) || bytesOf(word.replace(/[234]$/, "")) || bytesOf(word),
    )
  return site.templateArguments.map((argument) => [argument, ...(site.variables.get(argument) ?? [])].find(isGlobal))
}

interface Choice {
  readonly kernel: KernelDefinition
  readonly site: LaunchSite | undefined
  /** The text of the `kernel` directive, whether the file has it or it is assumed. */
  readonly instance: string | undefined
  readonly assumption?: Assumption
}

export function chooseKernel(source: TaskSource, given: Given): Choice | { readonly gap: Gap } {
  const text = withHeaders(source.text, source)
  const kernels = kernelsOf(source, given)
  const launched = kernels.filter((each) => launchSiteOf(text, each))
  const [kernel, second] = kernels.length > 1 && launched.length === 1 ? launched : kernels
  const gap = (directive: string, reason: string): { gap: Gap } => ({
    gap: { keyword: "kernel", text: directive, reason, guesses: [] },
  })
  if (!kernel || second) return gap("?", `there are several kernels: ${kernels.map(({ name }) => name).join(", ")}`)
  const stated = given.textOf("kernel")
  const site = launchSiteOf(text, kernel)
  const passed = site ? templateArgumentsAt(site, text, source) : []
  const open = kernel.templateParameters.filter(
    ({ defaultValue }, at) => defaultValue === undefined || at < passed.length,
  )
  if (stated !== undefined) return { kernel, site, instance: stated }
  if (kernels.length === 1 && open.length === 0) return { kernel, site, instance: undefined }

  const values = open.map(
    ({ type, defaultValue }, at) => passed[at] ?? defaultValue ?? (/^(typename|class)$/.test(type) ? "float" : "?"),
  )
  const instance = open.length > 0 ? `${kernel.name}<${values.join(", ")}>` : kernel.name
  const missing = open.filter((_, at) => values[at] === "?").map(({ name }) => name)
  if (missing.length > 0) return gap(instance, `the template needs a value for ${missing.join(" and ")}`)
  const isFromHost = site && open.every((_, at) => passed[at] !== undefined)
  const reason = isFromHost ? `the launch at line ${site.line}` : "a guess at the template's arguments"
  return { kernel, site, instance, assumption: { keyword: "kernel", text: instance, reason } }
}
