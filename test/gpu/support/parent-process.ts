// Runs one job of plain-worker.ts in a pool that it never closes.
import * as Effect from "effect/Effect"
import * as Scope from "effect/Scope"
import { scriptBeside } from "../../../src/base/paths.ts"
import { makePool } from "../../../src/gpu/process/pool.ts"
import type { PlainJobs } from "./plain-worker.ts"

const [name, request = ""] = process.argv.slice(2)
const result = await makePool<PlainJobs>({
  script: scriptBeside(import.meta.url, "plain-worker"),
  setups: [Effect.succeed({})],
}).pipe(
  Effect.flatMap((pool) => pool.run(name as "echo" | "stuck", request, { deadlineMs: 600_000 })),
  Scope.provide(Scope.makeUnsafe()),
  Effect.runPromise,
)
console.log(String(result.pid))
