import { entryOf, type Node, type Syntax } from "./syntax.ts"

/** What is wrong with a program's form, before its types are looked at. */
export function findFormProblem(syntax: Syntax): string | undefined {
  for (const node of syntax.nodes) {
    const problem = problemWith(node)
    if (problem) return `Line ${node.loc.start.line}: ${problem}`
  }
  const directive = syntax.ast.comments?.find(({ value }) =>
    /@ts-(ignore|nocheck|expect-error)|^\/\s*<ref/i.test(value),
  )
  if (directive)
    return `Line ${directive.loc.start.line}: comments may not steer the type check. Fix the types instead.`
  const evaluator = syntax.globals.find(
    (name) => name.name === "eval" || (name.name === "Function" && syntax.parentOf(name)?.type !== "TSTypeReference"),
  )
  if (evaluator) return `Line ${evaluator.loc.start.line}: ${evaluator.name} is not available. Write the code out.`
  if (entryOf(syntax) === undefined) {
    return "The default export must be a function: export default async function (input: Input): Promise<Output> { … }"
  }
  return undefined
}

function problemWith(node: Node): string | undefined {
  const isImport =
    ["ImportDeclaration", "ImportExpression", "TSImportEqualsDeclaration", "TSImportType"].includes(node.type) ||
    (node.type === "MetaProperty" && node.meta.name === "import") ||
    ((node.type === "ExportAllDeclaration" || node.type === "ExportNamedDeclaration") && node.source !== null)
  if (isImport) return "imports are not allowed. The tools are in scope already, and nothing else can be loaded."
  if ("declare" in node && node.declare) return 'remove "declare". The tools and their types are declared already.'
  return undefined
}
