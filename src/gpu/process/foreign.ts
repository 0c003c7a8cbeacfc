import { createRequire } from "node:module"
import type * as Koffi from "koffi"

/** The kinds of C parameter that we pass, and what stands for each here. Results come back through typed arrays. */
interface Arguments {
  int: number
  uint: number
  uchar: number
  size: number
  int64: bigint
  uint64: bigint
  /** A pointer that we only hand back. */
  handle: bigint | null
  string: string
  strings: ReadonlyArray<string>
  /** A pointer to untyped memory. */
  bytes: ArrayBufferView
  "int*": Int32Array
  "uint*": Uint32Array
  "float*": Float32Array
  /** Also `size_t*`: only 64-bit platforms have CUDA. */
  "uint64*": BigUint64Array
  /** A pointer to one or more pointers. */
  "handle*": BigUint64Array | null
  /** A pointer to a struct of 16 bytes. */
  "uuid*": Uint8Array
}

export type Kind = keyof Arguments

export interface Signature {
  readonly parameters: ReadonlyArray<Kind>
  /** Without this, it returns a status. */
  readonly returns?: "string"
  /** Its versioned names, of which the first that the library has is taken. Without this, its own name. */
  readonly symbols?: ReadonlyArray<string>
}

export type Signatures = Readonly<Record<string, Signature>>

type Values<Kinds extends ReadonlyArray<Kind>> = { [Index in keyof Kinds]: Arguments[Kinds[Index]] }

export type Bound<Table extends Signatures> = {
  readonly [Name in keyof Table]: (
    ...values: Values<Table[Name]["parameters"]>
  ) => Table[Name] extends { returns: "string" } ? string : number
}

/** The C type that koffi is told for each kind. */
export const cTypes: Readonly<Record<Kind, string>> = {
  int: "int",
  uint: "unsigned int",
  uchar: "unsigned char",
  size: "size_t",
  int64: "int64_t",
  uint64: "uint64_t",
  handle: "void *",
  string: "const char *",
  strings: "const char **",
  bytes: "void *",
  "int*": "int *",
  "uint*": "unsigned int *",
  "float*": "float *",
  "uint64*": "uint64_t *",
  "handle*": "void *",
  "uuid*": "void *",
}

let loaded: typeof Koffi | undefined

/** koffi, loaded on first use. */
export const koffi = (): typeof Koffi => (loaded ??= createRequire(import.meta.url)("koffi") as typeof Koffi)

/** Libraries stay open for good: koffi would unload one whose handle is collected. */
const open = new Map<string | null, Koffi.LibraryHandle>()

/** A shared library by its path or name, or with `null` the C library of this process. */
export function openLibrary(path: string | null): Koffi.LibraryHandle {
  const library = open.get(path) ?? koffi().load(path)
  open.set(path, library)
  return library
}

type Untyped = (...values: ReadonlyArray<unknown>) => unknown

/** The functions of a library. Each is looked up when first called, so an old library fails only where it lacks one. */
export function bind<Table extends Signatures>(path: string | null, table: Table): Bound<Table> {
  const library = openLibrary(path)
  const lookUp = (name: string, { parameters, returns, symbols = [name] }: Signature): Untyped => {
    const types = parameters.map((kind) => cTypes[kind])
    for (const symbol of symbols) {
      try {
        return library.func(symbol, cTypes[returns ?? "int"], types)
      } catch {
        continue
      }
    }
    throw new Error(`${path ?? "The C library"} has no function ${symbols.join(" or ")}.`)
  }
  const entries = Object.entries(table).map(([name, signature]) => {
    let found: Untyped | undefined
    return [name, (...values: ReadonlyArray<unknown>) => (found ??= lookUp(name, signature))(...values)]
  })
  return Object.fromEntries(entries) as Bound<Table>
}

/** Calls a function that stores a pointer or a 64-bit number, and gives that. */
export function received(call: (out: BigUint64Array) => unknown): bigint {
  const out = new BigUint64Array(1)
  call(out)
  return out[0] ?? 0n
}

export function receivedInt(call: (out: Int32Array) => unknown): number {
  const out = new Int32Array(1)
  call(out)
  return out[0] ?? 0
}

/** The text in a buffer that a function filled, up to its terminator. */
export const textIn = (buffer: Buffer): string => buffer.toString("utf8", 0, Math.max(0, buffer.indexOf(0)))
