import * as Effect from "effect/Effect"
import { readFileSync } from "node:fs"
import { parseKernelFile } from "../../../src/kernel/file/kernel-file.ts"
import type { Context } from "../../../src/kernel/rewrites/analysis/surroundings.ts"
import { proposeRewrites } from "../../../src/kernel/rewrites/propose.ts"
import { loadParser } from "../../../src/kernel/syntax/parser.ts"

export const parser = await Effect.runPromise(loadParser)

/** A kernel of test/fixtures/rewrites, by its name; or any other, by its path from the root. */
export const kernelText = (name: string) =>
  readFileSync(
    new URL(name.includes("/") ? `../../../${name}` : `../../fixtures/rewrites/${name}.cu`, import.meta.url),
    "utf8",
  )

export const propose = (source: string, context?: Context) =>
  proposeRewrites(parser, parseKernelFile(source, "task.cu"), context)

export function proposal(source: string, label: string) {
  const all = propose(source)
  const found = all.find((each) => each.label.startsWith(label))
  if (!found) throw new Error(`No "${label}" among: ${all.map((each) => each.label).join("; ")}`)
  return found.source
}
