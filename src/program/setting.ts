import type { LLM } from "../llm/llm.ts"
import { declarationsOf } from "./language/declarations.ts"
import type { Executor } from "./run/executor.ts"
import type { Boundary } from "./tools/boundary.ts"
import type { LatencyBook } from "./tools/latency-book.ts"
import type { Toolbox } from "./tools/toolbox.ts"

/** Reference text for whoever writes the program. */
export interface Skill {
  readonly name: string
  readonly description?: string | undefined
  readonly content: string
}

/** What an agent's programs are written for, checked against and run with. */
export interface Setting {
  readonly name: string
  readonly description: string
  readonly input: Boundary
  readonly output: Boundary
  readonly toolbox: Toolbox
  readonly skills: ReadonlyArray<Skill>
  readonly llm: LLM | undefined
  /** The tool that Cupel adds for an agent loop, each call of which is one turn. */
  readonly decider?: string
  readonly executor: Executor
  readonly latencies: LatencyBook
}

export const declarationsFor = ({ input, output, toolbox }: Setting): string =>
  declarationsOf(
    { takes: input.toProgram, gives: output.fromProgram },
    [...toolbox].map(([identifier, { description, readOnly, core }]) => ({
      ...core,
      identifier,
      description,
      readOnly,
    })),
  )
