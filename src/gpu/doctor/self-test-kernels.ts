/** The kernels of the self-test. Each check's host side is in self-test-worker.ts. */
export const selfTestSource = `
struct Pair { int a; double b; };

__global__ void parameters(double* out, char c, short s, double d, Pair pair, float f, long long l) {
  const double values[] = {double(c), double(s), d, double(pair.a), pair.b, f, double(l)};
  for (int i = 0; i < 7; i++) out[i] = values[i];
}

__global__ void indices(unsigned* out) {
  const unsigned block = blockIdx.x + gridDim.x * (blockIdx.y + gridDim.y * blockIdx.z);
  const unsigned thread = threadIdx.x + blockDim.x * (threadIdx.y + blockDim.y * threadIdx.z);
  const unsigned index = block * blockDim.x * blockDim.y * blockDim.z + thread;
  out[index] = index;
}

__constant__ int factors[2];
__device__ int product;
__global__ void variables() { product = factors[0] * factors[1]; }

__global__ void sum(unsigned* total, unsigned words) {
  extern __shared__ unsigned staged[];
  for (unsigned i = threadIdx.x; i < words; i += blockDim.x) staged[i] = i;
  __syncthreads();
  unsigned part = 0;
  for (unsigned i = threadIdx.x; i < words; i += blockDim.x) part += staged[words - 1 - i];
  for (int distance = 16; distance > 0; distance /= 2) part += __shfl_down_sync(~0u, part, distance);
  if (threadIdx.x % 32 == 0) atomicAdd(total, part);
}

__global__ void chain(unsigned* out, unsigned steps) {
  unsigned x = threadIdx.x;
  for (unsigned i = 0; i < steps; i++) x = x * x + i;
  out[threadIdx.x] = x;
}
`
