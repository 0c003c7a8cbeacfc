import { serveStdio } from "@modelcontextprotocol/server/stdio"
import * as Effect from "effect/Effect"
import * as FiberSet from "effect/FiberSet"
import * as Layer from "effect/Layer"
import { Console } from "node:console"
import { finished } from "node:stream/promises"
import { attempt } from "../../base/attempt.ts"
import { isProfilePath, readGpu } from "../../gpu/estimate/gpus.ts"
import { judgeLayer } from "../../kernel/judge/layer.ts"
import type { DeviceValues, ModelValues } from "../flags.ts"
import { judgeOptionsFrom, modelFrom } from "../inputs.ts"
import { Folders } from "../mcp/folders.ts"
import { makeServer, type ServerOptions } from "../mcp/server.ts"
import { warn } from "../output.ts"

interface Input extends DeviceValues, ModelValues {
  readonly folders: ReadonlyArray<string>
}

export const action = Effect.fnUntraced(function* (input: Input) {
  // Standard output is the protocol's, whatever a library may log.
  Object.assign(console, new Console(process.stderr))
  const [folders, llm] = [yield* attempt(() => new Folders(input.folders)), yield* modelFrom(input)]
  // Read now, because during a call nothing outside the folders can be.
  const gpu = input.gpu !== undefined && isProfilePath(input.gpu) ? yield* readGpu(input.gpu) : input.gpu

  // Local workers stay warm between calls. On a queue each call chooses its GPU afresh, as workers come and go.
  const layer = judgeLayer({ ...judgeOptionsFrom(input), gpu })
  const judge = input.queue === undefined ? Layer.succeedContext(yield* Layer.build(layer)) : layer
  const runCall = yield* FiberSet.makeRuntimePromise()
  const run: ServerOptions["run"] = (call, signal) => runCall(Effect.provide(call, judge, { local: true }), { signal })

  yield* Effect.acquireRelease(
    Effect.sync(() =>
      serveStdio(() => makeServer({ folders, llm, run }), { onerror: ({ message }) => warn(`cupel: ${message}`) }),
    ),
    (server) => Effect.promise(() => server.close()),
  )
  warn(`cupel: serving MCP. Folders: ${folders.paths.join(", ") || "none"}`)
  yield* Effect.ignore(Effect.tryPromise(() => finished(process.stdin, { writable: false })))
}, Effect.scoped)
