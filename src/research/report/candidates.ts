import type { Message } from "../../llm/messages.ts"
import { tokensOf } from "../../runtime/calls.ts"
import type { CallEvent } from "../../runtime/journal/format.ts"
import type { Candidate } from "../../strategy/candidate.ts"
import { gainOver } from "../run-record.ts"
import { counted, dollars, factor, number, whole } from "../wording.ts"
import type { Cast } from "./cast.ts"
import { markup, type Content, type Html } from "./html.ts"
import { Listings } from "./listing.ts"
import { empty, facts } from "./page.ts"

const maxTextLength = 200_000

const clip = (text: string) =>
  text.length <= maxTextLength
    ? text
    : `${text.slice(0, maxTextLength)}\n… ${whole(text.length - maxTextLength)} more characters are in the journal.`

/** Markup that the browser only skips over until the page's script asks for it. */
const dormant = (id: string, content: Content) => markup`<script type="text/html" id="${id}">${content}</script>`

/** Each distinct message is stored once, however many prompts repeat it. */
export class Transcripts {
  private readonly ids = new Map<string, string>()

  of(calls: ReadonlyArray<CallEvent>): Content {
    return calls.map(({ model, purpose, messages, reply }) => {
      const { text, reasoning, toolCalls, finish, usage } = reply
      const about = [
        purpose,
        counted(tokensOf(usage), "token"),
        dollars(usage.usd),
        ...(finish === "stop" ? [] : [finish]),
      ]
      return markup`<div class="call"><p><b>${model}</b> <span class="quiet">${about.join(" · ")}</span></p>${[
        messages.map((message) => this.turn(message.role, textOf(message), false)),
        reasoning !== "" && this.turn("reasoning", reasoning, false),
        this.turn("reply", textOf({ role: "assistant", content: text, toolCalls }), true),
      ]}</div>`
    })
  }

  /** To be called last, when every transcript has been made. */
  texts(): Content {
    return [...this.ids].map(([text, id]) => dormant(id, clip(text)))
  }

  private turn(role: string, text: string, open: boolean): Html {
    const id = this.ids.get(text) ?? `text-${this.ids.size}`
    this.ids.set(text, id)
    const glimpse = text.slice(0, 120).replaceAll(/\s+/g, " ")
    return markup`<details class="turn"${open && " open"}><summary><b>${role}</b> <span>${glimpse}</span></summary><pre data-from="${id}"></pre></details>`
  }
}

function textOf(message: Message): string {
  const calls = message.role === "assistant" ? (message.toolCalls ?? []) : []
  return [message.content, ...calls.map((call) => `${call.name}(${call.arguments})`)].filter(Boolean).join("\n")
}

const inWords = (camelCase: string) => camelCase.replaceAll(/(?<=[a-z])[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`)

const reference = (id: number) => markup`<a href="#c${id}">#${id}</a>`

function originOf({ action, parents, lane, iteration, round, model }: Candidate, cast: Cast): Content {
  const [first, second] = parents.map(reference)
  const how = {
    baseline: "What the search set out to beat",
    opening: "Made without a model",
    fresh: "Started afresh",
    improve: ["Builds on ", first],
    repair: ["Repairs ", first],
    crossover: second ? ["Combines ", first, " and ", second] : ["Builds on ", first],
  }[action]
  const { rounds } = cast.record
  const where = [
    ...(rounds.length > 1 ? [rounds[round]?.label ?? `round ${round}`] : []),
    ...(action === "baseline" || action === "opening" ? [] : [`lane ${lane}`, `iteration ${iteration}`]),
    ...(model === undefined ? [] : [model]),
  ]
  return [how, where.map((part) => ` · ${part}`)]
}

function panelOf(candidate: Candidate, cast: Cast, listings: Listings, conversation: Content): Html {
  const { id, code, status, stage, reason, cost, figures = {}, feedback, duplicateOf } = candidate
  const tone = cast.toneOf(candidate)
  const parent = cast.parentOf(candidate)
  const gain = tone === "baseline" ? undefined : gainOver(cast.record.baseline, cost)
  const { listing, added, removed } = listings.of(clip(code), parent && clip(parent.code))
  const scalars = Object.entries(figures).flatMap(([name, value]) =>
    typeof value === "object"
      ? []
      : [[inWords(name), typeof value === "number" ? number(value) : String(value)] as const],
  )
  return markup`<header class="${tone}"><h3><span class="quiet">#${id}</span> ${cast.titleOf(candidate)}</h3>
      <p><span class="pill">${tone === "winner" || tone === "baseline" ? tone : status}${stage !== undefined && ` at ${stage}`}</span>
      ${cost !== undefined && markup`<b>${cast.cost(cost)}</b>`}
      ${gain !== undefined && (gain >= 1 ? `${factor(gain)} better than the original` : `${factor(1 / gain)} worse than the original`)}</p>
      <p class="quiet">${originOf(candidate, cast)}${duplicateOf !== undefined && [" · the same code as ", reference(duplicateOf)]}</p>
      ${reason !== undefined && markup`<pre class="reason">${clip(reason)}</pre>`}
    </header>${[
      code !== "" && [
        parent
          ? markup`<h4>Against ${reference(parent.id)} <span class="plus">+${added}</span> <span class="minus">−${removed}</span></h4>`
          : markup`<h4>Code</h4>`,
        listing,
      ],
      (feedback !== undefined || scalars.length > 0) && markup`<h4>Cost</h4>`,
      feedback !== undefined && markup`<pre>${clip(feedback)}</pre>`,
      scalars.length > 0 && facts(scalars),
      conversation && [markup`<h4>Conversation</h4>`, conversation],
    ]}`
}

/** The list of candidates beside a panel, which shows the one that is chosen. */
export function candidateBrowser(cast: Cast, transcripts: Transcripts): Content {
  const { entrants, header, winner } = cast.record
  const first = winner ?? cast.all[0]
  if (first === undefined) return empty("There are no candidates.")
  const listings = new Listings(header.target)
  const callsOf = new Map(entrants.map(({ candidate, calls }) => [candidate.id, calls]))
  const rows = cast.all.map(
    (
      candidate,
    ) => markup`<a href="#c${candidate.id}" class="${cast.toneOf(candidate)}" data-status="${candidate.status}">
      <span class="quiet">${candidate.id}</span><span>${cast.titleOf(candidate)}</span><b>${cast.outcomeOf(candidate)}</b></a>`,
  )
  const panels = cast.all.map((candidate) => {
    const calls = callsOf.get(candidate.id) ?? []
    return dormant(
      `panel-c${candidate.id}`,
      panelOf(candidate, cast, listings, calls.length > 0 && transcripts.of(calls)),
    )
  })
  return markup`<div class="browser">
    <div class="index"><input type="search" id="filter" placeholder="Filter by label or verdict" aria-label="Filter the candidates">
      <nav id="list" aria-label="Candidates">${rows}</nav></div>
    <article id="panel" data-first="#c${first.id}"><noscript>Each candidate's code and conversation need JavaScript.</noscript></article>
  </div>${panels}`
}
