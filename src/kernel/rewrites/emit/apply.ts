import { withLaunch } from "../../file/kernel-file.ts"
import { blockNames, type Launch } from "../../file/launch.ts"
import { braced, finishLines, type Lines, lineWidth } from "../../syntax/print.ts"
import { tokenize } from "../../syntax/tokens.ts"
import type { Change, Subject } from "../rewrite.ts"

export const launchBoundsPattern = /__launch_bounds__\s*\((?:[^()]|\([^()]*\))*\)\s*/

const dimensionsOf = ({ block, tunables }: Launch): number =>
  Math.max(block.length, blockNames.findLastIndex((axis) => tunables.some(({ name }) => name === axis)) + 1)

/** The number of threads in a block, as a constant in the code. */
const threadsPerBlock = (launch: Launch): string => blockNames.slice(0, dimensionsOf(launch)).join(" * ")

/**
 * The new body with every comment of the old. One whose statement is gone goes beside the declaration of the same
 * variable if there is one, and else to the top.
 */
function withAllComments(body: Lines, old: string): Lines {
  const squeezed = (text: string): string => text.replaceAll(/\s/g, "")
  const kept = squeezed(body.join(""))
  const [top, lines] = [[] as Array<string>, [...body]]
  for (const { kind, text, start } of tokenize(old)) {
    if (kind !== "comment" || kept.includes(squeezed(text))) continue
    const variable = /(\w+)\s*=/.exec(old.slice(old.lastIndexOf("\n", start), start))?.[1]
    const at = lines.findIndex((line) => line.includes(` ${variable} = `) && line.endsWith(";") && !/\/[/*]/.test(line))
    if (at >= 0 && !text.includes("\n")) lines[at] += `  ${text}`
    else top.push(...text.split("\n").map((line) => line.trim().replace(/^\*/, " *")))
  }
  return [...top, ...lines]
}

const lastLine = (text: string): string => text.slice(text.lastIndexOf("\n") + 1)

/** A signature that a change has made too long, or has moved, gets its parameters aligned, one a line. */
function fitted(head: string, signature: string): string {
  const [, parameters = "", rest = ""] = /^([^]*\))(\s*)$/.exec(signature) ?? []
  if (/\/[/*]|<|\([^]*\(|\(\s*\n/.test(signature) || parameters === "") return head + signature
  const line = parameters.replaceAll(/\s+/g, " ")
  const indent = `${lastLine(head)}${line.slice(0, line.indexOf("(") + 1)}`.replaceAll(/\S/g, " ")
  return (
    head + (lastLine(head).length + line.length < lineWidth ? line : line.replaceAll(/, ?/g, `,\n${indent}`)) + rest
  )
}

/** Where the comment on the line at `lineStart` begins. Functions go above that, but below the directives. */
function commentStart(source: string, lineStart: number): number {
  let top = lineStart
  for (const { kind, text, start, end } of tokenize(source.slice(0, lineStart)).toReversed()) {
    const ownLine = source.lastIndexOf("\n", start) + 1
    const isAdjacent = /^[ \t]*\n$/.test(source.slice(end, top)) && source.slice(ownLine, start).trim() === ""
    if (kind !== "comment" || !isAdjacent || /^\/\/\s*cupel/i.test(text)) break
    top = ownLine
  }
  return top
}

/** The whole file with the change made. */
export function applyChange({ source, definition, launch }: Subject, change: Change): string {
  const { start, nameStart, bodyStart, end, parameters } = definition
  const old = source.slice(bodyStart, end)
  const lineStart = source.lastIndexOf("\n", start) + 1
  const margin = /^[ \t]*/.exec(source.slice(lineStart))?.[0] ?? ""
  const unit = /\n([ \t]+)[^\s#]/.exec(old)?.[1]?.slice(margin.length) || "    "
  const finish = (lines: Lines): string => finishLines(lines, unit).replaceAll(/\n(?!\n)/g, `\n${margin}`)

  const signature = parameters.reduceRight(
    (text, parameter) => {
      const replacement = change.parameters?.get(parameter.name)
      return replacement === undefined
        ? text
        : text.slice(0, parameter.start - nameStart) + replacement + text.slice(parameter.end - nameStart)
    },
    source.slice(nameStart, bodyStart),
  )

  // Bounds that were written for another block would refuse the new one.
  const written = source.slice(lineStart, nameStart)
  let head = written
  if (change.boundsLaunch ?? (change.launch && launchBoundsPattern.test(head)))
    head = `${head.replace(launchBoundsPattern, "")}__launch_bounds__(${threadsPerBlock(change.launch ?? launch)})\n${margin}`

  const body = change.body ? finish(braced("", withAllComments(change.body, old))) : old
  const top = commentStart(source, lineStart)
  const functions = change.functions?.length
    ? `${/\S\n$/.test(source.slice(0, top)) ? "\n" : ""}${margin}${finish(change.functions)}\n\n`
    : ""
  const text =
    source.slice(0, top) +
    functions +
    source.slice(top, lineStart) +
    (change.parameters || head !== written ? fitted(head, signature) : head + signature) +
    body +
    source.slice(end)
  return withLaunch(text, change.launch ?? launch)
}
