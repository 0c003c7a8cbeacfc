// A retry policy whose handler repairs the state, around a function and around a whole workflow.
// Run: npx tsx --tsconfig examples/tsconfig.json examples/workflows/repair.ts
import { END, RetryPolicy, START, StateGraph, withRetry } from "cupel"

interface Build {
  readonly source: string
  readonly repairs: number
}

class MissingSemicolon extends Error {
  constructor(readonly line: number) {
    super(`line ${line + 1}: expected ";"`)
  }
}

function compile(build: Build): Build {
  const line = build.source.split("\n").findIndex((text) => !text.endsWith(";"))
  if (line >= 0) throw new MissingSemicolon(line)
  return build
}

const policy = new RetryPolicy<Build>({ maxRetries: 5 }).on(MissingSemicolon, ({ source, repairs }, error) => ({
  source: source
    .split("\n")
    .map((text, line) => (line === error.line ? `${text};` : text))
    .join("\n"),
  repairs: repairs + 1,
}))

const broken = { source: "int a = 1\nint b = 2;\nint c = a + b", repairs: 0 }

// A wrapped function can be called as it is.
const patientCompile = withRetry(compile, policy)
console.log("function:", (await patientCompile(broken)).repairs, "repairs")

// A wrapped workflow starts again from its first node. Either can be a node of a larger workflow.
const inner = new StateGraph<Build>()
  .addNode("compile", compile)
  .addEdge(START, "compile")
  .addEdge("compile", END)
  .compile()

for (const [kind, step] of Object.entries({ function: patientCompile, workflow: withRetry(inner, policy) })) {
  const outer = new StateGraph<Build>().addNode("build", step).addEdge(START, "build").addEdge("build", END).compile()
  console.log(`${kind} as a node:`, JSON.stringify(await outer.run(broken)))
}
