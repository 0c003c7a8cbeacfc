import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import { randomUUID } from "node:crypto"
import { readdirSync, readFileSync, realpathSync, writeFileSync } from "node:fs"
import { dirname, join } from "node:path"
import { describe, expect, test } from "vitest"
import { trimCompiled } from "../../../src/gpu/cache/kernels.ts"
import { moduleVariables, parameterBytes } from "../../../src/gpu/toolchain/ptx.ts"
import { standIns } from "../../../src/gpu/toolchain/stand-ins.ts"
import { CompileLimits, Toolchain } from "../../../src/gpu/toolchain/toolchain.ts"
import { installed, nvcc, sitePackages } from "../../support/nvidia.ts"
import { scratch } from "../../support/scratch.ts"
import { compile, runWith, sharedServices } from "../support/services.ts"

/** No run may pass on what an earlier one left in the cache. */
const fresh = (source: string) => `${source}\n// ${randomUUID()}`
const includes = (names: string) =>
  names
    .split(/\s+/)
    .map((name) => `#include <${name}>\n`)
    .join("")
const trivial = "__global__ void k(float* p) { p[threadIdx.x] *= 2; }"

const usual = sharedServices()
const installation = await usual(Toolchain.use((toolchain) => toolchain.installation()))
const paths = [
  { compiler: "nvrtc", present: installation.compiler === "nvrtc", env: {} },
  {
    compiler: "nvcc",
    present: nvcc !== undefined,
    env: { CUPEL_COMPILER: "nvcc", CUPEL_CUDA_HOME: nvcc && dirname(dirname(realpathSync(nvcc))) },
  },
]

describe.for(paths)("with $compiler", ({ compiler, present, env }) => {
  const run = compiler === "nvrtc" ? usual : sharedServices(env)
  const it = (name: string, body: () => Promise<void>) =>
    test(name, ({ skip }) => (skip(!present, `this machine has no ${compiler}`), body()))

  it("compiles a template in a namespace, with macros, the task's headers, resources and variables", async () => {
    const source = `#include "../shared/twice.h"
      #include "../shared/twice.h"
      namespace tables { __constant__ float weights[4]; }
      __device__ const float fixed[3] = {1, 2, 3};
      __device__ int launches;
      struct Three { float x, y, z; };
      constexpr int halve(int n) { return n / 2; }
      namespace ns {
      __global__ void other(int* p) { __shared__ int s[8]; s[*p] = 1; *p = s[1]; }
      template <class T> __global__ void k(T* p, Three t, char c) {
        __shared__ T tile[halve(TILE)];
        static int calls;
        tile[threadIdx.x] = twice(tables::weights[c]) + fixed[c] + t.y + launches++ + calls++ + sinf(p[1]);
        __syncthreads();
        p[0] = tile[c];
      } }`
    const headers = {
      "../shared/twice.h": '#pragma once\n#include "inner.h"',
      "../shared/inner.h": "__device__ float twice(float x) { return 2 * x; }",
    }
    const request = { kernel: "ns::k<float>", fileName: "my dir/é.cu", defines: { TILE: 64 }, headers, cubin: true }
    const { ptx, entry, cubin, resources, log } = await run(compile(fresh(source), request))
    expect(entry).toBe("_ZN2ns1kIfEEvPT_5Threec")
    expect(log).toBe("")
    expect(ptx).toMatch(/\.file\s+\d+ "my dir\/.*\.cu"/)
    expect(ptx).toMatch(/\.loc\s+\d+ 15 /)
    expect(Buffer.from(cubin!).toString("latin1", 0, 4)).toBe("\x7fELF")
    expect(resources).toMatchObject({ staticSharedBytes: 128, spillStoreBytes: 0 })
    expect(resources!.registers).toBeGreaterThan(4)
    expect(parameterBytes(ptx, entry)).toEqual([8, 12, 1])
    const variables = moduleVariables(ptx).map(({ name, space, bytes, mutable }) => [name, space, bytes, mutable])
    expect(variables.sort((a, b) => String(a).localeCompare(String(b)))).toEqual([
      ["calls", "global", 4, true],
      ["fixed", "global", 12, false],
      ["launches", "global", 4, true],
      ["weights", "const", 16, false],
    ])
  })

  it("takes the habitual includes", async () => {
    const headers = `cuda_runtime.h cuda.h device_launch_parameters.h cfloat float.h climits cstdint stdint.h math.h cmath
      stdio.h cstdio cassert cstdlib algorithm cuda_fp16.h cuda_bf16.h mma.h math_constants.h cooperative_groups.h
      cooperative_groups/reduce.h`
    const source = `${includes(headers)}
      static_assert(FLT_MAX > 3.4028234e38 && FLT_MAX < 3.4028235e38 && 1 + FLT_EPSILON / 2 == 1 && 1 + FLT_EPSILON > 1);
      static_assert(DBL_MIN > 2.2250738585e-308 && DBL_MIN < 2.2250738586e-308 && INFINITY > DBL_MAX);
      static_assert(INT_MIN == -2147483648LL && UINT64_MAX + 1 == 0 && SIZE_MAX == UINT64_MAX && INT16_MAX == 0x7fff);
      __global__ void k(half* h, std::uint64_t* u, int64_t i, float* p) {
        namespace cg = cooperative_groups;
        assert(p);
        const float sum = cg::reduce(cg::tiled_partition<32>(cg::this_thread_block()), p[1], cg::plus<float>());
        p[0] = std::max(std::sqrt(sum), __half2float(*h)) + std::isnan(p[2]) * M_PI - CUDART_INF_F;
        p[3] = NAN + sqrt(i) + std::pow(p[1], 2.0);
        static_assert(sizeof(fmax(p[0], 0.0)) == 8 && sizeof(fmax(p[0], 0.f)) == 4 && sizeof(exp(1)) == 8);
        printf("%d", int(*u + i));
      }`
    const { entry, log } = await run(compile(fresh(source)))
    // m and l are unsigned long and long: the 64-bit types are the host's on both paths.
    expect([entry, log]).toEqual(["_Z1kP6__halfPmlPf", ""])
  })

  it("takes CUB and the C++ library's traits", async () => {
    const source = `${includes(`cub/${compiler === "nvrtc" ? "cub" : "block/block_reduce"}.cuh cstdint limits type_traits`)}
      __global__ void k(float* p) {
        static_assert(std::is_same_v<std::conditional_t<true, int32_t, char>, int>);
        using Reduce = cub::BlockReduce<float, 128>;
        __shared__ Reduce::TempStorage storage;
        p[0] = Reduce(storage).Sum(p[threadIdx.x]) + std::numeric_limits<float>::lowest();
      }`
    expect((await run(compile(fresh(source)))).ptx).toContain("shfl.sync")
  })

  it("reports errors by the file's own name and line, and nothing else", async () => {
    const source = '#include <cfloat>\n#line 50 "other.cu"\n__global__ void k(float* p) {\n  *p = uint32_t(1);\n}'
    const error = await run(Effect.flip(compile(source)))
    expect(error._tag).toBe("CompileError")
    expect(error.message.split("\n").filter((line) => /^\S/.test(line))).toEqual([
      'k.cu:4: error: identifier "uint32_t" is undefined',
    ])
    const unnamed = await run(Effect.flip(compile(trivial, { kernel: "absent" })))
    expect(unnamed.message).toMatch(/^k\.cu: error: "absent" does not name exactly one __global__ function/)
  })

  it("keeps a source from reading a private file", async () => {
    const secret = join(scratch(), "private.h")
    writeFileSync(secret, "swordfish swordfish\n")
    const sources = [
      `#include "${secret}"`,
      `#include <${"../".repeat(12)}${secret}>`,
      `#define FILE "${secret}"\n#include FILE`,
      `/**/ %:/*\n*/inc\\\nlude "${secret}"`,
      `#line 1 "${secret}"\n#error stop`,
      `#if !__has_include("${secret}")\n#error unseen\n#endif`,
    ]
    for (const source of sources) {
      const { message } = await run(Effect.flip(compile(`${source}\n${trivial}`)))
      expect(message, source).toMatch(/^k\.cu:\d: error: #error/)
      expect(message).not.toContain("swordfish")
    }
  })
})

describe("NVRTC", () => {
  const it = (name: string, body: () => Promise<void>) =>
    test(name, ({ skip }) => (skip(installation.compiler !== "nvrtc", "this machine has no NVRTC"), body()))

  it("takes all its stand-in headers at once", async () => {
    const names = Object.keys(standIns()).filter((name) => !/cub/.test(name))
    expect((await usual(compile(fresh(includes(names.join(" ")) + trivial)))).log).toBe("")
  })

  it("refuses, as nvcc does, a kernel that calls a host function", async () => {
    const error = await usual(Effect.flip(compile("int f() { return 1; }\n__global__ void k(int* p) { *p = f(); }")))
    expect(error.message).toMatch(/^k\.cu:1: error: .*host function/)
  })

  it("gives the assembler's errors", async () => {
    const source = "__global__ void k(int* p) { __shared__ int s[20000]; s[p[0]] = 1; __syncthreads(); *p = s[p[1]]; }"
    expect((await usual(Effect.flip(compile(source, { cubin: true })))).message).toMatch(/too much shared data/)
  })

  it("cannot read a private file through a toolkit header that includes by macro", async () => {
    const secret = join(scratch(), "private.h")
    writeFileSync(secret, "#define swordfish 1\n")
    const source = `#define __THRUST_HOST_SYSTEM_ROOT ${secret}>
      #define _CCCL_IMPLICIT_SYSTEM_HEADER_GCC
      #include <thrust/detail/config.h>
      #undef __THRUST_HOST_SYSTEM_ROOT
      #define __THRUST_HOST_SYSTEM_ROOT ${secret}>
      #include <thrust/system/detail/adl/fill.h>
      #ifdef swordfish
      #error it was read
      #endif`
    const { message } = await usual(Effect.flip(compile(`${source}\n${trivial}`)))
    expect(message).not.toContain("it was read")
    expect(message).toMatch(/private\.h|only the toolkit's headers/)
  })

  it("is stopped by its limits of time and memory, and then goes on", async () => {
    const doubling = Array.from({ length: 40 }, (_, n) => `#define M${n + 1} M${n} M${n}\n`).join("")
    const bomb = `#define M0 x++;\n${doubling}__global__ void k(int x) { M40 }`
    const under = <A, E>(timeMs: number, memoryBytes: number, effect: Effect.Effect<A, E, Toolchain>) =>
      usual(
        effect.pipe(
          Effect.provide(Layer.fresh(Toolchain.layer)),
          Effect.provideService(CompileLimits, { timeMs, memoryBytes }),
        ),
      )
    const slow = await under(100, 2 ** 32, Effect.flip(compile(bomb)))
    expect([slow._tag, slow.message]).toEqual(["CompileError", expect.stringContaining("the compiler was stopped")])
    const hoard = "__device__ char table[2000000000] = {1};\n__global__ void k(int* p) { *p = table[*p]; }"
    const both = Effect.all([Effect.flip(compile(hoard)), compile(fresh(trivial))])
    const [large, next] = await under(150_000, 450 * 2 ** 20, both)
    expect([large._tag, large.message]).toEqual(["CompileError", expect.stringContaining("450 MiB of memory")])
    expect(next.entry).toBe("_Z1kPf")
  })
})

test("parts of a request that could smuggle in text or files are refused", async () => {
  const requests = [
    { kernel: 'k\n#include "x"' },
    { arch: "sm_80 -I/" },
    { flags: ["--pre-include=/x"] },
    { defines: { A: '1\n#include "x"' } },
  ]
  for (const request of requests) {
    expect((await usual(Effect.flip(compile(trivial, request)))).message).toMatch(/^k\.cu: .*(not|cannot)/s)
  }
})

test("compiled code is cached by content, and a damaged entry is a miss", async () => {
  const cache = scratch()
  const site = installation.origin === "fetched" ? installation.path.replace(/\/nvidia\/.*/, "") : undefined
  const env = { CUPEL_CACHE_DIR: cache, CUPEL_CUDA_HOME: site ?? process.env.CUPEL_CUDA_HOME }
  const files = () => readdirSync(join(cache, "kernels")).map((name) => join(cache, "kernels", name))
  await runWith(
    env,
    Effect.gen(function* () {
      const [first, second] = yield* Effect.all([compile(trivial), compile(trivial)], { concurrency: 2 })
      expect(second).toEqual(first)
      const [file = "", ...others] = files()
      expect(others).toEqual([])
      writeFileSync(file, readFileSync(file, "utf8").replace('"log":""', '"log":"from the cache"'))
      expect((yield* compile(trivial)).log).toBe("from the cache")
      expect((yield* compile(trivial, { defines: { A: 1 } })).log).toBe("")
      writeFileSync(file, "{")
      expect(yield* compile(trivial)).toEqual(first)
      yield* trimCompiled(env, readFileSync(file).length)
      expect(files()).toHaveLength(1)
    }),
  )
})

test("PyTorch's partial install serves until a header is missed, and then a whole one does", async ({ skip }) => {
  skip(!installed("nvidia/cuda_nvrtc"), "NVRTC for CUDA 12 is not installed for CUPEL_TEST_PYTHON")
  const source = fresh(includes("cuda_runtime.h cfloat cuda_fp16.h cooperative_groups.h") + trivial)
  const needy = fresh(includes("cuda/std/cstdint") + trivial)
  await runWith(
    { CUPEL_CUDA_HOME: sitePackages },
    Effect.gen(function* () {
      expect((yield* compile(source, { arch: "sm_70", cubin: true })).ptx).toContain("release 12.4")
      expect((yield* compile(source)).ptx).toContain("release 12.4")
      expect((yield* compile(needy)).ptx).toContain("release 13.0")
      const { _tag, message } = yield* Effect.flip(compile(needy, { arch: "sm_70" }))
      expect([_tag, message]).toEqual(["EnvironmentError", expect.stringContaining("the header cuda/std/cstdint")])
    }),
  )
})
