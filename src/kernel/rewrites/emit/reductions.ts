// Device functions that combine one value from each thread of a warp or block.
import { braced, type Lines } from "../../syntax/print.ts"
import type { Combiner } from "../analysis/reductions.ts"

const operators: Readonly<Partial<Record<Combiner, string>>> = { sum: "+", product: "*", and: "&", or: "|", xor: "^" }

/** A statement that combines `value` into `target`. */
export function combine(combiner: Combiner, target: string, value: string): string {
  const operator = operators[combiner]
  return operator ? `${target} ${operator}= ${value};` : `${target} = ${combiner}(${target}, ${value});`
}

/** What a thread with nothing to add must hold, for the combiners to which a repeated value makes a difference. */
export const neutralOf = (combiner: Combiner): string | undefined =>
  ({ sum: "0", product: "1", xor: "0" })[combiner as string]

export type Group = "warp" | "block"

/** The functions' definitions. Each returns the result to every thread, and all threads must call it. */
export function reductionFunctions(
  combiners: Iterable<Combiner>,
  group: Group,
  fresh: (wanted: string) => string,
): Lines {
  return [...new Set(combiners)].flatMap((combiner, at) => {
    const [warp, block] = [fresh(`warp_${combiner}`), fresh(`block_${combiner}`)]
    const define = (callee: string, of: Group, ...body: ReadonlyArray<string | Lines>): Lines => [
      `// The ${combiner} of \`value\` over the ${of}. Every thread must call it, and gets the result.`,
      "template <typename Value>",
      ...braced(`__device__ inline Value ${callee}(Value value)`, ...body),
    ]
    const neutral = neutralOf(combiner)
    const ofWarp = define(
      warp,
      "warp",
      "#pragma unroll",
      braced(
        "for (int distance = 16; distance > 0; distance /= 2)",
        combine(combiner, "value", "__shfl_xor_sync(0xffffffffu, value, distance)"),
      ),
      "return value;",
    )
    const ofBlock = define(
      block,
      "block",
      "__shared__ Value of_warp[32];",
      "const unsigned lane = threadIdx.x % 32;",
      `value = ${warp}(value);`,
      "if (lane == 0) of_warp[threadIdx.x / 32] = value;",
      "__syncthreads();",
      `value = lane < blockDim.x / 32 ? of_warp[lane] : ${neutral === undefined ? "value" : `Value(${neutral})`};`,
      "__syncthreads();",
      `return ${warp}(value);`,
    )
    return [...(at > 0 ? [""] : []), ...ofWarp, ...(group === "block" ? ["", ...ofBlock] : [])]
  })
}
