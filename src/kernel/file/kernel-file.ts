import { InputError } from "../../base/errors.ts"
import { normalizeText } from "../../base/text-file.ts"
import { type Contract, parseContract } from "./contract.ts"
import { type Directive, isLaunchDirective, readDirectives, removeDirectives } from "./directives.ts"
import { type Launch, parseLaunch, showLaunch } from "./launch.ts"
import { limits } from "./limits.ts"

/** A task or a candidate, read. The parsers throw an InputError with the file and line. */
export interface KernelFile {
  readonly name: string
  readonly source: string
  readonly directives: ReadonlyArray<Directive>
  /** For a candidate, the task's. */
  readonly contract: Contract
  /** For a candidate that states none, the task's. */
  readonly launch: Launch | undefined
}

export function parseKernelFile(text: string, name: string): KernelFile {
  const { source, directives } = read(text, name)
  const contract = parseContract(directives)
  return { name, source, directives, contract, launch: parseLaunch(directives, namesOf(contract)) }
}

/** A candidate's own contract directives are never read, so that it cannot loosen its test. */
export function parseCandidate(text: string, name: string, task: KernelFile): KernelFile {
  const { source, directives } = read(text, name)
  const launch = parseLaunch(directives, namesOf(task.contract)) ?? task.launch
  return { name, source, directives, contract: task.contract, launch }
}

function read(text: string, name: string): Pick<KernelFile, "source" | "directives"> {
  if (text.length > limits.sourceBytes) {
    throw new InputError({ message: `${name}: larger than the limit of ${limits.sourceBytes / 2 ** 20} MiB.` })
  }
  const source = normalizeText(text)
  return { source, directives: readDirectives(source, name) }
}

const namesOf = ({ sizes, args }: Contract) => [...Object.keys(sizes), ...args.map(({ name }) => name)]

/** `source` with these lines in place of its launch directives: where those were, else after the other directives. */
export function withLaunch(source: string, launch: Launch): string {
  const directives = readDirectives(source, "source")
  const replaced = directives.filter(isLaunchDirective)
  const lineStart = (offset: number) => source.lastIndexOf("\n", offset) + 1
  const last = directives.at(-1)
  const at = replaced[0] ? lineStart(replaced[0].start) : last && last.end < source.length ? last.end + 1 : 0
  const rest = removeDirectives(source, replaced)
  return `${rest.slice(0, at)}${showLaunch(launch).join("\n")}\n${rest.slice(at)}`
}
