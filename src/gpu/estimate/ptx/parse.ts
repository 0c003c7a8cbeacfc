/** One PTX instruction: `@%p1 ld.global.f32 %f1, [%rd2+8];` has the name `ld` and the modifiers `global` and `f32`. */
export interface Instruction {
  /** Its place among all the instructions of the module. */
  readonly index: number
  readonly ptxLine: number
  /** The line of the kernel's own file that it came from, or 0. */
  readonly sourceLine: number
  /** Where it stands in the text, with its semicolon. */
  readonly start: number
  readonly end: number
  /** Inside braces of its own, whose registers the rest of the function does not see. */
  readonly scoped: boolean
  readonly guard: string | undefined
  readonly name: string
  readonly modifiers: ReadonlyArray<string>
  readonly operands: ReadonlyArray<string>
  /** Registers, special registers and symbols. The guard is read too. */
  readonly reads: ReadonlyArray<string>
  readonly writes: ReadonlyArray<string>
}

export interface Label {
  readonly name: string
  /** How many of the function's instructions come before it. */
  readonly position: number
  /** Where the text goes on after the colon. */
  readonly end: number
}

export interface PtxFunction {
  readonly name: string
  /** The declarations between the parentheses. */
  readonly parameters: string
  /** Where its declaration begins, and where its body begins after the brace. */
  readonly start: number
  readonly bodyStart: number
  /** The declarations of its registers. */
  readonly registers: ReadonlyArray<string>
  readonly localBytes: number
  readonly instructions: ReadonlyArray<Instruction>
  readonly labels: ReadonlyArray<Label>
  /** The positions at which a pragma forbids the assembler to unroll. */
  readonly noUnroll: ReadonlySet<number>
}

/** Instructions whose first operand is no result, though it is not an address either. */
const withoutResult = /^(bra|brx|call|nanosleep|pmevent|cp|wgmma|setmaxnreg)$/

const namesIn = (operand: string): Array<string> => operand.match(/(?<![\w$.])[%$A-Za-z_][\w$]*(\.[xyz]\b)?/g) ?? []

/** The functions that a module defines. It reads what NVIDIA's compiler writes, and judges nothing. */
export function parsePtx(ptx: string): ReadonlyArray<PtxFunction> {
  const text = ptx.replaceAll(/"[^"\n]*"|\/\/.*|\/\*[^]*?\*\//g, (match) =>
    match.startsWith('"') ? match : match.replaceAll(/./g, " "),
  )
  const header =
    /(?:\.(?:visible|weak)\s+)*\.(?:entry|func)\s+(?:\([^)]*\)\s*)?([\w$]+)\s*(?:\(([^)]*)\))?(?:[^;{]|(?<=");)*\{/g
  const lineAt = lineCounter(text)
  const functions: Array<PtxFunction> = []
  let count = 0
  for (const match of text.matchAll(header)) {
    const bodyStart = match.index + match[0].length
    const body = parseBody(text, bodyStart, count, lineAt)
    functions.push({ name: match[1]!, parameters: match[2] ?? "", start: match.index, bodyStart, ...body })
    count += body.instructions.length
  }
  return functions
}

/** The line of an offset. Offsets must be asked in ascending order. */
function lineCounter(text: string): (offset: number) => number {
  let line = 1
  let next = text.indexOf("\n")
  return (offset) => {
    for (; next !== -1 && next < offset; next = text.indexOf("\n", next + 1)) line++
    return line
  }
}

function parseBody(text: string, bodyStart: number, firstIndex: number, lineAt: (offset: number) => number) {
  const statement = /\s*(?:([{}])|\.loc\s+(\d+)\s+(\d+).*|([\w$]+)\s*:(?!:)|([^;]*);)/y
  const instructions: Array<Instruction> = []
  const labels: Array<Label> = []
  const registers: Array<string> = []
  const noUnroll = new Set<number>()
  let [depth, sourceLine, localBytes] = [1, 0, 0]
  let ownFile: string | undefined
  statement.lastIndex = bodyStart
  for (let match; depth > 0 && (match = statement.exec(text));) {
    const [, brace, file, line, label, body] = match
    const end = statement.lastIndex
    if (brace) depth += brace === "{" ? 1 : -1
    else if (file) sourceLine = file === (ownFile ??= file) && line !== "0" ? Number(line) : sourceLine
    else if (label) labels.push({ name: label, position: instructions.length, end })
    else if (!body) continue
    else if (body.startsWith(".reg") && depth === 1) registers.push(`${body};`)
    else if (body.startsWith(".local")) localBytes += Number(/\[(\d+)\]/.exec(body)?.[1] ?? 0)
    else if (body.includes('"nounroll"')) noUnroll.add(instructions.length)
    else if (!body.startsWith(".")) {
      const start = end - body.length - 1
      const place = { index: firstIndex + instructions.length, ptxLine: lineAt(start), sourceLine, start, end }
      instructions.push(parseInstruction(body, place, depth > 1))
    }
  }
  return { instructions, labels, registers, noUnroll, localBytes }
}

type Place = Pick<Instruction, "index" | "ptxLine" | "sourceLine" | "start" | "end">

function parseInstruction(body: string, place: Place, scoped: boolean): Instruction {
  const [, guard, opcode = "", rest = ""] = /^(?:@!?\s*([%\w$]+)\s+)?([\w.:]+)([^]*)$/.exec(body) ?? []
  const [name = "", ...modifiers] = opcode.split(".")
  const operands = (rest.match(/(?:\{[^}]*\}|\([^)]*\)|\[[^\]]*\]|[^,])+/g) ?? [])
    .map((operand) => operand.trim())
    .filter((operand) => operand !== "")
  const isBarrier = (name === "bar" || name === "barrier") && !modifiers.includes("red")
  const results =
    operands.length > 0 && !operands[0]!.startsWith("[") && !withoutResult.test(name) && !isBarrier ? 1 : 0
  const reads = name === "bra" ? [] : operands.slice(results).flatMap(namesIn)
  if (guard !== undefined) reads.push(guard)
  const writes = operands.slice(0, results).flatMap(namesIn)
  const { index, ptxLine, sourceLine, start, end } = place
  return { index, ptxLine, sourceLine, start, end, scoped, guard, name, modifiers, operands, reads, writes }
}

/** The type that ends the opcode: for a conversion, that of its source. */
export const typeOf = ({ modifiers }: Instruction): string => modifiers.at(-1) ?? ""

export const isInteger = (type: string): boolean => /^[sub]\d+$/.test(type)

/** The bits of a type; a packed pair counts in full. */
export const bitsOf = (type: string): number => Number(/\d+/.exec(type)?.[0] ?? 32) * (type.endsWith("x2") ? 2 : 1)

export function integerIn(operand: string | undefined): number | undefined {
  const [, sign, digits] = /^(-?)(0x[\da-f]+|\d+)U?$/i.exec(operand ?? "") ?? []
  return digits === undefined ? undefined : Number(digits) * (sign ? -1 : 1)
}

/** The register or symbol, and the constant offset, in an instruction's first pair of square brackets. */
export function addressOf({ operands }: Instruction): { base: string; offset: number } | undefined {
  const inside = operands.find((operand) => operand.startsWith("["))?.slice(1, -1)
  if (inside === undefined) return undefined
  const [base = "", offset] = inside.split("+").map((part) => part.trim())
  return { base, offset: integerIn(offset) ?? 0 }
}

const arithmetic = new Set(
  `mov add sub mul mad mul24 mad24 fma div rem neg abs min max and or xor not shl shr shf bfe bfi prmt lop3 popc clz
  brev bfind setp set selp slct cvt cvta sqrt rsqrt rcp ex2 lg2 sin cos tanh copysign`.split(/\s+/),
)

/** Whether its results follow from its operands alone. */
export const isPure = ({ name, modifiers, guard, reads }: Instruction): boolean =>
  guard === undefined &&
  !modifiers.includes("cc") &&
  (arithmetic.has(name) || (name === "ld" && modifiers[0] === "param")) &&
  !reads.some((read) => /^%(clock|globaltimer)/.test(read))

export const isBlockBarrier = ({ name, modifiers }: Instruction): boolean =>
  (name === "bar" || name === "barrier") && !modifiers.includes("warp")
