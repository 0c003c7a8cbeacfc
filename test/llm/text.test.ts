import fc from "fast-check"
import { describe, expect, test } from "vitest"
import { codeBlocks, extractCode, fenced } from "../../src/llm/code-block.ts"
import { jsonValues } from "../../src/llm/structured/extract-json.ts"
import { answerFilter, separateThinking } from "../../src/llm/thinking.ts"

const F = "```"
const draft = `${F}cuda\n__global__ void draft() {}\n${F}`
const final = `${F}cuda\n__global__ void k() {}\n${F}`
const hints = { languages: ["cuda", "cpp"], contains: /__global__/ }

describe("thinking", () => {
  test.each([
    ["a draft inside the tags", `<think>\n${draft}\n</think>\n${final}`, final],
    ["a tag that is never closed", `<think>\n${draft}`, ""],
    ["only the closing tag", `Let me see.\n${draft}\n</think>\n\n${final}`, final],
    ["only the closing tag, after an open fence", `${F}cuda\nint x\n</think>\n${final}`, final],
    ["only the closing tag, after a lone quote", `A 12" tile. Yes.</think>${final}`, final],
    ["an open fence inside the tags", `<think>${F}c\nint x</think>${final}`, final],
    ["two stretches", "<thinking>a</thinking>One <THINK>b</THINK>two", "One two"],
    ["a tag in a JSON string", '{"note": "ends at </think> or \\"<think>"}', undefined],
    ["a tag in code", `${F}ts\n// cut at </think>\n${F}`, undefined],
    ["a tag in a code span", "Models write `<think>` first.", undefined],
  ])("%s", (_, reply, answer) => {
    expect(separateThinking(reply, undefined).text).toBe(answer ?? reply)
  })

  test("a pattern replaces the usual tags, and false keeps all", () => {
    expect(separateThinking("[T]a[/T]x[T]b[/T] <think>", /\[T\].*?\[\/T\]/s).text).toBe("x <think>")
    expect(separateThinking("<think>a</think>x", false).text).toBe("<think>a</think>x")
  })

  test("a stream gives the same answer however it is cut", () => {
    const reply = " <think>a < b</think>\n\n<b>Yes</b>, it is."
    fc.assert(
      fc.property(fc.integer({ min: 1, max: 50 }), (size) => {
        const pieces = reply.match(new RegExp(`[^]{1,${size}}`, "g"))!
        expect(pieces.map(answerFilter(undefined)).join("")).toBe("<b>Yes</b>, it is.")
      }),
    )
  })
})

describe("code blocks", () => {
  test.each([
    ["the last of several", `${draft}\nBetter:\n${final}`],
    ["the kernel, not its usage", `${final}\nCall it:\n${F}cpp\nk<<<grid_of_a_long_name, block>>>();\n${F}`],
    ["beside an unfinished shell block", `${final}\n${F}bash\nnvcc`],
    ["with Windows line ends", final.replaceAll("\n", "\r\n")],
    ["in a list", `1. Here:\n   ${final.replaceAll("\n", "\n   ")}`],
    ["under another language's name", final.replace("cuda", "C++ title=k.cu")],
    ["in tildes", final.replaceAll(F, "~~~")],
    ["opened and closed mid-line", `Here: ${F}cuda\n__global__ void k() {}${F}`],
    ["after a mention of fences", `I use ${F} fences for this.\n${final}`],
    ["with no fence", "__global__ void k() {}\n"],
  ])("finds %s", (_, reply) => {
    expect(extractCode(reply, hints)).toBe("__global__ void k() {}")
  })

  test.each(["", "I cannot.", `${F}\n${F}`, `${draft}\n${F}cuda\n__glo`, `${draft}\nFinal:\n${F}cuda\n`])(
    "finds none in %j",
    (reply) => expect(extractCode(reply, hints)).toBeUndefined(),
  )

  test("nothing inside a fence can close it", () => {
    const line = fc.array(fc.constantFrom("`", F, "~~~", "x", ";", " ")).map((parts) => parts.join(""))
    fc.assert(
      fc.property(fc.array(line, { minLength: 1 }), (lines) => {
        expect(codeBlocks(fenced(lines.join("\n")))).toEqual([{ language: "", code: lines.join("\n"), closed: true }])
      }),
    )
  })
})

describe("JSON in a reply", () => {
  test.each([
    ['Sure! {"code": "if (x) { y[\\"}\\"] = 1 }"} Done.', { code: 'if (x) { y["}"] = 1 }' }],
    [`It's this:\n${F}json\n{"a": [1, {"b": 2}]}\n${F}\nSee {note}.`, { a: [1, { b: 2 }] }],
    ["{'a': 'it }', b: True, c: [1, 2,], // why }\n}", { a: "it }", b: true, c: [1, 2] }],
    ['Draft: {"a": 1}. Final: {"a": 2}', { a: 2 }],
    ['They are ["a", "b"] [1], as [the docs] say of [].', ["a", "b"]],
    ['For x in [0, 1) we get {"a": 1}', { a: 1 }],
    ['A stray { here. {"url": "http://x/y"}', { url: "http://x/y" }],
    ['{"code": "line 1\nline 2"}', { code: "line 1\nline 2" }],
  ])("%j", (reply, value) => {
    expect(jsonValues(reply)[0]).toEqual(value)
  })

  test.each(['{"a": [1, 2', '{"items": [{"a": 1}, {"a": 2}, {"a"', '[{"a": 1}, {"a": 2', '{"a": 1} No: {"a": "x'])(
    "what was cut short is never closed: %s",
    (reply) => expect(jsonValues(reply)).toEqual([]),
  )

  test("any object is found in prose", () => {
    fc.assert(
      fc.property(fc.dictionary(fc.string(), fc.jsonValue()), (value) => {
        const json = JSON.stringify(value)
        expect(jsonValues(`Here's the answer: ${json}\nThat's all.`)[0]).toEqual(JSON.parse(json))
      }),
    )
  })
})

test.each(["{", "[", "{}", '"', "`", "<think>", "</think>", " ", `${F}\n`])("a flood of %j is survived", (unit) => {
  const flood = `x ${unit.repeat(100_000)}`
  expect(jsonValues(flood).length).toBeLessThan(100)
  expect(extractCode(separateThinking(flood, undefined).text, hints)).toBeUndefined()
})
