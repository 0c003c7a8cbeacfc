// Tunes a kernel and runs the result. With CUPEL_MODEL set, a model writes candidates; without, the built-in rewrites do.
import { KernelAgent } from "cupel"

const source = `
// cupel: size N = 1048576
// cupel: in x[N]
// cupel: out y[N]
// cupel: block 32
// cupel: grid ceil(N / block_size_x)
__global__ void twice(const float* x, float* y, int N) {
  int i = blockIdx.x * blockDim.x + threadIdx.x;
  if (i < N) y[i] = 2 * x[i];
}`

const kernel = await new KernelAgent().jit({ source }, { strategy: { numCandidates: 2, maxIterations: 1 } })
console.log(`${kernel.speedup.toFixed(1)}x, ${kernel.basis}`)
console.log(kernel.performance.overview())

const { y } = await kernel.run({ x: Float32Array.of(1, 2, 3), N: 3 })
console.log(y?.join(" "))
