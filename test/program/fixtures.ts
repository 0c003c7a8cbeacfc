import { once } from "node:events"
import { createServer } from "node:http"
import { buffer } from "node:stream/consumers"
import { onTestFinished } from "vitest"
import { z } from "zod"
import { Agent, Runtime, tool } from "../../src/index.ts"
import { scratch } from "../support/scratch.ts"

export const program = (body) => `export default async function (input) {\n${body}\n}`
export const reply = (body) => `Here it is.\n\n\`\`\`ts\n${program(body)}\n\`\`\``

/** One lane that writes these programs in turn, and then has nothing more. */
export const inTurn = (...bodies) => ({
  numCandidates: 1,
  maxIterations: bodies.length,
  generate: ({ iteration }) => program(bodies[iteration]),
})

/** One lane for each of these programs. */
export const sideBySide = (...bodies) => ({
  numCandidates: bodies.length,
  maxIterations: 1,
  generate: ({ lane }) => program(bodies[lane]),
})

/** A tool that notes its calls in `calls`. */
export function spy(name, options = {}) {
  const calls = []
  const execute = (input, context) => (calls.push(input), (options.execute ?? ((value) => value))(input, context))
  return Object.assign(tool({ name, input: z.number(), output: z.number(), ...options, execute }), { calls })
}

export const agentWith = (options = {}) =>
  new Agent({ input: z.number(), output: z.number(), runtime: new Runtime({ dir: scratch() }), ...options })

/** Serves a function from Request to Response on loopback, until the running test ends. */
export async function serve(handle) {
  const server = createServer(async (incoming, outgoing) => {
    const { method, headers } = incoming
    const body = method === "GET" || method === "HEAD" ? undefined : await buffer(incoming)
    const response = await handle(new Request(`http://${headers.host}${incoming.url}`, { method, headers, body }))
    outgoing.writeHead(response.status, Object.fromEntries(response.headers))
    for await (const chunk of response.body ?? []) outgoing.write(chunk)
    outgoing.end()
  })
  await once(server.listen(0, "127.0.0.1"), "listening")
  onTestFinished(() => server.close().closeAllConnections())
  return `http://127.0.0.1:${server.address().port}`
}
