import fc from "fast-check"
import { spawnSync } from "node:child_process"
import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { expect, test } from "vitest"
import { confine } from "../../../src/gpu/toolchain/confine.ts"
import { scratch } from "../../support/scratch.ts"

const alone = (source: string) => confine(source, () => undefined)

test("ordinary code is left as it is", () => {
  const source = '#include <cub/cub.cuh> // why\n  # include "a.h"\n#define SAY(line) puts(#line)\nint x = a ? b : c;\n'
  expect(alone(source).trimEnd()).toBe(source.trimEnd())
})

test("lines keep their numbers", () => {
  const lines = alone('#define A \\\n 1 \\\r\n + 2\n#include "/x"\nmark').split("\n")
  expect(lines.indexOf("mark")).toBe(4)
  expect(lines[0]).toBe("#define A  1  + 2")
})

test("a real preprocessor reaches no private file through any disguise of an include, once confined", () => {
  const folder = scratch()
  const filler = fc.constantFrom("", "", " ", "\t", "\f", "/**/", "/*\n*/", "\\\n", "\\ \n", "\\\r\n", "??/\n", "\0")
  const parts = fc.tuple(
    fc.constantFrom("", "\r", "// # /*\n", "'\"'\n", 'R"(/*)"\n', "/* # */", "\\\\\n\n", "1'0;\n", "/***/"),
    filler,
    fc.constantFrom("#", "%:", "??=", "%\\\n:"),
    filler,
    fc.constantFrom("include", "inc\\\nlude", "include_next", "import"),
    filler,
    fc.constantFrom('"/@.h"', "</@.h>", "NAME", '"x/../../@.h"', "/* <a> */ NAME"),
  )
  const sources = fc
    .sample(parts, { seed: 1, numRuns: 400 })
    .map((each, index) => `#undef NAME\n#define NAME "/@.h"\n${each.join("")}\n`.replaceAll("@", `private${index}`))
  // With -MG the preprocessor lists every file that it tries to open, whether or not it exists.
  const reached = (texts: Array<string>) => {
    texts.forEach((text, index) => writeFileSync(join(folder, `${index}.h`), text))
    const input = texts.map((_, index) => `#include "${index}.h"\n`).join("")
    const flags = ["-M", "-MG", "-w", "-trigraphs", "-xc++", "-"]
    return spawnSync("g++", flags, { cwd: folder, input, encoding: "utf8" }).stdout
  }
  expect(reached(sources).match(/private\d+/g)?.length).toBeGreaterThan(300)
  // A refusal is an #error, after which nothing would be listed.
  const listing = reached(sources.map((source) => alone(source).replaceAll("error only", "pragma only")))
  expect(listing).toContain("399.h")
  expect(listing).not.toContain("private")
})
