// What a candidate pays to be compiled, as a caller sees it, beside nvcc if CUPEL_TEST_PYTHON or the PATH has one.
import * as Effect from "effect/Effect"
import { spawnSync } from "node:child_process"
import { randomUUID } from "node:crypto"
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { gpuLayer } from "../src/gpu/layer.ts"
import { median } from "../src/gpu/timing/statistics.ts"
import type { CompileRequest } from "../src/gpu/toolchain/compilation.ts"
import { Toolchain } from "../src/gpu/toolchain/toolchain.ts"
import { nvcc } from "../test/support/nvidia.ts"

const matmul = readFileSync(new URL("../test/fixtures/gauntlet/matmul/right-shared-tiles.cu", import.meta.url), "utf8")
const defines = { TILE: 16, block_size_x: 16, block_size_y: 16 }
const cases = [
  { name: "tiled matmul, PTX", source: matmul, cubin: false },
  { name: "tiled matmul, cubin", source: matmul, cubin: true },
  { name: "with cooperative groups", source: `#include <cooperative_groups.h>\n${matmul}`, cubin: false },
  { name: "with CUB's BlockReduce", source: `#include <cub/block/block_reduce.cuh>\n${matmul}`, cubin: false },
]

function nvccMs(path: string, source: string, cubin: boolean): number {
  const folder = mkdtempSync(join(tmpdir(), "cupel-bench-"))
  writeFileSync(join(folder, "k.cu"), source)
  const macros = Object.entries(defines).map(([name, value]) => `-D${name}=${value}`)
  const start = performance.now()
  const { status } = spawnSync(path, [cubin ? "-cubin" : "-ptx", "-arch=sm_89", ...macros, "k.cu"], { cwd: folder })
  const ms = performance.now() - start
  rmSync(folder, { recursive: true })
  if (status !== 0) throw new Error("nvcc failed")
  return ms
}

const rows = await Effect.gen(function* () {
  const toolchain = yield* Toolchain
  const timed = Effect.fnUntraced(function* (source: string, cubin: boolean) {
    const request: CompileRequest = { source, cubin, defines, fileName: "k.cu", kernel: "matmul", arch: "sm_89" }
    const start = performance.now()
    yield* toolchain.compile(request)
    return performance.now() - start
  })
  yield* timed(`${matmul}// ${randomUUID()}\n__global__ void other() {}`, false)

  return yield* Effect.forEach(
    cases,
    Effect.fnUntraced(function* ({ name, source, cubin }) {
      const variants = Array.from({ length: 10 }, () => `${source}// ${randomUUID()}`)
      const [first = 0, ...later] = yield* Effect.forEach(variants, (variant) => timed(variant, cubin))
      const cached = yield* Effect.forEach(variants, (variant) => timed(variant, cubin))
      const plain = nvcc && nvccMs(nvcc, source, cubin)
      return {
        case: name,
        "first, ms": Math.round(first),
        "later, ms": Math.round(median(later)),
        "cached, ms": Number(median(cached).toFixed(1)),
        ...(plain && { "nvcc, ms": Math.round(plain), "nvcc / later": Number((plain / median(later)).toFixed(1)) }),
      }
    }),
  )
}).pipe(Effect.provide(gpuLayer), Effect.runPromise)

console.table(rows)
if (nvcc === undefined) console.log("nvcc was skipped: it is not installed.")
