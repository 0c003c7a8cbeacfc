import { normalizeText } from "../base/text-file.ts"

export interface CodeBlock {
  /** In lower case; empty if the fence names none. */
  readonly language: string
  readonly code: string
  /** False if the text ends inside the block. */
  readonly closed: boolean
}

export interface CodeHints {
  /** Fence languages to prefer, such as `["cuda", "cpp"]`. */
  readonly languages?: ReadonlyArray<string>
  /** What the wanted block holds and a usage example or a shell command would not, such as `/__global__/`. */
  readonly contains?: RegExp
}

// Models also open a fence at the end of a sentence, and close one at the end of a line of code.
const opening = /^(?<indent> *)(?:[^`]*?[\s:.>])??(?<fence>`{3,}|(?<=^ *)~{3,}) *(?<language>[\w+#-]*)(?<rest>[^`]*)$/

/** The fenced blocks of Markdown text, in order. */
export function codeBlocks(text: string): ReadonlyArray<CodeBlock> {
  const blocks: Array<CodeBlock> = []
  let open: { fence: string; indent: number; language: string; lines: Array<string> } | undefined
  for (const line of normalizeText(text).split("\n")) {
    if (open === undefined) {
      open = openFence(line)
      continue
    }
    const last = beforeClosingFence(line, open.fence)
    const kept = last ?? line
    const indent = Math.min(open.indent, kept.length - kept.trimStart().length)
    if (last?.trim() !== "") open.lines.push(kept.slice(indent))
    if (last === undefined) continue
    blocks.push({ language: open.language, code: open.lines.join("\n"), closed: true })
    open = undefined
  }
  return open ? [...blocks, { language: open.language, code: open.lines.join("\n"), closed: false }] : blocks
}

function openFence(line: string) {
  if (line.length > 1000 || !/```|~~~/.test(line)) return undefined
  const { indent = "", fence, language = "", rest = "" } = opening.exec(line)?.groups ?? {}
  if (fence === undefined) return undefined
  const midSentence = !line.trimStart().startsWith(fence) && rest.trim() !== ""
  return midSentence ? undefined : { fence, indent: indent.length, language: language.toLowerCase(), lines: [] }
}

/** What stands on the line before the fence that closes the block, if it has one. */
function beforeClosingFence(line: string, fence: string): string | undefined {
  const trimmed = line.trimEnd()
  if (!trimmed.endsWith(fence)) return undefined
  let end = trimmed.length
  while (trimmed[end - 1] === fence[0]) end--
  const before = trimmed.slice(0, end)
  return before.trim() === "" || /[};\]]$/.test(before) ? before : undefined
}

/**
 * The code that a reply offers as its answer: the last block that holds `contains`, or else the longest. A reply
 * with no fence counts as code if it holds `contains`. There is none if the reply ends inside a block that may be the
 * answer, since an earlier one would be only a draft.
 */
export function extractCode(text: string, { languages = [], contains }: CodeHints = {}): string | undefined {
  const holds = (code: string) => contains !== undefined && code.search(contains) >= 0
  const blocks = codeBlocks(text).filter(
    ({ code, language, closed }) => code.trim() !== "" || (!closed && language !== ""),
  )
  if (blocks.length === 0) return holds(text) ? normalizeText(text).trim() : undefined
  const inLanguage = blocks.filter(({ language }) => languages.length === 0 || ["", ...languages].includes(language))
  if (inLanguage.some((block) => !block.closed)) return undefined
  const best =
    inLanguage.findLast((block) => holds(block.code)) ??
    blocks.findLast((block) => holds(block.code)) ??
    inLanguage.toSorted((a, b) => a.code.length - b.code.length).at(-1)
  return best?.closed ? best.code : undefined
}

/** Text in a fence that nothing inside it can close. */
export function fenced(text: string, language = ""): string {
  const longest = (text.match(/`+/g) ?? []).reduce((most, run) => Math.max(most, run.length), 2)
  const fence = "`".repeat(longest + 1)
  return `${fence}${language}\n${text}\n${fence}`
}
