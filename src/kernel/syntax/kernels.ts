import { attributes, type Declaration, expandedWords, liveCode, type Macros, macrosOf, outline } from "./outline.ts"
import { closing, closingAngle, splitAtCommas, type Token, tokenize } from "./tokens.ts"

interface KernelParameter {
  /** Empty if the parameter has none. */
  readonly name: string
  /** As written, such as `const float* __restrict__`. `float x[]` gives `float*`, and `float x[][8]` `float(*)[8]`. */
  readonly type: string
  readonly line: number
  /** Offsets of the parameter in the file, without its default value. */
  readonly start: number
  readonly end: number
}

export interface KernelDefinition {
  /** With its namespaces: `blas::gemm`. */
  readonly name: string
  /** Empty unless the kernel is a template. A type parameter has the `type` "typename" or "class". */
  readonly templateParameters: ReadonlyArray<KernelParameter & { readonly defaultValue?: string }>
  readonly parameters: ReadonlyArray<KernelParameter>
  /** The line of the name. */
  readonly line: number
  /** Offsets in the file: of the whole definition, of its name, and of its body's `{`. */
  readonly start: number
  readonly end: number
  readonly nameStart: number
  readonly bodyStart: number
}

export interface FunctionDefinition extends KernelDefinition {
  readonly returnType: string
  /** With its braces. */
  readonly body: ReadonlyArray<Token>
}

const typeWords = new Set(
  `void bool char short int long float double signed unsigned const volatile __restrict__ __restrict restrict
   typename class`.split(/\s+/),
)
const qualifiers = new Set(["const", "volatile", "struct", "enum", "__grid_constant__"])

const spell = (tokens: ReadonlyArray<Token>): string =>
  tokens
    .map(({ text }) => text)
    .join(" ")
    .replaceAll(/ (?=[*&,<>()[\]]|::)|(?<=[<([]|::) /g, "")

function readParameter(all: ReadonlyArray<Token>): KernelParameter & { readonly defaultValue?: string } {
  const equals = all.findIndex(({ text }) => text === "=")
  const tokens = equals < 0 ? all : all.slice(0, equals)
  const bracket = tokens.findIndex(({ text }) => text === "[")
  const head = bracket < 0 ? tokens : tokens.slice(0, bracket)
  const at = head.findLastIndex(({ text }) => text !== ")")
  const last = head[at]
  const named =
    last?.kind === "word" &&
    !typeWords.has(last.text) &&
    head[at - 1]?.text !== "::" &&
    head.slice(0, at).some(({ text }) => !qualifiers.has(text))
  const without = (part: ReadonlyArray<Token>): string => spell(part.filter((token) => !named || token !== last))
  const decays = bracket >= 0 && at === head.length - 1
  const inner = decays ? spell(tokens.slice(closing(tokens, bracket) + 1)) : ""
  return {
    name: named ? last.text : "",
    type: decays ? `${without(head)}${inner === "" ? "*" : `(*)${inner}`}` : without(tokens),
    line: all[0]?.line ?? 0,
    start: all[0]?.start ?? 0,
    end: tokens.at(-1)?.end ?? 0,
    ...(equals < 0 ? {} : { defaultValue: spell(all.slice(equals + 1)) }),
  }
}

/** The words before a function's name that are no part of the type that it returns. */
const specifier = /^(static|inline|constexpr|extern|"C"|__(device|host|forceinline|inline|noinline)__)$/

/** The function that a declaration defines, if it defines one. */
export function readFunction({ tokens, scope, signature, body }: Declaration): FunctionDefinition | undefined {
  const name = signature && tokens[signature.name]
  if (!signature || !name || body === undefined || attributes.has(name.text)) return undefined
  const path = [name.text]
  for (let at = signature.name; tokens[at - 1]?.text === "::"; at -= 2) path.unshift(tokens[at - 2]?.text ?? "")
  const angle = tokens.findIndex(({ text }) => text === "template") + 1
  const afterTemplate = angle > 0 && angle < signature.name ? closingAngle(tokens, angle) + 1 : 0
  const template = afterTemplate > 0 ? tokens.slice(angle + 1, afterTemplate - 1) : []
  const parameters = splitAtCommas(tokens.slice(signature.open + 1, closing(tokens, signature.open)))
  return {
    name: [...scope, ...path].join("::"),
    templateParameters: splitAtCommas(template).map(readParameter),
    parameters: parameters.map(readParameter).filter(({ type }) => type !== "void"),
    line: name.line,
    start: tokens[0]?.start ?? 0,
    end: tokens.at(-1)?.end ?? 0,
    nameStart: name.start,
    bodyStart: tokens[body]?.start ?? 0,
    returnType: spell(tokens.slice(afterTemplate, signature.name).filter(({ text }) => !specifier.test(text))),
    body: tokens.slice(body),
  }
}

function readKernel(declaration: Declaration, macros: Macros): Array<KernelDefinition> {
  const head = declaration.tokens.slice(0, declaration.signature?.name ?? 0)
  const definition = expandedWords(head, macros).has("__global__") ? readFunction(declaration) : undefined
  return definition ? [definition] : []
}

/**
 * The `__global__` functions that the file defines, in order. Overloads, specialisations and the branches of an `#if`
 * repeat a name. A kernel that only a macro's expansion defines is not seen.
 */
export function listKernels(text: string): Array<KernelDefinition> {
  const tokens = tokenize(text)
  const macros = macrosOf(tokens)
  return outline(liveCode(tokens), macros).flatMap((declaration) => readKernel(declaration, macros))
}

/** The definitions that a `kernel` directive such as `reduce<float>` or `blas::gemm` can mean; by default all. */
export function kernelsNamed(kernels: ReadonlyArray<KernelDefinition>, wanted?: string): Array<KernelDefinition> {
  if (wanted === undefined) return [...kernels]
  const name = wanted.replace(/<.*/s, "").replaceAll(/\s|^::/g, "")
  const exact = kernels.filter((kernel) => kernel.name === name)
  return exact.length > 0 ? exact : kernels.filter((kernel) => kernel.name.endsWith(`::${name}`))
}
