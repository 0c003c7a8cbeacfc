export interface CompileRequest {
  readonly source: string
  /** The name that messages and line information give the source. */
  readonly fileName: string
  /** The kernel as C++ names it: `matmul`, `ns::reduce<float>`. */
  readonly kernel: string
  /** Such as `sm_89`. */
  readonly arch: string
  readonly defines?: Readonly<Record<string, string | number>>
  /** The only files, beside the toolkit's, that the source may include: their text by the name in the `#include`. */
  readonly headers?: Readonly<Record<string, string>>
  /** Code generation flags that NVRTC and nvcc share, such as `--use_fast_math`. */
  readonly flags?: ReadonlyArray<string>
  /** Also run the assembler, which a GPU needs and which tells the `resources`. */
  readonly cubin?: boolean
}

/** What the assembler gave the kernel. Registers, stack and spills are per thread. */
export interface Resources {
  readonly registers: number
  readonly staticSharedBytes: number
  readonly stackBytes: number
  readonly spillStoreBytes: number
  readonly spillLoadBytes: number
}

/** Plain data, which passes between processes. */
export interface Compiled {
  /** With line information. */
  readonly ptx: string
  readonly cubin?: Uint8Array
  /** The kernel's symbol. */
  readonly entry: string
  readonly resources?: Resources
  /** Warnings. */
  readonly log: string
}
