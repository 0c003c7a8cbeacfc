// Retrying as a loop that shows in the graph: the error and the count live in the state, and an edge decides.
// Run: npx tsx --tsconfig examples/tsconfig.json examples/workflows/retry-loop.ts
import { END, START, StateGraph } from "cupel"

interface Upload {
  readonly file: string
  /** Stands in for a flaky service: how many attempts it refuses. */
  readonly outage: number
  readonly retries: number
  readonly receipt?: string
  readonly error?: string
}

function upload({ file, outage, retries }: Upload): string {
  if (retries < outage) throw new Error("the store is busy")
  return `stored ${file}`
}

const workflow = new StateGraph<Upload>()
  .addNode("upload", (state) => {
    try {
      return { receipt: upload(state), error: undefined }
    } catch (error) {
      return { error: String(error) }
    }
  })
  .addNode("count", ({ retries }) => ({ retries: retries + 1 }))
  .addEdge(START, "upload")
  .addConditionalEdges("upload", ({ error, retries }) => (!error ? "done" : retries < 3 ? "again" : "give up"), {
    done: END,
    again: "count",
    "give up": END,
  })
  .addEdge("count", "upload")
  .compile({ maxSteps: 10 })

for (const outage of [1, 9]) {
  const path: Array<string> = []
  const { receipt, error, retries } = await workflow.run(
    { file: "report.html", outage, retries: 0 },
    { onEvent: (event) => event.type === "transition" && path.push(event.to) },
  )
  console.log(`${receipt ?? error} (retries: ${retries}): ${path.join(" > ")}`)
}
