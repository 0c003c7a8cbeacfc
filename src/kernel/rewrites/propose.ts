import { type KernelFile, parseCandidate } from "../file/kernel-file.ts"
import type { CudaParser } from "../syntax/parser.ts"
import { tokenKey } from "../syntax/tokens.ts"
import { blockShape } from "./block-shape.ts"
import { applyChange } from "./emit/apply.ts"
import { launchBounds } from "./launch-bounds.ts"
import { registerAccumulator } from "./register-accumulator.ts"
import { restrictPointers } from "./restrict.ts"
import { type Rewrite, type Subject, subjectOf } from "./rewrite.ts"
import { swapAxes } from "./swap-axes.ts"
import { unroll } from "./unroll.ts"

export interface Proposal {
  /** What was done, the main thing first. */
  readonly label: string
  /** A whole kernel file, with its launch and `tune` lines. */
  readonly source: string
}

/** Rewrites to make one after another. It is offered only if `main` applies; the others are made where they do. */
interface Recipe {
  readonly before?: ReadonlyArray<Rewrite>
  readonly main: Rewrite
  readonly after?: ReadonlyArray<Rewrite>
}

const groundwork = [registerAccumulator, restrictPointers]

/** Most promising first. */
const recipes: ReadonlyArray<Recipe> = [
  { before: groundwork, main: swapAxes },
  { main: registerAccumulator, after: [restrictPointers, blockShape] },
  { main: blockShape },
  { before: groundwork, main: unroll },
  { main: restrictPointers },
  { main: launchBounds },
]

/** Other versions of a kernel file that may be faster, most promising first. The verifier has the last word on each. */
export function proposeRewrites(parser: CudaParser, file: KernelFile): Array<Proposal> {
  const subjects = new Map<string, Subject | undefined>()
  const make = (source: string, rewrite: Rewrite): Proposal | undefined => {
    if (!subjects.has(source))
      subjects.set(source, subjectOf(parser, source === file.source ? file : parseCandidate(source, file.name, file)))
    const subject = subjects.get(source)
    const change = subject && rewrite(subject)
    return change && { label: change.label, source: applyChange(subject, change) }
  }

  const follow = ({ before = [], main, after = [] }: Recipe): Array<Proposal> => {
    let source = file.source
    const labels: Array<string> = []
    for (const rewrite of [...before, main, ...after]) {
      const made = make(source, rewrite)
      if (!made && rewrite === main) return []
      if (!made) continue
      labels.splice(rewrite === main ? 0 : labels.length, 0, made.label)
      source = made.source
    }
    return [{ label: labels.join(", "), source }]
  }

  const seen = new Set([tokenKey(file.source)])
  return recipes.flatMap(follow).filter(({ source }) => seen.size < seen.add(tokenKey(source)).size)
}
