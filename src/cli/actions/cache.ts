import * as Effect from "effect/Effect"
import type { CachePart } from "../../gpu/cache/folder.ts"
import { clearCache, listCache } from "../../gpu/cache/inventory.ts"
import { print, printJson, table } from "../output.ts"

interface Input {
  readonly verb: "list" | "clear"
  readonly parts: ReadonlyArray<CachePart>
  readonly json: boolean
}

const mebibytes = (bytes: number) => `${(bytes / 2 ** 20).toFixed(1)} MiB`

export const action = Effect.fnUntraced(function* ({ verb, parts, json }: Input) {
  const uses = yield* (verb === "clear" ? clearCache : listCache)(parts.length > 0 ? parts : undefined)
  if (json) return uses.forEach((use) => printJson({ ...use, cleared: verb === "clear" }))
  const rows = uses.map(({ part, files, bytes, path }) => [part, String(files), mebibytes(bytes), path])
  print(table([["part", "files", verb === "clear" ? "freed" : "size", "folder"], ...rows], [1, 2]))
})
