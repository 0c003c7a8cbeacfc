import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { clearScreenDown, moveCursor } from "node:readline"
import { styleText } from "node:util"
import { narrate } from "../../kernel/narration.ts"
import type { RunEvent } from "../../runtime/journal/format.ts"
import type { Candidate } from "../../strategy/candidate.ts"
import { clipped, warn } from "../output.ts"

const activities: Readonly<Record<string, string>> = {
  generate: "writing",
  check: "checking",
  specialize: "tuning parameters",
  cost: "timing",
  challenge: "challenging the best",
  confirm: "last check",
}

const spinner = "⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏"

interface Lane {
  stage: string | undefined
  label: string
  id: number
}

/** Each finished candidate gets a line. On a terminal, a line for each busy lane is redrawn below them. */
class Progress {
  private readonly lanes = new Map<number, Lane>()
  private readonly candidates = new Map<number, Candidate>()
  private drawn = 0
  private frame = 0
  private openingsLane = Infinity

  constructor(
    private readonly task: string,
    private readonly generator: string,
    private readonly isLive: boolean,
  ) {}

  onEvent(event: RunEvent): void {
    switch (event.type) {
      case "started":
        this.openingsLane = event.numCandidates
        if (event.round > 0) break
        this.say(`Tuning ${this.task} with ${this.generator}: ${event.numCandidates} lanes of ${event.maxIterations}.`)
        break
      case "planned":
        this.lanes.set(event.attempt.lane, { stage: "generate", label: "", id: event.attempt.id })
        break
      case "generated":
        this.lanes.set(event.lane, { stage: "check", label: event.label ?? "", id: event.id })
        break
      case "stage": {
        const lane = this.lanes.get(event.lane)
        const finished = this.candidates.get(event.id)
        // A finished candidate that challenges or is confirmed no longer speaks for its lane.
        if (finished) this.lanes.set(-1, { stage: event.stage, label: finished.label ?? "", id: event.id })
        else if (lane) lane.stage = event.stage
        break
      }
      case "withdrawn":
        this.lanes.delete(event.lane)
        break
      case "evaluated":
      case "overturned": {
        const { candidate } = event
        this.candidates.set(candidate.id, candidate)
        this.lanes.delete(event.type === "evaluated" ? candidate.lane : -1)
        break
      }
      case "challenged":
      case "confirmed":
        this.lanes.delete(-1)
        break
      case "finished":
        this.lanes.clear()
    }
    const line = narrate(event)
    if (line !== undefined) this.say(line)
  }

  draw(): void {
    this.erase()
    const { columns, rows } = process.stderr
    const mark = styleText("cyan", spinner[this.frame++ % spinner.length] ?? "", { stream: process.stderr })
    const lanes = [...this.lanes].sort(([a], [b]) => a - b).slice(0, Math.max(1, (rows || 24) - 2))
    const lines = lanes.map(([lane, { stage = "", label, id }]) => {
      const who = lane < 0 ? "best" : lane === this.openingsLane ? "rewrites" : `lane ${lane + 1}`
      const text = `${who}: #${id} ${activities[stage] ?? stage}${label && `: ${label}`}`
      return `${mark} ${clipped(text, (columns || 80) - 3)}\n`
    })
    process.stderr.write(lines.join(""))
    this.drawn = lines.length
  }

  erase(): void {
    if (this.drawn === 0) return
    moveCursor(process.stderr, 0, -this.drawn)
    clearScreenDown(process.stderr)
    this.drawn = 0
  }

  private say(text: string): void {
    this.erase()
    warn(clipped(text, this.isLive ? (process.stderr.columns || 80) - 1 : 240))
  }
}

/** Shows a search on standard error until the scope closes. */
export const showProgress = Effect.fnUntraced(function* (
  task: string,
  model: string | undefined,
): Effect.fn.Return<(event: RunEvent) => void, never, Scope.Scope> {
  const isLive = process.stderr.isTTY && process.env.TERM !== "dumb"
  const progress = new Progress(task, model ?? "the built-in rewrites", isLive)
  if (isLive) {
    yield* Effect.addFinalizer(() => Effect.sync(() => progress.erase()))
    yield* Effect.sync(() => progress.draw()).pipe(Effect.delay(100), Effect.forever, Effect.forkScoped)
  }
  return (event) => progress.onEvent(event)
})
