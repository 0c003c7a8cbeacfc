import * as Effect from "effect/Effect"
import { existsSync } from "node:fs"
import { createRequire } from "node:module"
import type { TreeCursor } from "web-tree-sitter"
import { EnvironmentError, messageOf } from "../../base/errors.ts"
import { packagePath } from "../../base/paths.ts"
import { blank, closing, type Token, tokenize } from "./tokens.ts"

/** A node of tree-sitter's CUDA grammar, as plain data that needs no freeing. */
export interface SyntaxNode {
  /** Such as `for_statement`; for punctuation and keywords, their text. `ERROR` need not mean invalid CUDA. */
  readonly type: string
  /** The node's role in its parent, such as `condition`. */
  readonly field: string | undefined
  /** False for punctuation and keywords. */
  readonly named: boolean
  readonly text: string
  readonly start: number
  readonly end: number
  /** From 1. */
  readonly line: number
  readonly children: ReadonlyArray<SyntaxNode>
}

export interface CudaParser {
  readonly parse: (text: string) => SyntaxNode
}

const grammarFile = "tree-sitter-cuda.wasm"

function grammarPath(): string {
  const built = packagePath("dist", "grammar", grammarFile)
  return existsSync(built) ? built : createRequire(import.meta.url).resolve(`tree-sitter-cuda/${grammarFile}`)
}

/** Valid CUDA that the grammar stumbles on, and that says nothing of the program's structure. */
function unparsable(tokens: ReadonlyArray<Token>): Array<Token> {
  return tokens.flatMap((token, at) => {
    if (token.kind === "preprocessor") return /^#\s*pragma/.test(token.text) ? [token] : []
    const isAttribute = /^(__align__|__maxnreg__|__cluster_dims__|_Pragma)$/.test(token.text)
    return isAttribute && tokens[at + 1]?.text === "(" ? tokens.slice(at, closing(tokens, at + 1) + 1) : []
  })
}

/** Deeper nodes become leaves: no kernel nests so far, and every walk over the tree recurses. */
const maxDepth = 400

function copyNode(cursor: TreeCursor, text: string, depth: number): SyntaxNode {
  const { nodeType, nodeIsMissing, currentFieldName, nodeIsNamed, startIndex, endIndex, startPosition } = cursor
  const children: Array<SyntaxNode> = []
  if (depth < maxDepth && cursor.gotoFirstChild()) {
    do children.push(copyNode(cursor, text, depth + 1))
    while (cursor.gotoNextSibling())
    cursor.gotoParent()
  }
  return {
    type: nodeIsMissing || depth === maxDepth ? "ERROR" : nodeType,
    field: currentFieldName ?? undefined,
    named: nodeIsNamed,
    text: text.slice(startIndex, endIndex),
    start: startIndex,
    end: endIndex,
    line: startPosition.row + 1,
    children,
  }
}

async function createParser(): Promise<CudaParser> {
  const { Language, Parser } = await import("web-tree-sitter")
  await Parser.init()
  const parser = new Parser().setLanguage(await Language.load(grammarPath()))
  return {
    parse(text) {
      const tree = parser.parse(blank(text, unparsable(tokenize(text))))
      if (tree === null) throw new Error("The CUDA parser has no grammar")
      const cursor = tree.walk()
      try {
        return copyNode(cursor, text, 0)
      } finally {
        cursor.delete()
        tree.delete()
      }
    },
  }
}

let loading: Promise<CudaParser> | undefined

/** The parser, loaded on first use and shared from then on. */
export const loadParser: Effect.Effect<CudaParser, EnvironmentError> = Effect.tryPromise({
  try: () => (loading ??= createParser()),
  catch: (thrown) =>
    new EnvironmentError({ message: `Cannot load the CUDA grammar: ${messageOf(thrown)}. Install Cupel again.` }),
})

/** The node and all below it, parents first. */
export const descendants = (node: SyntaxNode): Array<SyntaxNode> => [node, ...node.children.flatMap(descendants)]

export const childIn = (node: SyntaxNode, field: string): SyntaxNode | undefined =>
  node.children.find((child) => child.field === field)
