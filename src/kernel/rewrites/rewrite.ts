import type { Contract } from "../file/contract.ts"
import type { KernelFile } from "../file/kernel-file.ts"
import type { Launch } from "../file/launch.ts"
import { type KernelDefinition, kernelsNamed, listKernels } from "../syntax/kernels.ts"
import type { CudaParser } from "../syntax/parser.ts"
import type { Lines } from "../syntax/print.ts"
import { freshNames } from "../syntax/tokens.ts"
import { type Code, readCode } from "./analysis/code.ts"
import { type Domain, domainOf } from "./analysis/domain.ts"
import { type Context, surroundingsOf, withHeaders } from "./analysis/surroundings.ts"

/** One version of a kernel, with all that is known of it. */
export interface Subject {
  readonly source: string
  readonly contract: Contract
  readonly launch: Launch
  readonly definition: KernelDefinition
  /** The buffers that the contract says are only read. */
  readonly readOnly: ReadonlySet<string>
  readonly code: Code | undefined
  readonly domain: Domain | undefined
  /** The name, or one like it, that nothing in the file can clash with. */
  readonly fresh: (wanted: string) => string
}

/** A subject that does independent work for each point of a box. */
export type Mapped = Subject & { readonly code: Code; readonly domain: Domain }

export const isMapped = (subject: Subject): subject is Mapped => subject.domain !== undefined

/** What a rewrite changes. The rest of the file stays as it is. */
export interface Change {
  /** What was done, in a few words. */
  readonly label: string
  /** The statements inside the kernel's braces. */
  readonly body?: Lines
  readonly launch?: Launch
  /** New text for parameters, by name. */
  readonly parameters?: ReadonlyMap<string, string>
  readonly boundsLaunch?: boolean
  /** Device functions to define before the kernel. */
  readonly functions?: Lines
}

/** Gives nothing where it does not apply. */
export type Rewrite = (subject: Subject) => Change | undefined

export function subjectOf(
  parser: CudaParser,
  { source, contract, launch }: KernelFile,
  context: Context,
): Subject | undefined {
  const [definition, second] = kernelsNamed(listKernels(source), contract.kernel)
  if (!definition || second || !launch) return undefined
  const tuned = launch.tunables.map(({ name }) => name)
  const text = withHeaders(source, context)
  const fresh = freshNames(text, [...tuned, ...Object.keys(contract.sizes), ...contract.args.map(({ name }) => name)])
  const settings = { instance: contract.kernel, tuned, defines: context.defines }
  const code = readCode(parser, text, definition, surroundingsOf(parser, text, definition, settings))
  const readOnly = new Set(contract.buffers.filter(({ role }) => role === "in").map(({ name }) => name))
  return {
    source,
    contract,
    launch,
    definition,
    readOnly,
    code,
    domain: code && domainOf(code, launch, contract, fresh),
    fresh,
  }
}
