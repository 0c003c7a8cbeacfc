// Writes test/contract/*.txt: all that a user's program can name, and every flag of the CLI. With --check it compares
// instead, so that a change to either is seen in review. It reads dist/, so build first.
import { execFileSync } from "node:child_process"
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs"
import { resolve } from "node:path"
import { createPatch } from "diff"
import ts from "typescript"

const entries = { cupel: "dist/index.d.ts", "cupel/effect": "dist/effect.d.ts", "cupel/testing": "dist/testing.d.ts" }

/** Users only provide this service. Its operations are ours to change. */
const opaque = ["Judge"]

/** Each entry's names, then every declaration of ours that they reach, by name, so that moving a file changes nothing. */
function api(): string {
  const program = ts.createProgram(Object.values(entries), {
    module: ts.ModuleKind.NodeNext,
    skipLibCheck: true,
    types: [],
  })
  const checker = program.getTypeChecker()
  const printer = ts.createPrinter({ removeComments: true })
  const reached = new Map<ts.Node, string>()

  function reach(symbol: ts.Symbol | undefined): void {
    const target = symbol && symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol
    if (opaque.includes(target?.name ?? "")) return
    for (const declaration of target?.declarations ?? []) {
      const statement = ts.isVariableDeclaration(declaration) ? declaration.parent.parent : declaration
      const file = declaration.getSourceFile()
      if (statement.parent !== file || reached.has(statement) || !resolve(file.fileName).startsWith(resolve("dist")))
        continue
      const text = printer
        .printNode(ts.EmitHint.Unspecified, statement, file)
        .replace(/^(export )?(declare )?/, "")
        .replaceAll(/import\("[^"]*"\)\.|^ *private .*\n/gm, "")
      reached.set(statement, `${target?.name}\0${text}`)
      const visit = (node: ts.Node): void =>
        ts.isIdentifier(node) ? reach(checker.getSymbolAtLocation(node)) : node.forEachChild(visit)
      visit(statement)
    }
  }

  const lists = Object.entries(entries).map(([name, path]) => {
    const module = checker.getSymbolAtLocation(program.getSourceFile(path) as ts.SourceFile) as ts.Symbol
    const symbols = checker.getExportsOfModule(module)
    symbols.forEach(reach)
    return [`# ${name}`, ...symbols.map((symbol) => symbol.name).sort()].join("\n")
  })
  const declarations = [...reached.values()].sort().map((entry) => entry.slice(entry.indexOf("\0") + 1))
  return `${[...lists, "# Declarations", ...declarations].join("\n\n")}\n`
}

function cli(): string {
  const help = (...command: Array<string>) =>
    execFileSync(process.execPath, ["dist/cli/main.js", ...command, "--help"], {
      encoding: "utf8",
      env: { NO_COLOR: "1" },
    })
  const root = help()
  const commands = [...root.slice(root.indexOf("SUBCOMMANDS")).matchAll(/^ {2}(\w+)/gm)].map(([, name = ""]) => name)
  return [root, ...commands.map((name) => help(name).replace(/\nGLOBAL FLAGS[^]*/, ""))].join("\n")
}

mkdirSync("test/contract", { recursive: true })
for (const [path, report] of Object.entries({ "test/contract/api.txt": api(), "test/contract/cli.txt": cli() })) {
  const committed = existsSync(path) ? readFileSync(path, "utf8") : ""
  if (!process.argv.includes("--check")) writeFileSync(path, report)
  else if (committed !== report) {
    console.error(
      `${createPatch(path, committed, report)}\nIf no user's program breaks by this, run "npm run contract".`,
    )
    process.exitCode = 1
  }
}
