import { type CallToolResult, McpServer, type ServerContext } from "@modelcontextprotocol/server"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { readFile } from "node:fs/promises"
import { packagePath } from "../../base/paths.ts"
import { prompt } from "../../base/prompt.ts"
import { ReadGuard } from "../../base/text-file.ts"
import { version } from "../../base/version.ts"
import type { Judge } from "../../kernel/judge/judge.ts"
import { clipped } from "../output.ts"
import { type Tool, type ToolContext, tools } from "./tools.ts"

export interface ServerOptions extends Omit<ToolContext, "progress"> {
  /** Runs one call, and interrupts it when the signal aborts. */
  readonly run: (call: Effect.Effect<CallToolResult, never, Judge>, signal: AbortSignal) => Promise<CallToolResult>
}

const formatUri = "cupel://docs/kernel-files"

/** Many clients give up on a call that is silent for a minute. */
const heartbeat = "10 seconds"

export function makeServer({ run, ...context }: ServerOptions): McpServer {
  const { paths } = context.folders
  const folders = paths.length > 0 ? prompt("mcp/folders", { folders: paths.join(", ") }) : prompt("mcp/no-folders")
  const instructions = prompt("mcp/instructions", { format: formatUri, folders })
  const server = new McpServer({ name: "cupel", version }, { instructions })

  const mimeType = "text/markdown"
  server.registerResource("kernel-files", formatUri, { title: "The kernel file format", mimeType }, async () => ({
    contents: [{ uri: formatUri, mimeType, text: await readFile(packagePath("docs", "kernel-files.md"), "utf8") }],
  }))

  for (const [name, tool] of Object.entries(tools)) {
    // A misspelt argument that was ignored could be the tests that a candidate was meant to pass.
    const strict = Schema.toStandardSchemaV1(tool.input, { parseOptions: { onExcessProperty: "error" } })
    const config = {
      description: prompt(`mcp/${name}`),
      inputSchema: Schema.toStandardJSONSchemaV1(strict) as typeof strict &
        ReturnType<typeof Schema.toStandardJSONSchemaV1>,
      annotations: { readOnlyHint: true, openWorldHint: name === "tune" && context.llm !== undefined },
    }
    server.registerTool(name, config, (input: unknown, { mcpReq }: ServerContext) =>
      run(call(tool, input, { ...context, progress: reporterFor(mcpReq) }), mcpReq.signal),
    )
  }
  return server
}

function reporterFor({ _meta, notify }: ServerContext["mcpReq"]): ToolContext["progress"] {
  const progressToken = _meta?.progressToken
  let progress = 0
  return (message) => {
    if (progressToken === undefined) return
    const params = { progressToken, progress: ++progress, message: clipped(message, 300) }
    // It fails only if the client has gone, which ends the call too.
    notify({ method: "notifications/progress", params }).catch(() => {})
  }
}

/** A rejected candidate is a result. An error is a call that could not be answered. */
function call(tool: Tool, input: unknown, context: ToolContext): Effect.Effect<CallToolResult, never, Judge> {
  const beating = Effect.forever(
    Effect.delay(
      Effect.sync(() => context.progress("Still working.")),
      heartbeat,
    ),
  )
  return Effect.raceFirst(tool.run(input as never, context), beating).pipe(
    Effect.provideService(ReadGuard, context.folders.admit),
    Effect.match({
      onFailure: ({ message }) => ({ isError: true, content: [{ type: "text", text: message }] }),
      onSuccess: (result) => {
        const text = JSON.stringify(result)
        return { content: [{ type: "text", text }], structuredContent: JSON.parse(text) as Record<string, unknown> }
      },
    }),
  )
}
