// C = alpha A B + beta C straight from global memory, one element a thread. With ALONG_ROWS, a warp runs along a row.
//
// cupel: size M = 4096, N = 4096, K = 4096
// cupel: arg alpha = 0.5, beta = 3
// cupel: in A[M * K], B[K * N]
// cupel: inout C[M * N]
// cupel: tune ALONG_ROWS = 1, 0
// cupel: tune WIDE_INDEX = 0, 1
// cupel: block 32, 32
// cupel: grid ceil(max(M, N) / 32), ceil(max(M, N) / 32)
#if WIDE_INDEX
using Index = unsigned long long;
#else
using Index = int;
#endif

__global__ void sgemm(int M, int N, int K, float alpha, const float* A, const float* B, float beta, float* C) {
  const Index x = blockIdx.x * blockDim.x + threadIdx.x;
  const Index y = blockIdx.y * blockDim.y + threadIdx.y;
  const Index row = ALONG_ROWS ? y : x;
  const Index column = ALONG_ROWS ? x : y;
  if (row >= M || column >= N) return;
  float sum = 0;
  for (Index k = 0; k < K; k++) sum += A[row * K + k] * B[k * N + column];
  C[row * N + column] = alpha * sum + beta * C[row * N + column];
}
