import { withLaunch } from "../../file/kernel-file.ts"
import { blockNames, type Launch } from "../../file/launch.ts"
import { braced, finishLines, type Lines, lineWidth } from "../../syntax/print.ts"
import { tokenize } from "../../syntax/tokens.ts"
import type { Change, Subject } from "../rewrite.ts"

export const launchBoundsPattern = /__launch_bounds__\s*\((?:[^()]|\([^()]*\))*\)\s*/

const dimensionsOf = ({ block, tunables }: Launch): number =>
  Math.max(block.length, blockNames.findLastIndex((axis) => tunables.some(({ name }) => name === axis)) + 1)

/** The number of threads in a block, as a constant in the code. */
export const threadsPerBlock = (launch: Launch): string => blockNames.slice(0, dimensionsOf(launch)).join(" * ")

/** The comments of the old body that the new one lacks, because what they stood by is gone. */
function lostComments(old: string, body: Lines): Lines {
  const squeezed = (text: string): string => text.replaceAll(/\s/g, "")
  const kept = squeezed(body.join(""))
  return tokenize(old)
    .filter(({ kind, text }) => kind === "comment" && !kept.includes(squeezed(text)))
    .flatMap(({ text }) => text.split("\n").map((line) => line.trim().replace(/^\*/, " *")))
}

/** A signature that a change has made too long gets one parameter a line. */
function fitted(head: string, signature: string): string {
  const before = head.slice(head.lastIndexOf("\n") + 1)
  if (/\n.*\S|\/[/*]|<|\(.*\(/.test(signature) || before.length + signature.length < lineWidth) return head + signature
  return head + signature.replaceAll(/,\s*/g, `,\n${" ".repeat(before.length + signature.indexOf("(") + 1)}`)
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
  let head = source.slice(start, nameStart)
  if (change.boundsLaunch ?? (change.launch && launchBoundsPattern.test(head)))
    head = `${head.replace(launchBoundsPattern, "")}__launch_bounds__(${threadsPerBlock(change.launch ?? launch)})\n${margin}`

  const body = change.body ? finish(braced("", lostComments(old, change.body), change.body)) : old
  // Functions go above the kernel's own comment, but below the directives.
  const comment = /(?:^[ \t]*(?:\/\/(?!\s*cupel).*|\/\*(?:(?!\*\/)[^])*\*\/[ \t]*)\n)*$(?![^])/m.exec(
    source.slice(0, lineStart),
  )
  const top = comment?.index ?? lineStart
  const functions = change.functions?.length
    ? `${/\S\n$/.test(source.slice(0, top)) ? "\n" : ""}${margin}${finish(change.functions)}\n\n`
    : ""
  const text =
    source.slice(0, top) +
    functions +
    source.slice(top, start) +
    (change.parameters ? fitted(head, signature) : head + signature) +
    body +
    source.slice(end)
  return withLaunch(text, change.launch ?? launch)
}
