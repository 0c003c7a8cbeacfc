// C = alpha A B + beta C through shared memory, with a switch for each step of the usual climb.
//
// A block makes BM x BN elements from slices BK deep. Its threads form groups that each make GM x GN of them: one group
// in all, or one a warp. A thread makes RM x RN patches of TM x TN, spread evenly over its group's part.
//
//   FETCH        floats in a load of A or B
//   WIDTH        floats in an access of C
//   A_BY_COLUMN  A's slice is stored transposed
//   B_LAYOUT     0: plain; 1: regrouped, so that a warp reads neighbouring words; 2: rows padded by 5
//   STAGES       2: the next slice is fetched while this one is used
//   GENERAL      64-bit indices and bounds checks, as for any size; every thread fetches, even beyond the slice
//
// cupel: size M = 4096, N = 4096, K = 4096
// cupel: assume M % 128 == 0 and N % 256 == 0 and K % 32 == 0
// cupel: arg alpha = 0.5, beta = 3
// cupel: in A[M * K], B[K * N]
// cupel: inout C[M * N]
// cupel: tune BM = 128, 64, 32
// cupel: tune BN = 128, 256, 64, 32
// cupel: tune BK = 8, 16, 32
// cupel: tune GM = 128, 64, 32
// cupel: tune GN = 128, 64, 32
// cupel: tune TM = 8, 1
// cupel: tune TN = 8, 4, 1
// cupel: tune RM = 1, 2
// cupel: tune RN = 1, 4
// cupel: tune FETCH = 1, 4
// cupel: tune WIDTH = 1, 4
// cupel: tune A_BY_COLUMN = 0, 1
// cupel: tune B_LAYOUT = 0, 1, 2
// cupel: tune STAGES = 1, 2
// cupel: tune GENERAL = 0, 1
// cupel: block BM * BN / (TM * TN * RM * RN)
// cupel: grid N / BN, M / BM
#if GENERAL
using Index = unsigned long long;
#else
using Index = unsigned;
#endif

constexpr int kThreads = BM * BN / (TM * TN * RM * RN);
constexpr int kGroupThreads = GM * GN / (TM * TN * RM * RN);
constexpr int kPitchB = BN + (B_LAYOUT == 2 ? 5 : 0);

template <int Count>
struct alignas(4 * Count) Floats {
  float at[Count];
};

__device__ inline int placeInA(int row, int k) { return A_BY_COLUMN ? k * BM + row : row * BK + k; }

__device__ inline int placeInB(int k, int patch, int column) {
  return B_LAYOUT == 1 ? (k * TN + column) * (BN / TN) + patch : k * kPitchB + patch * TN + column;
}

// Copies Rows x Columns elements of a matrix, from (top, left) on, and hands each run of FETCH to `keep`.
template <int Rows, int Columns, class Keep>
__device__ inline void fetch(const float* matrix, Index height, Index width, Index top, Index left, Keep keep) {
  constexpr int kRuns = Rows * Columns / FETCH;
#pragma unroll
  for (int first = 0; first < kRuns; first += kThreads) {
    const unsigned row = (first + threadIdx.x) / (Columns / FETCH);
    const unsigned column = (first + threadIdx.x) % (Columns / FETCH) * FETCH;
    Floats<FETCH> run = {};
    if (!GENERAL || (top + row < height && left + column < width)) {
      run = *reinterpret_cast<const Floats<FETCH>*>(matrix + (top + row) * width + left + column);
    }
    if (GENERAL && FETCH > 1 && left + column + FETCH > width) {
      for (Index beyond = 0; beyond < left + column + FETCH - width; beyond++) run.at[FETCH - 1 - beyond] = 0;
    }
    if (kRuns % kThreads == 0 || row < Rows) keep(row, column, run);
  }
}

__global__ void __launch_bounds__(kThreads)
    sgemm(int M, int N, int K, float alpha, const float* A, const float* B, float beta, float* C) {
  __shared__ __align__(16) float sliceA[STAGES][BM * BK];
  __shared__ __align__(16) float sliceB[STAGES][BK * kPitchB];
  const Index top = Index(blockIdx.y) * BM;
  const Index left = Index(blockIdx.x) * BN;
  const unsigned group = kGroupThreads == kThreads ? 0 : threadIdx.x / kGroupThreads;
  const unsigned member = kGroupThreads == kThreads ? threadIdx.x : threadIdx.x % kGroupThreads;
  const int firstRow = group / (BN / GN) * GM + member / (GN / RN / TN) * TM;
  const int firstPatch = group % (BN / GN) * (GN / TN) + member % (GN / RN / TN);
  const auto rowOf = [&](int i) { return firstRow + i / TM * (GM / RM) + i % TM; };
  const auto patchOf = [&](int j) { return firstPatch + j / TN * (GN / RN / TN); };

  const auto stage = [&](int into, Index k) {
    fetch<BM, BK>(A, M, K, top, k, [&](int row, int column, Floats<FETCH> run) {
      if (!A_BY_COLUMN) *reinterpret_cast<Floats<FETCH>*>(sliceA[into] + placeInA(row, column)) = run;
      for (int i = 0; A_BY_COLUMN && i < FETCH; i++) sliceA[into][placeInA(row, column + i)] = run.at[i];
    });
    fetch<BK, BN>(B, K, N, k, left, [&](int row, int column, Floats<FETCH> run) {
      float* first = sliceB[into] + placeInB(row, column / TN, column % TN);
      if (B_LAYOUT == 0) *reinterpret_cast<Floats<FETCH>*>(first) = run;
      for (int i = 0; B_LAYOUT != 0 && i < FETCH; i++) first[placeInB(0, 0, i)] = run.at[i];
    });
  };

  float sums[RM * TM][RN * TN] = {};
  if (STAGES == 2) stage(0, 0);
  for (Index k = 0; k < K; k += BK) {
    const int current = k / BK % STAGES;
    if (STAGES == 1) stage(0, k);
    __syncthreads();
    if (STAGES == 2 && k + BK < K) stage(1 - current, k + BK);
#pragma unroll
    for (int step = 0; step < BK; step++) {
      float a[RM * TM], b[RN * TN];
#pragma unroll
      for (int i = 0; i < RM * TM; i++) a[i] = sliceA[current][placeInA(rowOf(i), step)];
#pragma unroll
      for (int j = 0; j < RN * TN; j++) b[j] = sliceB[current][placeInB(step, patchOf(j), j % TN)];
#pragma unroll
      for (int i = 0; i < RM * TM; i++) {
#pragma unroll
        for (int j = 0; j < RN * TN; j++) sums[i][j] += a[i] * b[j];
      }
    }
    if (STAGES == 1) __syncthreads();
  }

  constexpr int kRun = WIDTH < TN ? WIDTH : TN;
#pragma unroll
  for (int i = 0; i < RM * TM; i++) {
#pragma unroll
    for (int j = 0; j < RN * TN; j += kRun) {
      const Index row = top + rowOf(i);
      const Index column = left + patchOf(j) * TN + j % TN;
      if (GENERAL && (row >= M || column >= N)) continue;
      auto* target = reinterpret_cast<Floats<kRun>*>(C + row * N + column);
      Floats<kRun> run = *target;
      for (int part = 0; part < kRun; part++) run.at[part] = alpha * sums[i][j + part] + beta * run.at[part];
      *target = run;
    }
  }
}
