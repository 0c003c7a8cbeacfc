import { printable } from "../printable.ts"

/** Markup that is safe to put in a page. Everything else is text, and is escaped. */
export class Html {
  constructor(readonly markup: string) {}
}

export type Content = Html | string | number | false | undefined | ReadonlyArray<Content>

function render(content: Content): string {
  if (content instanceof Html) return content.markup
  if (content === undefined || content === false) return ""
  if (typeof content === "object") return content.map(render).join("")
  return printable(String(content)).replaceAll(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`)
}

/** Not named `html`, since the formatter would then reflow white space that matters. */
export const markup = (parts: TemplateStringsArray, ...values: ReadonlyArray<Content>): Html =>
  new Html(parts.map((part, i) => part.replaceAll(/\n\s*/g, " ") + render(values[i])).join(""))
