// Compiles src/ into dist/ and adds the CUDA grammar, whose package is too large to be a dependency.
import { execFileSync } from "node:child_process"
import { chmodSync, copyFileSync, mkdirSync, rmSync } from "node:fs"
import { createRequire } from "node:module"
import { dirname, join } from "node:path"

const { resolve } = createRequire(import.meta.url)

rmSync("dist", { recursive: true, force: true })
execFileSync(process.execPath, [resolve("typescript/bin/tsc")], { stdio: "inherit" })
chmodSync("dist/cli/main.js", 0o755)

const grammar = dirname(resolve("tree-sitter-cuda/package.json"))
mkdirSync("dist/grammar")
for (const file of ["tree-sitter-cuda.wasm", "LICENSE"]) copyFileSync(join(grammar, file), join("dist/grammar", file))
