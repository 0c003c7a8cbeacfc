import { createHash } from "node:crypto"
import { readFileSync } from "node:fs"
import { packagePath } from "../../base/paths.ts"
import { Html, markup, type Content } from "./html.ts"

export const reportFile = "report.html"

const asset = (name: string) => readFileSync(packagePath("assets", "report", name), "utf8").replaceAll("\r\n", "\n")

/** One file that needs nothing else. Its policy lets it load nothing, and run only its own script. */
export function page(title: string, subtitle: string, body: Content): string {
  const script = asset("report.js")
  const hash = createHash("sha256").update(script).digest("base64")
  const policy = `default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-${hash}'`
  return markup`<!doctype html><html lang="en"><head>
    <meta charset="utf-8">
    <meta http-equiv="Content-Security-Policy" content="${policy}">
    <meta name="viewport" content="width=device-width, initial-scale=1">
    <title>${title} · Cupel</title>
    <style>${new Html(asset("report.css"))}</style>
  </head><body>
    <header class="masthead"><span class="brand">Cupel</span><h1>${title}</h1><span class="quiet">${subtitle}</span></header>
    <main>${body}</main>
    <script>${new Html(script)}</script>
  </body></html>`.markup
}

interface Card {
  readonly id: string
  readonly title: string
  readonly caption?: Content
  readonly wide?: boolean
  /** It stands beside the next two. */
  readonly tall?: boolean
}

export const card = ({ id, title, caption, wide, tall }: Card, body: Content): Html =>
  markup`<section id="${id}" class="card${wide && " wide"}${tall && " tall"}"><h2>${title}</h2>${
    caption !== undefined && markup`<p class="caption">${caption}</p>`
  }${body}</section>`

export interface Headline {
  readonly figure: string
  readonly meaning: Content
  /** Measured or estimated, and where. */
  readonly bases: ReadonlyArray<string>
  readonly detail: Content
  /** It is no gain, so it is not shown as one. */
  readonly plain: boolean
  readonly tiles: ReadonlyArray<readonly [label: string, value: string]>
  readonly notes: ReadonlyArray<string>
}

export const headline = ({ figure, meaning, bases, detail, plain, tiles, notes }: Headline): Html =>
  markup`<section id="headline" class="wide">
    <div class="claim">
      <p><strong class="figure${plain && " plain"}">${figure}</strong> <span class="meaning">${meaning}</span></p>
      <p>${bases.map((basis) => markup`<span class="basis">${basis}</span> `)}<span class="quiet">${detail}</span></p>
    </div>
    <dl class="tiles">${tiles.map(([label, value]) => markup`<div><dt>${label}</dt><dd>${value}</dd></div>`)}</dl>
    ${notes.length > 0 && markup`<ul class="notes">${notes.map((note) => markup`<li>${note}</li>`)}</ul>`}
  </section>`

export const facts = (entries: ReadonlyArray<readonly [string, Content]>): Html =>
  markup`<dl class="facts">${entries.map(([name, value]) => markup`<div><dt>${name}</dt><dd>${value}</dd></div>`)}</dl>`

/** The first cell of each row is its heading. */
export const table = (heads: ReadonlyArray<Content>, rows: ReadonlyArray<ReadonlyArray<Content>>): Html =>
  markup`<div class="scroll" tabindex="0"><table>
    <thead><tr>${heads.map((head) => markup`<th scope="col">${head}</th>`)}</tr></thead>
    <tbody>${rows.map(
      ([first, ...rest]) =>
        markup`<tr><th scope="row">${first}</th>${rest.map((cell) => markup`<td>${cell}</td>`)}</tr>`,
    )}</tbody>
  </table></div>`

export const legend = (entries: ReadonlyArray<readonly [tone: string, label: string]>): Html =>
  markup`<ul class="legend">${entries.map(([tone, label]) => markup`<li class="${tone}">${label}</li>`)}</ul>`

export const empty = (text: string): Html => markup`<p class="empty">${text}</p>`
