// A step that computed something else would say nothing of the estimate, so each first does a small case.
import { Random } from "../../src/base/random.ts"

export interface Trial {
  readonly scalars: Readonly<Record<string, number>>
  readonly buffers: Readonly<Record<string, Float32Array>>
  readonly isRight: (outputs: Readonly<Record<string, Float32Array>>) => boolean
}

const random = new Random(0)
/** Small integers, whose sums are exact in any order. */
const integers = (length: number) => Float32Array.from({ length }, () => random.int(1, 8))
const total = (values: Float32Array) => values.reduce((sum, value) => sum + value)

export function sgemmTrial(): Trial {
  const [M, N, K, alpha, beta] = [256, 256, 64, 0.5, 3]
  const [A, B, C] = [integers(M * K), integers(K * N), integers(M * N)]
  const expected = C.map((old, at) => {
    const [row, column] = [Math.floor(at / N), at % N]
    return alpha * total(A.slice(row * K, (row + 1) * K).map((a, k) => a * B[k * N + column]!)) + beta * old
  })
  return {
    scalars: { M, N, K, alpha, beta },
    buffers: { A, B, C },
    isRight: (outputs) => expected.every((value, at) => outputs.C![at] === value),
  }
}

export function reductionTrial(): Trial {
  const N = 2 ** 20
  const values = integers(N)
  return {
    scalars: { N },
    buffers: { values, sums: new Float32Array(N / 256) },
    isRight: ({ sums }) => total(sums!) === total(values),
  }
}
