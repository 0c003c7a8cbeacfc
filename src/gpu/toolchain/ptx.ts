export interface ModuleVariable {
  /** As the source names it, without its namespace or function. */
  readonly name: string
  readonly symbol: string
  readonly space: "const" | "global"
  readonly bytes: number
  /** Whether the module's code may write to it. If its address escapes, it may. */
  readonly mutable: boolean
}

const withoutComments = (ptx: string) => ptx.replaceAll(/"(?:[^"\\\n]|\\.)*"|\/\/.*|\/\*[^]*?\*\//g, "")

/** The size of a declaration such as `.align 4 .b8 name[16]`. */
function declaredBytes(declaration: string): number {
  const [, bits = "8", pairs = "1"] = /\.(?:[bsuf]|bf)(\d+)(?:x(\d))?\b/.exec(declaration) ?? []
  const counts = [...declaration.matchAll(/\.v(\d)\b|\[(\d+)\]/g)].map(([, lanes, length]) => Number(lanes ?? length))
  return counts.reduce((product, count) => product * count, (Number(bits) * Number(pairs)) / 8)
}

/** The size of each parameter of a kernel. */
export function parameterBytes(ptx: string, entry: string): ReadonlyArray<number> {
  const heads = withoutComments(ptx).matchAll(/\.entry\s+([\w$]+)\s*(?:\(([^)]*)\))?/g)
  const list = [...heads].find(([, name]) => name === entry)?.[2] ?? ""
  return list.trim() === "" ? [] : list.split(",").map(declaredBytes)
}

/** The symbols of a module's kernels. */
export const entries = (ptx: string): ReadonlyArray<string> =>
  [...withoutComments(ptx).matchAll(/\.entry\s+([\w$]+)/g)].map(([, name = ""]) => name)

const variable =
  /(?<![\w.])(?:\.(?:visible|weak|common|extern)\s+)?\.(global|const)\s+((?:\.attribute\([^)]*\)\s*|\.align\s+\d+\s*|\.\w+\s*)+)([^;]*);/g

/** The constants that the toolkit's headers and the compiler leave in a module, by the hundred. */
const ofToolkit = /^(\$str|__unnamed_|__cudart_|_ZZ?NK?(\d+_INTERNAL_\w+?)?(4cuda|3cub|6thrust|18cooperative_groups))/

/** The `__device__` and `__constant__` variables of a module, static locals included. */
export function moduleVariables(ptx: string): ReadonlyArray<ModuleVariable> {
  const text = withoutComments(ptx)
  // A pointer parameter is declared `.ptr .global`, and is no variable.
  const declarations = [...text.replaceAll(/\.ptr\s*\.\w+/g, "").matchAll(variable)]
  const initialisers = declarations.map(([, , , rest = ""]) => rest.split("=")[1] ?? "").flatMap(wordsOf)
  const code = declarations.length === 0 ? [] : instructionsOf(text)
  const used = new Set(code.flat().flatMap(({ operands }) => operands))
  const all = declarations.flatMap(([, space, type = "", rest = ""]) =>
    (rest.split("=")[0] ?? "").split(",").map((declarator) => {
      const symbol = wordsOf(declarator)[0] ?? ""
      const constant = space === "const" || /^(\$str(\$\d+)?|__unnamed_\d+)$/.test(symbol)
      return {
        name: sourceName(symbol),
        symbol,
        space: space === "const" ? ("const" as const) : ("global" as const),
        bytes: declaredBytes(`${type} ${declarator}`),
        mutable: !constant && (initialisers.includes(symbol) || (used.has(symbol) && mayWrite(symbol, code))),
      }
    }),
  )
  return all.filter(({ symbol, mutable }) => mutable || !ofToolkit.test(symbol))
}

/** The last of the length-prefixed names in a mangled symbol. */
function sourceName(symbol: string): string {
  if (!symbol.startsWith("_Z")) return symbol
  let name = symbol
  const length = /\d+/g
  for (let match = length.exec(symbol); match !== null; match = length.exec(symbol)) {
    const end = length.lastIndex + Number(match[0])
    if (end > symbol.length) continue
    name = symbol.slice(length.lastIndex, end)
    length.lastIndex = end
  }
  return name
}

const wordsOf = (text: string): ReadonlyArray<string> => text.match(/[%$A-Za-z_][\w$]*/g) ?? []

interface Instruction {
  readonly opcode: string
  readonly results: ReadonlyArray<string>
  readonly operands: ReadonlyArray<string>
}

/** The instructions of each function. Registers are local to one. */
function instructionsOf(text: string): ReadonlyArray<ReadonlyArray<Instruction>> {
  const functions = text.replaceAll(/\.loc\b.*/g, "").split(/\.(?:entry|func)\b/)
  return functions.map((body) =>
    body.split(";").flatMap((statement) => {
      const [, opcode, first = "", rest = ""] =
        /(?:^|[{}]|[\w$]:(?!:))\s*(?:@!?[%\w$]+\s+)?([a-z][\w.]*(?:::[\w.]+)*)\s+(\{[^}]*\}|[^,]*)([^]*)/.exec(
          statement,
        ) ?? []
      if (opcode === undefined) return []
      const results = wordsOf(first)
      return [{ opcode, results, operands: [...results, ...wordsOf(rest)] }]
    }),
  )
}

/** Follows a variable's address through the registers, to anything but a load. */
function mayWrite(symbol: string, functions: ReadonlyArray<ReadonlyArray<Instruction>>): boolean {
  const reads = /^(ld|ldu|prefetch|prefetchu|setp|isspacep|wmma\.load|cp\.async\.c[ag])\b/
  const computes = /^(mov|cvta|cvt|add|addc|sub|subc|mad|mul|and|or|xor|shl|shr|selp|min|max)\b/
  return functions.some((instructions) => {
    const holders = new Set([symbol])
    for (let known = 0; known < holders.size;) {
      known = holders.size
      for (const { opcode, results, operands } of instructions) {
        if (reads.test(opcode) || !operands.some((operand) => holders.has(operand))) continue
        if (!computes.test(opcode)) return true
        for (const result of results) holders.add(result)
      }
    }
    return false
  })
}
