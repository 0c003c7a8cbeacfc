import { createMcpHandler } from "@modelcontextprotocol/server"
import * as Effect from "effect/Effect"
import { readFileSync } from "node:fs"
import { join } from "node:path"
import { describe, expect, it, onTestFinished } from "vitest"
import { z } from "zod"
import * as Effects from "../../src/effect.ts"
import { EnvironmentError, mcpTools, openApiTools } from "../../src/index.ts"
import { agentWith, inTurn, serve } from "./fixtures.ts"
import { library } from "./mcp-server.mjs"

describe("tools from an MCP server", () => {
  async function useLibrary(tools) {
    expect(tools.map(({ name, readOnly }) => [name, readOnly])).toEqual([
      ["find-book", true],
      ["lend", false],
      ["shelves", false],
    ])
    const find = `const book = await find_book({ filter: { shelf: "a" } })`
    const bodies = [
      `${find}; return book.authors[0].born.toFixed()`,
      `return lend({ title: "rare" })`,
      `${find}; return [await lend(book), book.authors[0].born, await shelves()].join()`,
    ]
    const reasons = []
    const onEvent = ({ candidate }) => candidate?.reason && reasons.push(candidate.reason)
    const result = await agentWith({ tools, output: z.string(), strategy: inTurn(...bodies) }).jit(0, { onEvent })
    expect(reasons).toEqual([expect.stringMatching(/possibly 'null'/), expect.stringMatching(/Not for loan/)])
    return result
  }

  it("over standard input and output", async () => {
    const tools = await mcpTools({
      command: process.execPath,
      args: [join(import.meta.dirname, "mcp-server.mjs")],
      env: { SHELVES: "two" },
    })
    onTestFinished(() => tools.close())
    expect(await useLibrary(tools)).toBe("lent a,1900,two")
  })

  it("over HTTP", async () => {
    const handler = createMcpHandler(library)
    const url = await serve((request) =>
      request.headers.get("x-key") === "k" ? handler.fetch(request) : new Response(null, { status: 403 }),
    )
    const using = Effect.flatMap(Effects.mcpTools({ url, headers: { "x-key": "k" } }), (tools) =>
      Effect.promise(() => useLibrary(tools)),
    )
    expect(await Effect.runPromise(Effect.scoped(using))).toBe("lent a,1900,none")
    await expect(mcpTools({ url })).rejects.toBeInstanceOf(EnvironmentError)
    await expect(mcpTools({ url, headers: { "x-key": "k" }, only: ["lent"] })).rejects.toThrow('Did you mean "lend"')
  })

  it("that cannot be had", async () => {
    await expect(mcpTools({ command: join(import.meta.dirname, "no-such-server") })).rejects.toThrow(
      /Cannot use the MCP server.*ENOENT/,
    )
    await expect(mcpTools({})).rejects.toThrow(/either "command"/)
    await expect(mcpTools({ command: "x", url: undefined, headers: {} })).rejects.toThrow(/"headers" does not go with/)
    await expect(mcpTools({ command: "x", env: { A: "secret", B: undefined } })).rejects.toThrow(/give "B" a string.$/)
    const url = await serve((request) => new Response(`Bad key ${request.headers.get("x-key")}`, { status: 500 }))
    await expect(mcpTools({ url, headers: { "x-key": "top-secret" } })).rejects.toThrow("Bad key [redacted]")
  })
})

describe("tools from an OpenAPI document", () => {
  const document = join(import.meta.dirname, "pets.yaml")

  async function petShop() {
    const seen = []
    const pets = [{ id: 1, name: "Rex", owner: { address: { town: "Ely" } } }]
    const url = await serve(async (request) => {
      const { pathname, search } = new URL(request.url)
      if (pathname === "/openapi.yaml") return new Response(readFileSync(document))
      const { method, headers } = request
      seen.push(
        [method, pathname + decodeURIComponent(search), headers.get("x-key"), headers.get("x-trace")].join(" ").trim(),
      )
      if (pathname.endsWith("/moved")) return new Response(null, { status: 307, headers: { location: "/v1/pets/1" } })
      if (pathname.endsWith("/missing")) return new Response("No such pet", { status: 404 })
      if (method === "DELETE") return new Response(null, { status: 204 })
      return method === "GET"
        ? Response.json(pets)
        : Response.json({ ...(await request.json()), id: 2 }, { status: 201 })
    })
    return { url, seen, pets }
  }

  it("keep nested types, and send what the document says", async () => {
    const { url, seen } = await petShop()
    const tools = await openApiTools({ document: `${url}/openapi.yaml`, headers: { "X-Key": "secret" } })
    const list = `const [rex] = await listPets({ tags: ["a b", "c"], ids: [1, 2], age: { max: 3 }, "X-Trace": "t" })`
    const bodies = [
      `${list}; return rex.owner.address.town`,
      `${list}; const { id } = await addPet({ body: { name: "Tom", owner: null } })
       await delete_pets_id({ id: "a/b?" }); return id + rex.owner!.address.town`,
    ]
    const { generate, ...lanes } = inTurn(...bodies)
    const requests = []
    const strategy = { ...lanes, generate: (request) => (requests.push(request), generate(request)) }
    expect(await agentWith({ tools, output: z.string(), strategy }).jit(0)).toBe("2Ely")
    expect(requests[1].pastAttempts[0].reason).toMatch(/'rex.owner' is possibly 'null'/)
    expect(requests[1].task.declarations).not.toMatch(/secret|X-Key/)
    expect(seen).toEqual([
      "GET /v1/pets?tags=a+b&tags=c&ids=1,2&age[max]=3 secret t",
      "POST /v1/pets secret",
      "DELETE /v1/pets/a%2Fb%3F secret",
    ])
    expect(tools.map(({ readOnly }) => readOnly)).toEqual([true, false, false])
  })

  it("check arguments and results, and report the service's errors", async () => {
    const { url, seen, pets } = await petShop()
    const [list, add, remove] = await openApiTools({ document, baseURL: `${url}/v1/`, headers: { "x-key": "k" } })
    await expect(add.execute({ body: { name: "Tom", owner: null, weight: 0 } })).rejects.toThrow(/body.weight/)
    await expect(remove.execute({ id: ".." })).rejects.toThrow(/cannot be the path parameter/)
    expect(seen).toEqual([])
    await expect(remove.execute({ id: "missing" })).rejects.toThrow(/HTTP 404.*No such pet/)
    expect(await remove.execute({ id: "moved" })).toBeNull()
    pets[0].owner.address.town = 5
    await expect(list.execute({})).rejects.toThrow(/result does not fit[^]*owner.address.town/)
  })

  it("pass over a pattern of another dialect, and keep the headers out of errors", async () => {
    const baseURL = await serve(({ headers }) => new Response(`Bad key ${headers.get("x-key")}`, { status: 401 }))
    const parameters = [{ name: "id", in: "query", schema: { type: "string", pattern: "^[\\w\\_]+$" } }]
    const document = { openapi: "3.0.3", paths: { "/a": { get: { parameters } } } }
    const [get] = await openApiTools({ document, baseURL, headers: { "X-Key": "top-secret" } })
    await expect(get.execute({ id: "a_b" })).rejects.toThrow(/HTTP 401.*Bad key \[redacted\]$/)
  })

  it.each([
    [{ document, headers: { a: "top\nsecret" } }, /must give "a" one line of plain ASCII text.$/],
    [{ document, baseURL: "http://me:secret@127.0.0.1" }, /holds no password/],
    [{ document }, /does not say where the service is/],
    [{ document: "no-such.yaml" }, /no such file/],
    [{ document: { swagger: "2.0" } }, /Swagger 2/],
    [{ document: { openapi: "3.1.0", paths: { "/a": { $ref: "other.yaml#/a" } } } }, /Bundle the document/],
  ])("refuse %j", (options, message) => expect(openApiTools(options)).rejects.toThrow(message))
})
