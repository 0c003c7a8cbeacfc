import { afterEach, describe, expect, it, onTestFinished, vi } from "vitest"
import { ScriptedModel } from "../../src/testing.ts"
import { agentWith, inTurn, reply, serve, spy } from "./fixtures.ts"

async function collector(env = {}, status = 200) {
  const requests = []
  const url = await serve(async (request) => {
    requests.push({ path: new URL(request.url).pathname, headers: request.headers, body: await request.text() })
    return new Response("", { status })
  })
  for (const [name, value] of Object.entries({ OTEL_EXPORTER_OTLP_ENDPOINT: url, ...env })) vi.stubEnv(name, value)
  return requests
}

describe("OpenTelemetry", () => {
  afterEach(() => vi.unstubAllEnvs())

  it("exports one trace for a call, with the conventions' names and none of its values", async () => {
    const requests = await collector({
      OTEL_EXPORTER_OTLP_PROTOCOL: "http/json",
      OTEL_EXPORTER_OTLP_HEADERS: "x-key=k",
    })
    const llm = new ScriptedModel([reply(`return same(input)`)])
    await agentWith({ name: "echo", tools: [spy("same")], llm, strategy: { numCandidates: 1 } }).jit(987.654321)

    expect([requests[0].path, requests[0].headers.get("x-key")]).toEqual(["/v1/traces", "k"])
    const spans = requests.flatMap(({ body }) => JSON.parse(body).resourceSpans[0].scopeSpans[0].spans)
    const pathOf = (span) =>
      span ? [...pathOf(spans.find(({ spanId }) => spanId === span.parentSpanId)), span.name] : []
    expect(spans.map((span) => pathOf(span).join(" > ").replace("invoke_agent echo > search", "…"))).toEqual(
      expect.arrayContaining([
        "… > candidate > chat model",
        "… > candidate > verify types",
        "… > candidate > cost",
        "… > execute_tool same",
      ]),
    )
    const attributes = spans.flatMap((span) => span.attributes.map(({ key, value }) => `${key}=${value.stringValue}`))
    expect(attributes).toEqual(
      expect.arrayContaining([
        "gen_ai.agent.name=echo",
        "gen_ai.request.model=model",
        "gen_ai.tool.name=same",
        "cupel.status=accepted",
      ]),
    )
    expect(JSON.stringify(requests)).not.toContain("987.654321")
  })

  it("speaks protobuf unless told otherwise, and is silent when switched off", async () => {
    const requests = await collector()
    const agent = agentWith({ strategy: inTurn(`return 1`) })
    await agent.jit(0)
    vi.stubEnv("OTEL_SDK_DISABLED", "true")
    await agent.jit(0)
    expect(requests.map(({ headers }) => headers.get("content-type"))).toEqual(["application/x-protobuf"])
    expect(requests[0].body).toContain("invoke_agent agent")
  })

  it.each([
    [{}, 503, /for 60 s.*HTTP 503/, 1],
    [{ OTEL_BSP_SCHEDULE_DELAY: "soon" }, 200, /OTEL_BSP_SCHEDULE_DELAY/, 0],
    [{ OTEL_EXPORTER_OTLP_PROTOCOL: "grpc" }, 200, /"grpc" is not supported/, 0],
  ])("warns and never fails a call: %j, status %d", async (env, status, warning, sent) => {
    const requests = await collector(env, status)
    const warn = vi.spyOn(process, "emitWarning").mockReturnValue()
    onTestFinished(() => warn.mockRestore())
    const agent = agentWith({ strategy: inTurn(`return 1`) })
    expect([await agent.jit(0), await agent.jit(0), requests.length]).toEqual([1, 1, sent])
    expect(warn).toHaveBeenCalledWith(expect.stringMatching(warning))
  })
})
