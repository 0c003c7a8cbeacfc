import { type KernelFile, parseCandidate } from "../file/kernel-file.ts"
import type { CudaParser } from "../syntax/parser.ts"
import { tokenKey } from "../syntax/tokens.ts"
import type { Context } from "./analysis/surroundings.ts"
import { batchedExit } from "./batched-exit.ts"
import { blockShape } from "./block-shape.ts"
import { coarsen } from "./coarsen.ts"
import { applyChange } from "./emit/apply.ts"
import { gatherAtomics } from "./gather-atomics.ts"
import { interiorPath } from "./interior-path.ts"
import { launchBounds } from "./launch-bounds.ts"
import { loopTile } from "./loop-tile.ts"
import { registerAccumulator } from "./register-accumulator.ts"
import { registerTile } from "./register-tile.ts"
import { restrictPointers } from "./restrict.ts"
import { type Rewrite, type Subject, subjectOf } from "./rewrite.ts"
import { sharedTiles } from "./shared-tiles.ts"
import { spreadLoops, spreadLoopsOtherwise } from "./spread-loops.ts"
import { stagedStencil } from "./staged-stencil.ts"
import { stagedTranspose } from "./staged-transpose.ts"
import { swapAxes } from "./swap-axes.ts"
import { unroll } from "./unroll.ts"
import { vectorAccess } from "./vector-access.ts"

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
  { before: groundwork, main: sharedTiles },
  { before: [...groundwork, vectorAccess], main: gatherAtomics },
  { before: groundwork, main: gatherAtomics },
  { before: groundwork, main: loopTile },
  { before: groundwork, main: spreadLoops },
  { before: groundwork, main: stagedTranspose },
  { before: groundwork, main: interiorPath },
  { before: groundwork, main: batchedExit },
  { before: groundwork, main: registerTile },
  { before: groundwork, main: stagedStencil },
  { before: groundwork, main: vectorAccess },
  { before: groundwork, main: swapAxes },
  { before: groundwork, main: coarsen },
  { main: blockShape },
  { before: groundwork, main: spreadLoopsOtherwise },
  { main: registerAccumulator, after: [restrictPointers] },
  { before: groundwork, main: unroll },
  { main: restrictPointers },
  { main: launchBounds },
]

const alone: Context = { headers: {}, defines: {} }

function made(subject: Subject | undefined, rewrite: Rewrite): Proposal | undefined {
  const change = subject && rewrite(subject)
  return change && { label: change.label, source: applyChange(subject, change) }
}

/** Other versions of a kernel file that may be faster, most promising first. The verifier has the last word on each. */
export function proposeRewrites(parser: CudaParser, file: KernelFile, context = alone): Array<Proposal> {
  const subjects = new Map<string, Subject | undefined>()
  const make = (source: string, rewrite: Rewrite): Proposal | undefined => {
    if (!subjects.has(source))
      subjects.set(
        source,
        subjectOf(parser, source === file.source ? file : parseCandidate(source, file.name, file), context),
      )
    return made(subjects.get(source), rewrite)
  }

  const follow = ({ before = [], main, after = [] }: Recipe): Array<Proposal> => {
    let source = file.source
    const labels: Array<string> = []
    for (const rewrite of [...before, main, ...after]) {
      const step = make(source, rewrite)
      if (!step && rewrite === main) return []
      if (!step) continue
      labels.splice(rewrite === main ? 0 : labels.length, 0, step.label)
      source = step.source
    }
    return [{ label: labels.join(", "), source }]
  }

  const seen = new Set([tokenKey(file.source)])
  return recipes.flatMap(follow).filter(({ source }) => seen.size < seen.add(tokenKey(source)).size)
}

/** The kernel with nothing changed but that its block is left to be tuned: the gain that needs no new code. */
export function proposeBlockShape(parser: CudaParser, file: KernelFile, context = alone): Proposal | undefined {
  return made(subjectOf(parser, file, context), blockShape)
}
