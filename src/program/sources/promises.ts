import { toPromise } from "../../base/promise.ts"
import type { Tool } from "../tools/tool.ts"
import { connectMcp, type McpOptions, type McpTools } from "./mcp.ts"
import { loadOpenApi, type OpenApiOptions } from "./openapi.ts"

/** The tools of an MCP server. The connection does not keep the process alive; `close` ends it sooner. */
export const mcpTools = (options: McpOptions): Promise<McpTools> => toPromise(connectMcp(options))

/** One tool for each operation of an OpenAPI 3 document. */
export const openApiTools = (options: OpenApiOptions): Promise<ReadonlyArray<Tool>> => toPromise(loadOpenApi(options))
