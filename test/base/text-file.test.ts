import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { expect, test } from "vitest"
import { toPromise } from "../../src/base/promise.ts"
import { decodeText, normalizeText, readTextFile } from "../../src/base/text-file.ts"
import { scratch } from "../support/scratch.ts"

const text = "// café\nint x;\n"

test.each([
  ["UTF-8 with a mark", Buffer.from(`\uFEFF${text}`)],
  ["UTF-16LE with a mark", Buffer.from(`\uFEFF${text}`, "utf16le")],
  ["UTF-16BE without one", Buffer.from(text, "utf16le").swap16()],
  ["a legacy code page", Buffer.from(text, "latin1")],
  ["CRLF", Buffer.from(text.replaceAll("\n", "\r\n"))],
])("reads %s", (_, bytes) => expect(decodeText(bytes, "a.cu")).toBe(text))

test("names what is wrong with a file", async () => {
  const dir = scratch()
  writeFileSync(join(dir, "big"), Buffer.alloc(2 ** 20 + 1, "a"))
  writeFileSync(join(dir, "binary"), Buffer.from([1, 2, 0, 0]))
  const read = (name) => toPromise(readTextFile(join(dir, name), 2 ** 20))
  await expect(read("absent")).rejects.toThrow("no such file")
  await expect(read(".")).rejects.toThrow("a folder")
  await expect(read("big")).rejects.toThrow("limit of 1 MiB")
  await expect(read("binary")).rejects.toThrow("not a text file")
})

test("a long run of carriage returns is as many line ends, unless a line feed ends it", () => {
  const run = "\r".repeat(2 ** 21)
  expect(normalizeText(`${run}a${run}\nb`)).toBe(`${"\n".repeat(2 ** 21)}a\nb`)
})
