// Makes the JavaScript in dist/. It checks no types, and so is quick enough to run before the tests.
import { build } from "esbuild"
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs"
import { dirname, join, relative, sep } from "node:path"
import { fileURLToPath } from "node:url"

const root = fileURLToPath(new URL("..", import.meta.url))
const [src, dist] = [join(root, "src"), join(root, "dist")]

/** Scripts that share no object with other modules and must start quickly. Each becomes one file, with Effect in it. */
const bundled = ["cli/help.ts", "kernel/trial/worker.ts"].map((file) => join(src, file))

/** It finds the package's root from its own place, and so cannot be moved into a bundle. */
const paths = join(src, "base/paths.ts")

/** Leaves packages, and the files that `isKept` picks, as imports. `from` is the bundle that takes in the rest. */
const keeping = (isKept, from) => ({
  name: "keep imports",
  setup({ onResolve }) {
    onResolve({ filter: /^[^./]/ }, ({ path, kind }) =>
      kind === "entry-point" || (from && /^@?effect\//.test(path)) ? undefined : { external: true },
    )
    onResolve({ filter: /^\..*\.ts$/ }, ({ path, importer, resolveDir, kind }) => {
      const file = join(resolveDir, path)
      if (!isKept(file, kind)) return undefined
      const twin = relative(dirname(from ?? importer), file).replace(/\.ts$/, ".js")
      return { path: `./${twin.replaceAll(sep, "/")}`.replace("./../", "../"), external: true }
    })
  },
})

export async function compile() {
  const common = { outbase: src, outdir: dist, bundle: true, format: "esm", platform: "node", target: "node20" }
  const run = (options) => build({ ...common, write: false, ...options })
  const modules = readdirSync(src, { recursive: true })
    .map((file) => join(src, file))
    .filter((file) => file.endsWith(".ts") && !bundled.includes(file))
  const isApart = (file, kind) => file === paths || kind === "dynamic-import"
  const results = await Promise.all([
    run({ entryPoints: modules, plugins: [keeping(() => true)] }),
    ...bundled.map((file) => run({ entryPoints: [file], plugins: [keeping(isApart, file)] })),
  ])
  for (const { path, contents } of results.flatMap(({ outputFiles }) => outputFiles)) {
    // Another run of the tests may be reading it.
    if (existsSync(path) && readFileSync(path).equals(contents)) continue
    mkdirSync(dirname(path), { recursive: true })
    writeFileSync(path, contents)
  }
}
