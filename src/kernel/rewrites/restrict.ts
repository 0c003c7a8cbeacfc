import { tokenize, wordsOf } from "../syntax/tokens.ts"
import { declarationsIn } from "../syntax/tree.ts"
import { cooperates, memoryOf } from "./analysis/accesses.ts"
import type { Rewrite, Subject } from "./rewrite.ts"

/** The read-only buffers that can be `const` without any use of them ceasing to compile. */
function canBeConst({ code, readOnly }: Subject): ReadonlySet<string> {
  if (!code || declarationsIn(code.written).some(({ type }) => /[*&]/.test(type) && !type.startsWith("const")))
    return new Set()
  const { accesses, escaped } = memoryOf(code.body, code)
  const written = new Set(accesses.filter(({ writes }) => writes).map(({ buffer }) => buffer))
  return new Set([...readOnly].filter((buffer) => !escaped.has(buffer) && !written.has(buffer)))
}

/**
 * Marks pointers `__restrict__`, and those that are only read `const`, so that the compiler may keep and reorder loads.
 * Buffers never overlap, so it applies to any kernel that has no second declaration to keep in step. Where threads
 * cooperate, one may read what another wrote, and only read-only buffers are marked.
 */
export const restrictPointers: Rewrite = (subject) => {
  const { source, definition, code, readOnly } = subject
  const shortName = definition.name.replace(/.*::/, "")
  const isRedeclared = source.match(new RegExp(String.raw`\bvoid\s+${shortName}\s*[(<]`, "g"))?.some((_, at) => at > 0)
  if (isRedeclared) return undefined
  const isIndependent = subject.domain !== undefined || (code !== undefined && !cooperates(code.body, code))
  const constant = canBeConst(subject)
  const parameters = new Map<string, string>()
  for (const { name, type, start, end } of definition.parameters) {
    const words = wordsOf(tokenize(type))
    if (!/^[^*(]+\*[^*]*$/.test(type) || name === "" || words.includes("volatile")) continue
    const addsConst = constant.has(name) && !/\bconst\b.*\*/.test(type)
    const addsRestrict = !words.some((word) => word.startsWith("__restrict")) && (isIndependent || readOnly.has(name))
    const written = source.slice(start, end)
    const restricted = written.endsWith("]")
      ? `${type} __restrict__ ${name}`
      : written.replace(/\s*\w+$/, ` __restrict__ ${name}`)
    if (addsConst || addsRestrict)
      parameters.set(name, (addsConst ? "const " : "") + (addsRestrict ? restricted : written))
  }
  return parameters.size > 0 ? { label: "const __restrict__", parameters } : undefined
}
