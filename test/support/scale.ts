/** A task that is about as cheap to judge as one can be, and versions of it. */
export const scale = `// cupel: size N = 65536
// cupel: assume N <= 65536
// cupel: in x[N]
// cupel: out y[N]
// cupel: block 8
// cupel: grid ceil(N / block_size_x)
__global__ void scale(const float* x, float* y, int N) {
  int i = blockIdx.x * blockDim.x + threadIdx.x;
  if (i < N) y[i] = 2.0f * x[i];
}
`

export const scales = {
  faster: scale.replace("block 8", "block 128"),
  wrong: scale.replace("2.0f", "3.0f"),
  overruns: scale.replace("i < N", "i <= N"),
  broken: scale.replace("int i", "itn i"),
  tunable: scale.replace("block 8", "tune block_size_x = 8, 32, 128"),
}
