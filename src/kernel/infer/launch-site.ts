// Finds a `kernel<<<grid, block>>>(...)` in host code, and what was assigned and allocated before it, as text.
import { argumentsAt } from "../syntax/expand-macros.ts"
import type { KernelDefinition } from "../syntax/kernels.ts"
import { closing, closingAngle, isCode, splitAtCommas, type Token, tokenize } from "../syntax/tokens.ts"

export interface LaunchSite {
  readonly line: number
  readonly templateArguments: ReadonlyArray<string>
  readonly configuration: ReadonlyArray<string>
  readonly arguments: ReadonlyArray<string>
  /** The texts that each variable was last given: one, or a `dim3`'s several. */
  readonly variables: ReadonlyMap<string, ReadonlyArray<string>>
  /** The size in bytes of each pointer's allocation. */
  readonly allocations: ReadonlyMap<string, string>
}

/** The first launch of the kernel. */
export function launchSiteOf(source: string, kernel: KernelDefinition): LaunchSite | undefined {
  const code = tokenize(source).filter(isCode)
  const shortName = kernel.name.replace(/.*::/, "")
  for (const [at, token] of code.entries()) {
    const open = code[at + 1]?.text === "<" && token.text === shortName ? closingAngle(code, at + 1) + 1 : at + 1
    if (token.text !== shortName || code[open]?.text !== "<<<") continue
    const close = code.findIndex((each, index) => index > open && each.text === ">>" && code[index + 1]?.text === ">")
    if (close < 0) continue
    return {
      line: token.line,
      templateArguments: splitAtCommas(code.slice(at + 2, open - 1)).map((part) =>
        source.slice(part[0]?.start, part.at(-1)?.end),
      ),
      configuration: argumentsAt(source, code, open, close),
      arguments: argumentsAt(source, code, close + 2),
      variables: lastValues(source, code.slice(0, at)),
      allocations: allocations(source, code.slice(0, at)),
    }
  }
  return undefined
}

function lastValues(source: string, code: ReadonlyArray<Token>): Map<string, ReadonlyArray<string>> {
  const values = new Map<string, ReadonlyArray<string>>()
  for (const [at, token] of code.entries()) {
    const [previous, next] = [code[at - 1]?.text, code[at + 1]?.text ?? ""]
    if (token.kind !== "word" || previous === ".") continue
    const isDim3 =
      previous === "dim3" ||
      (previous === "," &&
        code.slice(Math.max(0, at - 40), at).findLast(({ text }) => text === ";" || text === "dim3")?.text === "dim3")
    const constructed =
      next === "=" && code[at + 2]?.text === "dim3"
        ? at + 3
        : next === "=" && code[at + 2]?.text === "{"
          ? at + 2
          : at + 1
    if ((isDim3 || constructed === at + 3) && /^[({]$/.test(code[constructed]?.text ?? ""))
      values.set(token.text, argumentsAt(source, code, constructed))
    else if (next === "=") {
      let end = at + 2
      while (end < code.length && !/^[;,)]$/.test(code[end]?.text ?? ""))
        end = (/^[([{]$/.test(code[end]?.text ?? "") ? closing(code, end) : end) + 1
      values.set(token.text, [source.slice(code[at + 1]?.end, code[end]?.start).trim()])
    }
  }
  return values
}

const allocations = (source: string, code: ReadonlyArray<Token>): Map<string, string> =>
  new Map(
    code.flatMap(({ text }, at) => {
      const [pointer = "", bytes] = /^cudaMalloc(Managed|Async|Host)?$/.test(text)
        ? argumentsAt(source, code, at + 1)
        : []
      return bytes === undefined ? [] : [[/(\w+)\W*$/.exec(pointer)?.[1] ?? "", bytes] as const]
    }),
  )
