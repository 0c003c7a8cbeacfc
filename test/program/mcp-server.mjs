// An MCP server on the official SDK. Run as a script, it serves standard input and output.
import { McpServer } from "@modelcontextprotocol/server"
import { serveStdio } from "@modelcontextprotocol/server/stdio"
import { z } from "zod"

export function library() {
  const server = new McpServer({ name: "library", version: "1" })
  const Book = z.object({
    title: z.string(),
    authors: z.array(z.object({ name: z.string(), born: z.int().nullable() })),
  })
  const text = (value) => [{ type: "text", text: value }]
  server.registerTool(
    "find-book",
    {
      description: "Finds a book.",
      inputSchema: z.object({ filter: z.object({ shelf: z.enum(["a", "b"]) }) }),
      outputSchema: Book,
      annotations: { readOnlyHint: true },
    },
    ({ filter }) => ({
      content: [],
      structuredContent: { title: filter.shelf, authors: [{ name: "Anon", born: 1900 }] },
    }),
  )
  server.registerTool("lend", { inputSchema: z.object({ title: z.string() }) }, ({ title }) =>
    title === "rare" ? { isError: true, content: text("Not for loan") } : { content: text(`lent ${title}`) },
  )
  server.registerTool("shelves", {}, () => ({ content: text(process.env.SHELVES ?? "none") }))
  return server
}

if (process.argv[1]?.endsWith("mcp-server.mjs")) serveStdio(library)
