import { type Declaration, expandedWords, liveCode, type Macros, macrosOf, outline } from "./outline.ts"
import { blank, closing, closingAngle, type Token, tokenize, wordsOf } from "./tokens.ts"

const deviceWords = ["__global__", "__device__", "__constant__", "__shared__", "__managed__"]
const typeWords = ["typedef", "using", "struct", "class", "union", "enum", "namespace", "concept"]
const constantWords = ["const", "constexpr", "consteval"]
const deviceNamespaces = ["cooperative_groups", "nvcuda", "wmma", "cuda", "cub"]
/** Host code often defines these for itself, while device code means CUDA's. */
const builtInFunctions = ["min", "max", "abs", "main"]

const hostHeaders = new RegExp(
  `^(?:${`iostream istream ostream fstream sstream iomanip ios string string_view vector list deque queue stack map set
    unordered_map unordered_set bitset chrono random thread mutex future condition_variable memory functional numeric
    iterator stdexcept exception filesystem regex optional variant any valarray locale format print span ranges
    atomic execution typeinfo system_error shared_mutex forward_list clocale
    ctime cctype cerrno csignal cstdarg
    (?:time|ctype|errno|signal|stdarg|unistd|fcntl|getopt|pthread|omp|mpi|windows|conio|malloc|memory|strings|dirent|libgen|dlfcn|io|direct|process|semaphore|sched|png|zlib|hdf5|Python|mex|cblas)\\.h
    (?:cublas|cudnn|cufft|cusparse|cusolver|nccl|nvml|nvrtc|nvToolsExt|cuda_profiler_api|cuda_gl_interop|curand)(?:_v2|Lt|Dn)?\\.h
    bits/stdc\\+\\+\\.h
    helper_(?:cuda|functions|timer|string|image)\\.h
    (?:sys|thrust|torch|ATen|c10|pybind11|opencv2|boost|GL|GLFW|nvtx3|gtest)/[\\w/]+(?:\\.h|\\.hpp)?`
    .split(/\s+/)
    .join("|")})$`,
)
/** Of use to device code only through `std::`. */
const mixedHeaders = /^(?:algorithm|array|utility|tuple|complex)$/

const hasAny = (words: ReadonlySet<string>, wanted: ReadonlyArray<string>): boolean =>
  wanted.some((word) => words.has(word))

const nameOf = ({ tokens, signature }: Declaration): string => (signature && tokens[signature.name]?.text) ?? ""

/** The names that a type, alias or constant may introduce. Too many only keeps a declaration that could have gone. */
function declaredNames({ tokens }: Declaration): Array<string> {
  const names: Array<string> = []
  const isEnum = tokens.some(({ text }) => text === "enum")
  for (let at = 0; at < tokens.length; at++) {
    const token = tokens[at]
    const next = tokens[at + 1]?.text ?? ""
    if (token?.text === "template") at = closingAngle(tokens, at + 1)
    else if (token?.text === "{" && !isEnum) at = closing(tokens, at)
    else if (token?.kind === "word") {
      const namesType = typeWords.includes(tokens[at - 1]?.text ?? "") && next === "<"
      if (namesType || ["=", ";", ",", "[", "{", "}", ":", "(", ")", "final"].includes(next)) names.push(token.text)
    }
  }
  return names
}

type Role = "device" | "host" | { readonly neededFor: ReadonlyArray<string> }

function roleOf(declaration: Declaration, macros: Macros, namespaces: ReadonlySet<string>): Role {
  const { tokens, signature, body } = declaration
  const words = expandedWords(signature ? tokens.slice(0, body) : tokens, macros)
  const [first, second, third] = tokens.map(({ text }) => text)
  if (hasAny(words, deviceWords)) return "device"
  if (first === "using" && second === "namespace") return namespaces.has(third ?? "") ? "device" : "host"
  if (first === "static_assert") return words.has("std") ? "host" : "device"
  if (!signature)
    return hasAny(words, [...typeWords, ...constantWords]) ? { neededFor: declaredNames(declaration) } : "host"
  const launches = expandedWords(tokens, macros).has("__host__") || tokens.some(({ text }) => text === "<<<")
  // A helper that lacks `__device__` stays if device code calls it, so that the compiler says what is wrong.
  return launches || builtInFunctions.includes(nameOf(declaration)) ? "host" : { neededFor: [nameOf(declaration)] }
}

/** The member functions of a class that only the host can call. */
function hostMembers({ tokens, signature, body }: Declaration, macros: Macros): Array<Declaration> {
  if (signature || body === undefined || !tokens.slice(0, body).some(({ text }) => /^(struct|class)$/.test(text)))
    return []
  return outline(tokens.slice(body + 1, closing(tokens, body)), macros).filter(
    (member) =>
      member.signature !== undefined &&
      member.body !== undefined &&
      !hasAny(expandedWords(member.tokens.slice(0, member.body), macros), [...deviceWords, "constexpr"]),
  )
}

const calledNames = (tokens: ReadonlyArray<Token>): Array<string> =>
  wordsOf(tokens.filter((_, at) => tokens[at + 1]?.text === "(" && ![".", "->"].includes(tokens[at - 1]?.text ?? "")))

/** The declarations that device code needs, and every name that they mention. */
function reach(declarations: ReadonlyArray<Declaration>, macros: Macros, kernel: string) {
  const aliases = declarations.flatMap(({ tokens }) => (tokens[0]?.text === "namespace" ? wordsOf(tokens) : []))
  const namespaces = new Set([...deviceNamespaces, ...declarations.flatMap(({ scope }) => scope), ...aliases])
  namespaces.delete("std")
  const roles = new Map(declarations.map((each) => [each, roleOf(each, macros, namespaces)]))
  const kept = new Set(declarations.filter((each) => roles.get(each) === "device"))
  const deviceFunctions = new Set([...kept].map(nameOf))
  const neededBy = new Map<string, Array<Declaration>>()
  for (const [declaration, role] of roles) {
    const isPlainFunction = declaration.signature && !declaration.tokens.some(({ text }) => text === "constexpr")
    // A plain function is needed only where it is called.
    for (const name of typeof role === "object" ? new Set(role.neededFor) : []) {
      const key = isPlainFunction ? `${name}(` : name
      neededBy.set(key, [...(neededBy.get(key) ?? []), declaration])
    }
  }
  const used = new Set<string>()
  const use = (words: Iterable<string>): void => {
    for (const word of words)
      if (used.size < used.add(word).size) for (const each of neededBy.get(word) ?? []) kept.add(each)
  }
  use(expandedWords(tokenize(kernel), macros))
  for (const declaration of kept) {
    const dropped = new Set(hostMembers(declaration, macros).flatMap(({ tokens }) => tokens))
    const tokens = declaration.tokens.filter((token) => !dropped.has(token))
    use(expandedWords(tokens, macros))
    use(calledNames(tokens).flatMap((name) => (deviceFunctions.has(name) ? [] : `${name}(`)))
  }
  return { kept, used }
}

/**
 * The file as a device-only compiler can take it: host functions, host variables, the types that only they use and
 * host-only includes are turned to spaces, so lines and columns stay. `related` holds the other files of the same
 * compilation (its local headers or, for a header, the main file too), whose macros and needs count as well. So do
 * the template arguments of `kernel`.
 */
export function deviceSource(text: string, related: ReadonlyArray<string> = [], kernel = ""): string {
  const tokens = tokenize(text)
  const others = related.map(tokenize)
  const macros = macrosOf([...tokens, ...others.flat()])
  const own = outline(liveCode(tokens), macros)
  const { kept, used } = reach([...own, ...others.flatMap((file) => outline(liveCode(file), macros))], macros, kernel)
  // What does not end as a declaration should is left for the compiler to report.
  const isWhole = ({ tokens: part, signature, body }: Declaration): boolean =>
    signature && body !== undefined
      ? part.filter((token) => token.text === "{").length === part.filter((token) => token.text === "}").length
      : part.at(-1)?.text === ";" || part.at(-1)?.text === ")"
  const removed = new Uint8Array(text.length)
  for (const { tokens: part } of own.flatMap((each) =>
    kept.has(each) ? hostMembers(each, macros) : isWhole(each) ? [each] : [],
  ))
    removed.fill(1, part[0]?.start ?? 0, part.at(-1)?.end ?? 0)
  const isRemoved = (token: Token): boolean => {
    const inside = removed[token.start] === 1
    if (token.kind !== "preprocessor") return inside && token.kind !== "comment"
    const header = /^#\s*include\s*[<"]([^>"]*)[>"]/.exec(token.text)?.[1] ?? ""
    if (hostHeaders.test(header)) return !(header.startsWith("thrust/") && used.has("thrust"))
    return mixedHeaders.test(header) ? !used.has("std") : inside && /^#\s*pragma/.test(token.text)
  }
  return blank(text, tokens.filter(isRemoved))
}
