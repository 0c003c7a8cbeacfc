// Two lookups side by side. Only the one that fails runs again, after a back-off, and only for a passing error.
// Run: npx tsx --tsconfig examples/tsconfig.json examples/workflows/parallel.ts
import { END, RetryPolicy, START, StateGraph } from "cupel"

interface Briefing {
  readonly port: string
  readonly tide?: string
  readonly wind?: string
}

class Busy extends Error {}

const calls = { tide: 0, wind: 0 }

async function fetchTide({ port }: Briefing) {
  if (++calls.tide < 3) throw new Busy("429")
  return { tide: `high at noon in ${port}` }
}

async function fetchWind() {
  calls.wind++
  return { wind: "west, force 4" }
}

// Any other error, such as a refused key, ends the run at once.
const retry = new RetryPolicy<Briefing>({ maxRetries: 3, backoff: { initialMs: 10 } }).on(Busy, (state) => state)

const workflow = new StateGraph<Briefing>()
  .addNode("prepare", ({ port }) => ({ port: port.trim() }))
  .addParallel("fetch", { tide: fetchTide, wind: fetchWind }, { retry })
  .addEdge(START, "prepare")
  .addEdge("prepare", "fetch")
  .addEdge("fetch", END)
  .compile()

const { tide, wind } = await workflow.run(
  { port: " Brest " },
  { onEvent: (event) => event.type === "retry" && console.log(`retry ${event.retry} of ${event.node}`) },
)
console.log(`${tide}; ${wind}`, calls)
