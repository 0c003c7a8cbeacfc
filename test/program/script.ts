// A user's script, run in a process of its own. It leaves a server open, and must exit all the same.
import { Session } from "node:inspector"
import { join } from "node:path"
import { Agent, mcpTools } from "../../src/index.ts"

// Enabling the debugger reports every script that has been loaded, whether by import or by require.
const session = new Session()
const packages = new Set()
session.connect()
session.on("Debugger.scriptParsed", ({ params }) => packages.add(/.*node_modules\/([^/]+)/.exec(params.url)?.[1]))
session.post("Debugger.enable")
session.disconnect()

const connect = () => mcpTools({ command: process.execPath, args: [join(import.meta.dirname, "mcp-server.mjs")] })
await (await connect()).close()
const tools = await connect()
const generate = () => `export default async (title: string) => lend({ title })`
const output = await new Agent({ tools, strategy: { generate } }).jit("Atlas")
console.log(JSON.stringify({ output, packages: [...packages] }))
