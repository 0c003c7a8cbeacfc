// One partial sum a block, by the classic steps:
//
//   0  every second thread adds, then every fourth, and so on
//   1  the adding threads are packed together, but their words are not
//   2  the words are packed too
//   3  each thread loads two elements
//   4  the last warp goes on without block-wide barriers
//   5  the block's size is a constant, so that the tree unrolls
//   6  each thread loads many elements
//   7  warps add by shuffles
//
// cupel: size N = 33554432
// cupel: assume N % 524288 == 0
// cupel: in values[N]
// cupel: out sums[N / 256]
// cupel: tune STEP = 0, 1, 2, 3, 4, 5, 6, 7
// cupel: block 256
// cupel: grid (STEP < 3) * N / 256 + (3 <= STEP < 6) * N / 512 + (STEP >= 6) * 1024
__device__ inline float warpSum(float value) {
  for (int distance = 16; distance > 0; distance /= 2) value += __shfl_down_sync(~0u, value, distance);
  return value;
}

__global__ void reduce(const float* values, float* sums, int N) {
  __shared__ float partial[256];
  const unsigned thread = threadIdx.x;
  const unsigned threads = STEP >= 5 ? 256 : blockDim.x;
  const unsigned each = STEP >= 6 ? N / (1024 * 256) : STEP >= 3 ? 2 : 1;
  const float* mine = values + blockIdx.x * threads * each + thread;
  float sum = mine[0];
  for (unsigned i = 1; i < each; i++) sum += mine[i * threads];

#if STEP == 7
  sum = warpSum(sum);
  if (thread % 32 == 0) partial[thread / 32] = sum;
  __syncthreads();
  if (thread < 32) sum = warpSum(thread < threads / 32 ? partial[thread] : 0);
  if (thread == 0) sums[blockIdx.x] = sum;
#else
  partial[thread] = sum;
  __syncthreads();
  for (unsigned span = 1; STEP < 2 && span < threads; span *= 2) {
    const unsigned target = STEP == 0 ? thread : 2 * span * thread;
    if (STEP == 0 ? thread % (2 * span) == 0 : target < threads) partial[target] += partial[target + span];
    __syncthreads();
  }
  for (unsigned span = threads / 2; STEP >= 2 && span > (STEP >= 4 ? 32 : 0); span /= 2) {
    if (thread < span) partial[thread] += partial[thread + span];
    __syncthreads();
  }
  if (STEP >= 4 && thread < 32) {
    sum = partial[thread];
#pragma unroll
    for (unsigned span = 32; span > 0; span /= 2) {
      sum += partial[thread + span];
      __syncwarp();
      partial[thread] = sum;
      __syncwarp();
    }
  }
  if (thread == 0) sums[blockIdx.x] = partial[0];
#endif
}
