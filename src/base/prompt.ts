import { readFileSync } from "node:fs"
import { packagePath } from "./paths.ts"

type Values = Readonly<Record<string, string | number>>

const templates = new Map<string, string>()

/** The text of `prompts/<name>.md` with each `{{key}}` filled in. */
export function prompt(name: string, values: Values = {}): string {
  const template = templates.get(name) ?? readFileSync(packagePath("prompts", `${name}.md`), "utf8").trim()
  templates.set(name, template)
  return template.replaceAll(/\{\{(\w+)\}\}/g, (_, key: string) => {
    if (!Object.hasOwn(values, key)) throw new Error(`prompts/${name}.md uses {{${key}}}, which has no value`)
    return String(values[key])
  })
}
