import { addUsage, noUsage, type Usage } from "../../llm/usage.ts"
import { groupBy } from "../group-by.ts"
import type { RunRecord } from "../run-record.ts"
import { dollars, duration, number, whole } from "../wording.ts"
import { markup, type Content } from "./html.ts"
import { empty, table } from "./page.ts"

const cellsOf = (usage: Usage) => [
  dollars(usage.usd),
  whole(usage.calls),
  ...[usage.inputTokens, usage.cachedTokens, usage.outputTokens].map((tokens) =>
    tokens < 1e5 ? whole(tokens) : number(tokens),
  ),
]

export function spend({ calls, usage, effort }: RunRecord): Content {
  if (calls.length === 0) return empty(`No model was called. The run cost nothing but ${duration(effort.seconds)}.`)
  const rows = [...groupBy(calls, ({ model, purpose }) => `${model}\n${purpose}`).values()].map((group) => [
    markup`${group[0]?.model}<small>${group[0]?.purpose}</small>`,
    ...cellsOf(group.map(({ reply }) => reply.usage).reduce(addUsage, noUsage)),
  ])
  return [
    table(
      ["Model", "Dollars", "Calls", "Tokens in", "cached", "out"],
      rows.length > 1 ? [...rows, ["Total", ...cellsOf(usage)]] : rows,
    ),
    usage.estimated &&
      markup`<p class="caption">A server gave no counts, so some are estimated from the text's length.</p>`,
  ]
}
