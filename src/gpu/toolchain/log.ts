import { resolve } from "node:path"
import type { Resources } from "./compilation.ts"
import type { Unit } from "./unit.ts"

/** The name under which a compiler sees the line that names the kernel. NVRTC chose it. */
export const nameMap = "__nv_name_map"

const maxLogLength = 8000

const noise =
  /^(Remark: The warnings can be suppressed|\d+ (catastrophic )?errors? (and .*)?detected in| and \d+ errors? detected in|[Cc]ompilation terminated|ptxas +(info|\.)|\s+\d+ bytes stack frame|nvcc warning : Support for offline|nvrtc: warning: Architectures prior)/

/** Warnings about a `#line` that we disarmed, precompiled headers, and macros that a stand-in header also defines. */
const ourOwnDoing =
  /cupel_ignored|^.*[Ww]arning.*(precompiled header|PCH|redefinition.* of (cupel_prelude|float|stdint)\.h)/

const located = /^(?<file>\S.*?)(?:\((\d+)\)|:(\d+)(?::\d+)?): (?=(?:catastrophic |fatal )?error|warning|note|remark)/

/** A compiler's log for people and models: `file:line:` first, no chatter, and none of `folders` in any path. */
export function cleanLog(log: string, unit: Unit, folders: ReadonlyArray<string>): string {
  const prefixes = folders.toSorted((a, b) => b.length - a.length).flatMap((folder) => [`${folder}/`, `${folder}\\`])
  const messages = prefixes
    .reduce((text, prefix) => text.replaceAll(prefix, ""), log.replaceAll(/\/bin\/\.\.\/+/g, "/"))
    .split(/\r?\n/)
    .filter((line) => line.trim() !== "" && !noise.test(line))
    .map((line) => line.replace(located, "$1:$2$3: ").replace(/(catastrophic|fatal) error/, "error"))
    .join("\n")
    .split(/\n(?=\S)/)
    .filter((message) => !ourOwnDoing.test(message) && !message.startsWith("In file included from"))
  const aboutName = messages.filter((message) => message.startsWith(nameMap))
  const others = messages.filter((message) => !message.startsWith(nameMap))
  // After an error in the source, that the kernel is unknown is no news.
  if (aboutName.length > 0 && !others.some((message) => /\berror\b/.test(message.split("\n")[0] ?? ""))) {
    others.push(noSuchKernel(unit, /error: (.*)/.exec(aboutName.join("\n"))?.[1]))
  }
  // nvcc preprocesses twice, and says everything twice.
  const text = [...new Set(others)].join("\n")
  return text.length > maxLogLength ? `${text.slice(0, maxLogLength)}\n(the rest is left out)` : text
}

export const noSuchKernel = ({ fileName, kernel }: Unit, reason?: string): string =>
  `${fileName}: error: "${kernel}" does not name exactly one __global__ function${reason ? `: ${reason}` : ""}`

/** The header that a log says could not be found. */
export const missingHeader = (log: string): string | undefined =>
  /(?:cannot|could not) open source file "([^"]+)"/.exec(log)?.[1]

/**
 * Some of the toolkit's headers include by macro, and a source can redefine those macros. So whatever a compiler says
 * that it read must lie in one of `folders` or, as all system headers do, under a folder named `include`.
 */
export const isPrivate = (path: string, folders: ReadonlyArray<string>): boolean =>
  !/[/\\]include(-fixed)?[/\\]/.test(resolve(path)) && !folders.some((folder) => resolve(path).startsWith(folder))

/** The files that a log has messages about. */
export const filesInLog = (log: string): ReadonlyArray<string> =>
  log.split("\n").flatMap((line) => located.exec(line)?.groups?.file ?? [])

/** Reads what `ptxas -v` says of one kernel. */
export function parseResources(log: string, entry: string): Resources | undefined {
  const section = log.split(/Compiling entry function /).find((part) => part.startsWith(`'${entry}'`))
  if (section === undefined) return undefined
  const frame = section.split(/Function properties for /).find((part) => part.split(/\s/)[0] === entry) ?? ""
  const figure = (text: string, unit: string) => Number(new RegExp(`(\\d+) ${unit}`).exec(text)?.[1] ?? 0)
  return {
    registers: figure(section, "registers"),
    staticSharedBytes: figure(section, "bytes smem"),
    stackBytes: Math.max(figure(frame, "bytes stack frame"), figure(section, "bytes cumulative stack size")),
    spillStoreBytes: figure(frame, "bytes spill stores"),
    spillLoadBytes: figure(frame, "bytes spill loads"),
  }
}
