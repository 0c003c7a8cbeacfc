import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { dirname, join } from "node:path"
import { expect, onTestFinished, test, vi } from "vitest"
import { parseKernelFile } from "../src/kernel/file/kernel-file.ts"
import { codeBlocks } from "../src/llm/code-block.ts"
import { runExample } from "./support/run-example.ts"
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
