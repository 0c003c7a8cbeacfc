import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { dirname, join } from "node:path"
import { expect, onTestFinished, test, vi } from "vitest"
import { toPromise } from "../src/base/promise.ts"
import { readGpu } from "../src/gpu/estimate/gpus.ts"
import { parseKernelFile } from "../src/kernel/file/kernel-file.ts"
import { codeBlocks } from "../src/llm/code-block.ts"
import { cupel } from "./support/cli.ts"
import { modelServer } from "./support/model-server.ts"
import { runExample } from "./support/run-example.ts"
import { scratch } from "./support/scratch.ts"
import { agent } from "./support/verdicts.ts"

const root = join(import.meta.dirname, "..")
const pages = [
  "README.md",
  ...readdirSync(join(root, "docs"))
    .filter((file) => file.endsWith(".md"))
    .map((file) => `docs/${file}`),
]
const read = (page) => readFileSync(join(root, page), "utf8")
const samples = (language) =>
  pages.flatMap((page) =>
    codeBlocks(read(page))
      .filter((block) => block.language === language)
      .map(({ code }) => ({ page, code })),
  )

const anchorsOf = (text) =>
  [...text.matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replaceAll(/[^\w\s-]/g, "")
      .replaceAll(" ", "-"),
  )

test("every link leads somewhere, and the README lists every page", () => {
  const broken = pages.flatMap((page) =>
    [...read(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)].flatMap(([link, path, anchor]) => {
      const target = path === "" ? page : join(dirname(page), path)
      return existsSync(join(root, target)) && (!anchor || anchorsOf(read(target)).includes(anchor))
        ? []
        : [`${page}: ${link}`]
    }),
  )
  expect(broken).toEqual([])
  expect(pages.slice(1).filter((page) => !read("README.md").includes(`(${page})`))).toEqual([])
})

// .ci/install type-checks them.
test.each(samples("ts"))("the sample in $page runs", async ({ code }) => {
  const dir = join(root, ".cupel", "samples")
  mkdirSync(dir, { recursive: true })
  writeFileSync(join(dir, "sample.ts"), code)
  onTestFinished(() => rmSync(dir, { recursive: true }))
  const kernel = read("examples/kernels/matmul.cu").replace("16, 16", "32, 8")
  const reply = ({ prompt }) =>
    prompt.includes("__global__")
      ? `\`\`\`cuda\n${kernel}\`\`\``
      : "```ts\nexport default async function () { return await add({ a: 5, b: 3 }) }\n```"
  // Each sample is a module of its own, at the same path.
  vi.resetModules()
  const { output } = await runExample("../.cupel/samples/sample.ts", reply)
  expect(output === "").toBe(!code.includes("console.log"))
})

test.each(samples("cuda").filter(({ code }) => /cupel: size[^]*__global__/.test(code)))(
  "the kernel file in $page is a valid task",
  async ({ code }) => {
    const { contract } = parseKernelFile(code, "sample.cu")
    expect((await agent.open({ source: code })).arguments).toEqual(
      expect.arrayContaining(contract.buffers.map(({ name }) => name)),
    )
  },
)

test("every JSON sample parses, and the GPU's profile is one", async () => {
  const values = samples("json").map(({ code }) => JSON.parse(code))
  const profile = values.find((value) => "computeCapability" in value)
  expect(await toPromise(readGpu(profile))).toMatchObject({ name: profile.name })
})

test("every command and flag that the docs name exists", () => {
  const help = read("test/contract/cli.txt").split(/^DESCRIPTION$/m)
  const unknown = pages.flatMap((page) =>
    [...read(page).matchAll(/(?:^|`|npx |\$ )cupel ([a-z]+)([^`#\n]*)/gm)].flatMap(([text, command, rest]) => {
      const flags = help.find((section) => section.includes(`cupel ${command} `))?.match(/--[\w-]+/g)
      const isKnown = flags && (rest.match(/--[\w-]+/g) ?? []).every((flag) => [...flags, "--help"].includes(flag))
      return isKnown ? [] : [`${page}: ${text}`]
    }),
  )
  expect(unknown).toEqual([])
})

// The queue's commands name a server of the reader's. test/kernel/queue runs them on one of its own.
const commands = samples("sh")
  .flatMap(({ code }) => [...code.matchAll(/^(?:npx )?cupel ([^#\n]*)/gm)].map(([, args]) => args.trim()))
  .filter((args) => !args.includes("--queue"))

test.each(commands)("cupel %s runs", async (args) => {
  const kernel = `// cupel: size n = 4096
// cupel: assume n == 4096
// cupel: out y[n]
// cupel: tune block_size_x = 256
// cupel: grid n / block_size_x
__global__ void one(int* y) { y[blockIdx.x * block_size_x + threadIdx.x] = 1; }
`
  const cwd = scratch()
  for (const name of args.match(/\S+\.cu/g)) writeFileSync(join(cwd, name), kernel)
  writeFileSync(join(cwd, "timings.csv"), "block_size_x,time_ms\n128,2\n256,1\n")
  const server = await modelServer(() => `\`\`\`cuda\n${kernel}\`\`\``)
  const words = args.replace(/--model \S+/, `--model ${server.env.CUPEL_MODEL}`).split(/\s+/)
  const { status, stderr } = await cupel(words, { cwd, env: args.includes("--model") ? server.env : {} })
  expect(status, stderr).toBe(0)
})
