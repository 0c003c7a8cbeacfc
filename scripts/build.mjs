// Makes dist/: the JavaScript, its declarations, and the CUDA grammar, whose package is too large to be a dependency.
import { execFileSync } from "node:child_process"
import { chmodSync, cpSync, rmSync } from "node:fs"
import { createRequire } from "node:module"
import { dirname, join } from "node:path"
import { compile } from "./compile.mjs"

const { resolve } = createRequire(import.meta.url)
const copy = (name, file, to) => cpSync(join(dirname(resolve(`${name}/package.json`)), file), join("dist", to))

rmSync("dist", { recursive: true, force: true })
execFileSync(process.execPath, [resolve("typescript/bin/tsc"), "--emitDeclarationOnly"], { stdio: "inherit" })
await compile()
chmodSync("dist/cli/main.js", 0o755)

copy("tree-sitter-cuda", "tree-sitter-cuda.wasm", "grammar/tree-sitter-cuda.wasm")
for (const name of ["tree-sitter-cuda", "effect"]) copy(name, "LICENSE", `licenses/${name}.txt`)
