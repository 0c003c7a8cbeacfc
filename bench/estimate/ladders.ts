import { reductionTrial, sgemmTrial, type Trial } from "./trials.ts"

/** A rung of a published ladder: the words that begin its row in `ladders.md`, and our own kernel for it. */
export interface Rung {
  readonly row: string
  readonly file: string
  readonly params: Readonly<Record<string, number>>
}

const direct = (row: string, ALONG_ROWS: number, WIDE_INDEX: number): Rung => ({
  row,
  file: "sgemm-direct.cu",
  params: { ALONG_ROWS, WIDE_INDEX },
})

const plain = { TM: 1, TN: 1, RM: 1, RN: 1, FETCH: 1, WIDTH: 1, A_BY_COLUMN: 0, B_LAYOUT: 0, STAGES: 1, GENERAL: 0 }
const block = (side: number, BK: number) => ({ BM: side, BN: side, BK, GM: side, GN: side })
const tiled = (row: string, ...parts: ReadonlyArray<Rung["params"]>): Rung => ({
  row,
  file: "sgemm-tiled.cu",
  params: Object.assign({}, plain, ...parts),
})

const patches = { TM: 8, TN: 8 }
const vectors = { FETCH: 4, WIDTH: 4, A_BY_COLUMN: 1 }

const general = (name: string, ...parts: ReadonlyArray<Rung["params"]>) => [
  tiled(`Custom GEMM Kernel ${name}`, { GENERAL: 1 }, ...parts),
  tiled(`Custom GEMM Kernel ${name} Vectorized`, { GENERAL: 1, FETCH: 4, WIDTH: 4 }, ...parts),
]

export const ladders: ReadonlyArray<{ heading: string; gpu: string; trial: Trial; rungs: ReadonlyArray<Rung> }> = [
  {
    heading: "SGEMM, RTX A6000",
    gpu: "A6000",
    trial: sgemmTrial(),
    rungs: [
      direct("1 Naive", 0, 0),
      direct("2 GMEM", 1, 0),
      tiled("3 SMEM", block(32, 32)),
      tiled("4 1D", block(64, 8), { TM: 8 }),
      tiled("5 2D", block(128, 8), patches),
      tiled("7 Avoid", block(128, 8), patches, vectors, { B_LAYOUT: 1 }),
      tiled("8 Avoid", block(128, 8), patches, vectors, { B_LAYOUT: 2 }),
      tiled("11 Double", block(128, 16), patches, vectors, { BN: 256, GN: 32, RM: 2, STAGES: 2 }),
      tiled("6 Vectorized", block(128, 8), patches, vectors),
      tiled("9 Autotuning", block(128, 16), patches, vectors),
      tiled("10 Warptiling", block(128, 16), vectors, { GM: 64, GN: 64, TM: 8, TN: 4, RN: 4 }),
    ],
  },
  {
    heading: "SGEMM, RTX 3090",
    gpu: "RTX 3090",
    trial: sgemmTrial(),
    rungs: [
      direct("Custom GEMM Kernel V00", 0, 1),
      direct("Custom GEMM Kernel V01", 1, 1),
      ...general("V02", block(32, 32)),
      ...general("V03", block(64, 8), { TM: 8 }),
      // The published V04 fetches single floats even when it is vectorised.
      ...general("V04", block(128, 16), patches, { FETCH: 1 }),
      ...general("V05", block(128, 16), patches, { A_BY_COLUMN: 1 }),
      ...general("V06", block(128, 16), patches, { A_BY_COLUMN: 1, GM: 64, GN: 32 }),
    ],
  },
  {
    heading: "Reduction, V100",
    gpu: "V100",
    trial: reductionTrial(),
    rungs: [0, 1, 2, 3, 4, 5, 6, 7].map((STEP) => ({ row: `reduce_v${STEP}`, file: "reduction.cu", params: { STEP } })),
  },
]
