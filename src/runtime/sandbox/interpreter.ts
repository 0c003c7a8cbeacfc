import variant from "@jitl/quickjs-wasmfile-release-sync"
import { readFileSync } from "node:fs"
import { createRequire } from "node:module"
import {
  type CustomizeVariantOptions,
  newQuickJSWASMModuleFromVariant,
  newVariant,
  type QuickJSContext,
  type QuickJSSyncVariant,
} from "quickjs-emscripten-core"

/** A QuickJS for one run. */
export interface Interpreter {
  readonly vm: QuickJSContext
  readonly memoryBytes: number
  readonly isOutOfMemory: () => boolean
  /** Ends this interpreter and gives the next. Call it only when no call into this one was left by an exception. */
  readonly renew: () => Promise<Interpreter>
}

// Node has WebAssembly, but TypeScript declares it only along with the DOM.
interface Memory {
  readonly buffer: ArrayBuffer
  grow(pages: number): number
}
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object
  Memory: new (pages: { initial: number; maximum: number }) => Memory
}

const pageBytes = 2 ** 16
const initialPages = 256
/** QuickJS counts only its part of the stack. The thread's own stack has to be several times larger. */
const stackBytes = 2 ** 20

const wasmModule = new WebAssembly.Module(
  readFileSync(createRequire(import.meta.url).resolve("@jitl/quickjs-wasmfile-release-sync/wasm")),
)

/** The cap is on the WebAssembly memory, because this build of QuickJS does not keep to `setMemoryLimit`. */
export async function newInterpreter(memoryBytes: number): Promise<Interpreter> {
  const wasmMemory = new WebAssembly.Memory({ initial: initialPages, maximum: Math.floor(memoryBytes / pageBytes) })
  const grow = wasmMemory.grow.bind(wasmMemory)
  let refused = false
  // The allocator asks again for less after a refusal, so only the last answer counts.
  wasmMemory.grow = (pages) => {
    refused = true
    const before = grow(pages)
    refused = false
    return before
  }
  const quickjs = await newQuickJSWASMModuleFromVariant(
    newVariant(variant as unknown as QuickJSSyncVariant, { wasmModule, wasmMemory } as CustomizeVariantOptions),
  )
  // Putting back every byte is as good as a new instance, whose memory would soon force a full garbage collection.
  const pristine = new Uint8Array(wasmMemory.buffer).slice()
  const begin = (): Interpreter => {
    const vm = quickjs.newRuntime({ maxStackSizeBytes: stackBytes }).newContext()
    return { vm, memoryBytes, isOutOfMemory: () => refused, renew }
  }
  const renew = async () => {
    if (refused || wasmMemory.buffer.byteLength > pristine.length) return newInterpreter(memoryBytes)
    new Uint8Array(wasmMemory.buffer).set(pristine)
    return begin()
  }
  return begin()
}
