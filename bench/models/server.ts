// The benchmark's model, in a process of its own: it answers each request after 200 ms.
import { startModelServer } from "../../test/support/model-server.ts"

const server = await startModelServer(({ index }) => ({ text: `\`\`\`\nversion ${index}\n\`\`\``, delayMs: 200 }))
process.on("disconnect", server.close)
process.send?.(server.baseURL)
