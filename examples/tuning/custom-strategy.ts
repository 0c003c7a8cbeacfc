// A tuning strategy of your own: a workflow that asks for a kernel, and is retried with feedback until that is right.
import { END, KernelAgent, LLM, START, StateGraph, tuningRetryPolicy, type TuningState } from "cupel"

const attempt = new StateGraph<TuningState>()
  .addNode("ask", async ({ tuning, messages }) => {
    const reply = await tuning.llm.generate([
      ...messages,
      { role: "user", content: "Make it faster, for any block size." },
    ])
    return { code: tuning.extractKernel(reply) }
  })
  .addNode("test", async ({ tuning, code }) => {
    await tuning.runTests(code)
  })
  .addEdge(START, "ask")
  .addEdge("ask", "test")
  .addEdge("test", END)
  .compile()

const strategy = new StateGraph<TuningState>()
  .addNode("write", attempt, { retry: tuningRetryPolicy() })
  .addNode("keep", async ({ tuning, code }) => {
    const restricted = await tuning.askRestrictions(code, { block_size_x: [64, 256, 2048] })
    await tuning.submit(restricted.code, "my strategy")
  })
  .addEdge(START, "write")
  .addEdge("write", "keep")
  .addEdge("keep", END)
  .compile()

const source = `
// cupel: size N = 1048576
// cupel: in x[N]
// cupel: out y[N]
// cupel: block 8
// cupel: grid ceil(N / block_size_x)
__global__ void twice(const float* x, float* y, int N) {
  int i = blockIdx.x * blockDim.x + threadIdx.x;
  if (i < N) y[i] = 2 * x[i];
}`

const agent = new KernelAgent({ llm: LLM.fromEnv(), strategy: { tuning: strategy, rewrites: false } })
console.log((await agent.jit({ source })).performance.overview())
