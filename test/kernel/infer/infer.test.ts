import * as Effect from "effect/Effect"
import * as ManagedRuntime from "effect/ManagedRuntime"
import { readFileSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { afterAll, describe, expect, test } from "vitest"
import { parseKernelFile } from "../../../src/kernel/file/kernel-file.ts"
import { completeTask } from "../../../src/kernel/infer/infer.ts"
import { judgeLayer } from "../../../src/kernel/judge/layer.ts"
import { ScriptedModel } from "../../../src/llm/scripted.ts"
import { cupel } from "../../support/cli.ts"
import { scratch } from "../../support/scratch.ts"

const runtime = ManagedRuntime.make(judgeLayer({ device: "emulator" }))
afterAll(() => runtime.dispose())

const completing = (text: string, llm?: ScriptedModel) =>
  completeTask({ name: "k.cu", text, headers: {}, defines: {}, flags: [] }, llm)
const complete = (text: string, llm?: ScriptedModel) => runtime.runPromise(completing(text, llm))
const refusal = async (text: string, llm?: ScriptedModel) =>
  (await runtime.runPromise(Effect.flip(completing(text, llm)))).message

const kernel = (statement: string) => `
__global__ void k(const float* x, float* y, int n) {
  int i = blockIdx.x * blockDim.x + threadIdx.x;
  if (i < n) ${statement}
}
`
const pairs = kernel("y[i] = x[2 * i] + x[2 * i + 1];")

describe("without a model", () => {
  test("reports each assumption, and keeps the file's lines", async () => {
    const { source, report } = await complete(pairs)
    expect(source.text.startsWith(pairs)).toBe(true)
    for (const { keyword, text } of parseKernelFile(source.text, "k.cu").directives)
      expect(report).toContain(`${keyword} ${text}`)
    expect(report).toMatch(/in x\[2 \* n\] +# as far as its indices reach/)
    expect(await complete(source.text)).toEqual({ source, report: undefined })
  })

  const hidden = (index: string) => kernel(`y[i] = [&] { return x[${index}]; }();`)

  test("tries lengths that the code does not show, the shortest first, and says that they are guesses", async () => {
    const { report } = await complete(hidden("3 * i"))
    expect(report).toMatch(/in x\[3 \* n\] +# a guess[^]*inout y\[n\] +# a guess/)
  })

  test("gives a skeleton when no guess runs", async () =>
    expect(await refusal(hidden("7 * i"))).toMatch(
      /x is used other than as x\[index\][^]*k\.cu:4[^]*cupel: in x\[\?\]/,
    ))

  test("finds the shared memory that is cut in two", async () => {
    const statement =
      "{ extern __shared__ float s[]; float* t = s + blockDim.x; t[threadIdx.x] = x[i]; y[i] = t[threadIdx.x]; }"
    expect((await complete(kernel(statement))).report).toContain("shared 8 * block_size_x")
  })

  test("does not take a kernel whose indices it cannot see for one of a single thread", async () => {
    const { report } = await complete(`#include <cooperative_groups.h>
      __global__ void k(float* y, int n) { int i = cooperative_groups::this_grid().thread_rank(); if (i < n) y[i] = i; }`)
    expect(report).toMatch(/block 256[^]*grid ceil\(n \/ block_size_x\) +# a guess/)
  })

  test("reports a kernel's own overrun at its line", async () =>
    expect(await refusal(kernel("y[i] = x[i] - x[i - 1];"))).toMatch(/does not run under the directives[^]*k\.cu:4/))
})

describe("with a model", () => {
  const reply = (length: string, more = "") =>
    `\`\`\`cuda\n// cupel: size n = 1000000\n// cupel: in x[${length}]\n// cupel: out y[n]\n// cupel: block 128\n// cupel: grid ceil(n / block_size_x)\n${more}\`\`\``

  test("feeds failures back until the directives run", async () => {
    const llm = new ScriptedModel(["I am not sure.", reply("n"), reply("2 * n")])
    const { report } = await complete(pairs, llm)
    expect(llm.requests.map(({ messages }) => messages.at(-1)?.content)).toEqual([
      expect.stringContaining("x[2 * i + 1]"),
      expect.stringContaining('no new "// cupel:" line'),
      expect.stringMatching(/k\.cu:4.*\bx\b/),
    ])
    expect(report).toMatch(/size n = 1000000 +# proposed by scripted:model/)
  })

  test("lets it neither overrule the file nor loosen the test", async () => {
    const llm = new ScriptedModel([reply("2 * n", "// cupel: tolerance rtol = 1\n")])
    const { source } = await complete(`// cupel: size n = 4096\n// cupel: block 64${pairs}`, llm)
    const { contract, launch } = parseKernelFile(source.text, "k.cu")
    expect([contract.sizes, contract.tolerance, launch?.block[0].text]).toEqual([{ n: 4096 }, undefined, "64"])
  })

  test("falls back on the code, and says so", async () =>
    expect((await complete(pairs, new ScriptedModel([reply("n")]))).report).toMatch(
      /None of the directives[^]*in x\[2 \* n\]/,
    ))

  test("spends no call on a kernel that does not compile", async () => {
    const llm = new ScriptedModel([reply("n")])
    expect(await refusal(kernel("y[i] = z;"), llm)).toMatch(/does not compile/)
    expect(llm.requests).toEqual([])
  })
})

describe("cupel init", () => {
  test("writes a task beside the source, and overwrites neither", async () => {
    const cwd = scratch()
    writeFileSync(join(cwd, "k.cu"), pairs)
    const first = await cupel(["init", "k.cu", "--device", "emulator", "--json"], { cwd })
    expect([first.status, first.lines()[0].out]).toEqual([0, "k.task.cu"])
    const written = readFileSync(join(cwd, "k.task.cu"), "utf8")
    expect(written.endsWith(pairs)).toBe(true)
    expect(parseKernelFile(written, "k.task.cu").contract.buffers.map(({ length }) => length.text)).toEqual([
      "2 * n",
      "n",
    ])
    for (const more of [[], ["--out", "./k.cu"]])
      expect(await cupel(["init", "k.cu", ...more], { cwd })).toMatchObject({
        status: 2,
        stderr: expect.stringContaining("Name another file"),
      })
  })

  test("writes a skeleton where it cannot tell", async () => {
    const cwd = scratch()
    writeFileSync(join(cwd, "k.cu"), `${pairs}__global__ void other(int* p) {}\n`)
    expect(await cupel(["init", "k.cu"], { cwd })).toMatchObject({
      status: 2,
      stderr: expect.stringContaining("several kernels: k, other"),
    })
    expect(readFileSync(join(cwd, "k.task.cu"), "utf8")).toContain("// cupel: kernel ?")
  })
})
