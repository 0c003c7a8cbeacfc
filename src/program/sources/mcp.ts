import type { CallToolResult, Client, Tool as McpTool, Transport } from "@modelcontextprotocol/client"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import type * as Scope from "effect/Scope"
import { ChildProcess } from "node:child_process"
import { Socket } from "node:net"
import { attempt } from "../../base/attempt.ts"
import { EnvironmentError, InputError, messageOf } from "../../base/errors.ts"
import { checkOptions, rules } from "../../base/options.ts"
import { version } from "../../base/version.ts"
import { checkHeaders, redact, secretRule } from "../../llm/secrets.ts"
import { type Tool, tool } from "../tools/tool.ts"
import { choose, type Selection, selectionRules, urlRule } from "./selection.ts"

/** A server that Cupel starts and talks to over standard input and output, or one that listens on HTTP. */
export type McpOptions = Selection &
  (
    | {
        readonly command: string
        readonly args?: ReadonlyArray<string> | undefined
        /** Added to a few harmless variables such as `PATH`. The rest of the environment is not passed on. */
        readonly env?: Readonly<Record<string, string>> | undefined
        readonly cwd?: string | undefined
      }
    | { readonly url: string | URL; readonly headers?: Readonly<Record<string, string>> | undefined }
  )

/** A server's tools, and the connection that they share. */
export type McpTools = ReadonlyArray<Tool> & AsyncDisposable & { close(): Promise<void> }

/** The run's own time limit is the one that counts. */
const callTimeoutMs = 24 * 3600_000

/** Connects to a server and lists its tools. The connection does not keep the process alive. */
export const connectMcp = Effect.fnUntraced(function* (
  given: McpOptions,
): Effect.fn.Return<McpTools, InputError | EnvironmentError> {
  const options = yield* attempt(() => checked(given))
  const { Client } = yield* Effect.promise(() => import("@modelcontextprotocol/client"))
  const client = new Client({ name: "cupel", version })
  const close = () => {
    hold(client.transport, "ref")
    return client.close()
  }
  const server = "url" in options ? new URL(options.url).origin : `"${options.command}"`
  return yield* Effect.tryPromise({
    try: async (signal) => {
      const transport = await transportFor(options)
      await client.connect(transport, { signal })
      const { tools } = await client.listTools(undefined, { signal })
      hold(transport, "unref")
      return tools
    },
    catch: (thrown) =>
      new EnvironmentError({ message: `Cannot use the MCP server ${server}: ${wordsOf(thrown, options)}` }),
  }).pipe(
    Effect.flatMap((listed) => attempt(() => choose(listed, options).map((one) => toolOf(client, one, options)))),
    Effect.map((tools) => Object.assign(tools, { close, [Symbol.asyncDispose]: close })),
    Effect.onError(() => Effect.ignore(Effect.tryPromise(close))),
  )
})

/** A server's tools, for as long as the scope lasts. */
export const scopedMcpTools = (
  options: McpOptions,
): Effect.Effect<ReadonlyArray<Tool>, InputError | EnvironmentError, Scope.Scope> =>
  Effect.acquireRelease(connectMcp(options), (tools) => Effect.ignore(Effect.tryPromise(() => tools.close())))

/** The options that were given, all of which are for one kind of server. */
function checked(options: McpOptions): McpOptions {
  const refuse = (problem: string) => new InputError({ message: `mcpTools: ${problem}` })
  const local = { command: rules.text, args: rules.texts, env: secretRule, cwd: rules.text }
  const remote = { url: urlRule, headers: secretRule }
  checkOptions<object>("mcpTools", options, { ...selectionRules, ...local, ...remote })
  const given = Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined))
  if ("url" in given === "command" in given)
    throw refuse('give either "command", to start a server, or "url", to reach one.')
  const [kind, others] = "url" in given ? ["url", local] : ["command", remote]
  const stray = Object.keys(others).find((name) => name in given)
  if (stray !== undefined) throw refuse(`"${stray}" does not go with "${kind}".`)
  const { env = {}, headers } = given as Record<string, unknown>
  if (!Predicate.isObject(env)) throw refuse('"env" must be an object of strings.')
  const unset = Object.keys(env).find((name) => typeof env[name] !== "string")
  if (unset !== undefined) throw refuse(`"env" must give "${unset}" a string.`)
  return { ...given, ...("url" in given && { headers: checkHeaders("mcpTools", headers) }) } as McpOptions
}

async function transportFor(options: McpOptions): Promise<Transport> {
  if ("command" in options) {
    const { StdioClientTransport } = await import("@modelcontextprotocol/client/stdio")
    const { command, args = [], env, cwd } = options
    return new StdioClientTransport({ command, args: [...args], env, cwd })
  }
  const { StreamableHTTPClientTransport } = await import("@modelcontextprotocol/client")
  return new StreamableHTTPClientTransport(new URL(options.url), {
    requestInit: { headers: options.headers },
    fetch: withoutListening,
  })
}

/** Declines the standing stream of notifications, as a server may, because it would keep the process alive. */
const withoutListening = (url: string | URL, init?: RequestInit): Promise<Response> =>
  init?.method === "GET" && !new Headers(init.headers).has("last-event-id")
    ? Promise.resolve(new Response(null, { status: 405 }))
    : fetch(url, init)

/** Whether a server's process keeps this one alive. An idle one must not; during a call, the call's timer does. */
function hold(transport: Transport | undefined, how: "ref" | "unref"): void {
  const child: unknown = transport && Reflect.get(transport, "_process")
  if (!(child instanceof ChildProcess)) return
  child[how]()
  for (const pipe of [child.stdin, child.stdout]) if (pipe instanceof Socket) pipe[how]()
}

const toolOf = (client: Client, listed: McpTool, options: McpOptions): Tool =>
  tool({
    name: (options.prefix ?? "") + listed.name,
    description: listed.description ?? listed.title,
    input: listed.inputSchema,
    output: listed.outputSchema ?? { type: "string" },
    readOnly: listed.annotations?.readOnlyHint === true,
    execute: async (input, { signal }) => {
      const request = { name: listed.name, arguments: input as Record<string, unknown> }
      const fail = (thrown: unknown) => Promise.reject(new Error(wordsOf(thrown, options)))
      const result = await client.callTool(request, { signal, timeout: callTimeoutMs }).catch(fail)
      if (result.isError) return fail(textOf(result))
      return listed.outputSchema ? result.structuredContent : textOf(result)
    },
  })

/** An error goes on to programs and models, and a server may quote a request's headers in it. */
const wordsOf = (thrown: unknown, options: McpOptions): string =>
  redact(messageOf(thrown), "url" in options ? Object.values(options.headers ?? {}) : [])

function textOf({ content, structuredContent }: CallToolResult): string {
  if (content.length === 0 && structuredContent !== undefined) return JSON.stringify(structuredContent)
  return content.map((part) => (part.type === "text" ? part.text : JSON.stringify(part))).join("\n")
}
