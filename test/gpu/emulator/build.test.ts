// The build, on a project of three small files.
import * as Effect from "effect/Effect"
import { mkdirSync, readdirSync, writeFileSync } from "node:fs"
import { dirname, join } from "node:path"
import { expect, test } from "vitest"
import { buildEmulator } from "../../../src/gpu/emulator/build.ts"
import type { Environment } from "../../../src/gpu/environment.ts"
import { bind } from "../../../src/gpu/process/foreign.ts"
import { scratch } from "../../support/scratch.ts"
import { hearing, runWith } from "../support/services.ts"

function project() {
  const [root, cache] = [join(scratch(), "with space"), scratch()]
  const write = (path: string, text: string) => {
    mkdirSync(dirname(join(root, path)), { recursive: true })
    writeFileSync(join(root, path), text)
  }
  write("build.json", JSON.stringify({ flags: ["-fPIC"], nativeFlags: ["-mno-such-flag"], link: ["-shared"] }))
  write("include/value.h", "#define VALUE 1")
  write("src/deep/inner.h", '#include "value.h"')
  write("src/deep/a.cpp", '#include "inner.h"\nint b();\nextern "C" int value() { return VALUE + b(); }')
  write("src/b.cpp", "int b() { return 10; }")
  const messages: Array<string> = []
  const build = buildEmulator(root, Effect.succeed(root)).pipe(hearing(messages))
  const run = <A, E>(effect: Effect.Effect<A, E>, env: Environment = {}) =>
    runWith({ CUPEL_CACHE_DIR: cache, ...env }, effect)
  return { root, write, build, run, compiled: () => messages.splice(0).filter((each) => each.endsWith(".cpp")) }
}

const valueIn = (library: string) => bind(library, { value: { parameters: [] } } as const).value()

test("it is built once, outside its sources, and again only as far as they changed", async () => {
  const { root, write, build, run, compiled } = project()
  const before = readdirSync(root, { recursive: true })
  const [library, same] = await run(Effect.all([build, build], { concurrency: 2 }))
  expect([valueIn(library), same]).toEqual([11, library])
  expect(compiled().sort()).toEqual(["src/b.cpp", "src/deep/a.cpp"])
  expect(readdirSync(root, { recursive: true })).toEqual(before)
  expect(await run(build, { PATH: "" })).toBe(library)

  write("include/value.h", "#define VALUE 2")
  expect(valueIn(await run(build))).toBe(12)
  expect(compiled()).toEqual(["src/deep/a.cpp"])
})

test("a missing compiler and a failed build are each one clear error", async () => {
  const { write, build, run } = project()
  const failure = async (env: Environment) => {
    const { _tag, message } = await run(Effect.flip(build), env)
    return `${_tag}: ${message}`
  }
  expect(await failure({ PATH: "", CXX: "" })).toMatch(
    /^EnvironmentError: A C\+\+ compiler is needed.*install g\+\+.*$/,
  )
  expect(await failure({ CXX: "no-such-compiler" })).toMatch(/CXX names "no-such-compiler"/)
  write("src/b.cpp", "not C++")
  expect(await failure({})).toMatch(/^EnvironmentError: .*could not build the emulator[^]*b\.cpp:1/)
})
