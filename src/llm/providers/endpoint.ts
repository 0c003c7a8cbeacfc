import { InputError } from "../../base/errors.ts"
import { suggest } from "../../base/suggest.ts"
import type { LLMOptions } from "../options.ts"
import { checkHeaders, isHeaderValue } from "../secrets.ts"
import { type Preset, presets } from "./presets.ts"

/** Where a model is served, and the credentials for that address. It holds secrets: never log it. */
export interface Endpoint {
  readonly provider: string
  readonly id: string
  readonly preset: Preset
  /** With no query and no final slash. */
  readonly baseURL: string
  readonly query: Readonly<Record<string, string>>
  /** The address is the preset's own. */
  readonly atHome: boolean
  readonly apiKey: string | undefined
  /** Where the key came from or, without one, how to give it. */
  readonly keySource: string
  readonly headers: Readonly<Record<string, string>>
}

const refuse = (problem: string) => new InputError({ message: `LLM: ${problem}` })

export function resolveEndpoint(name: string, options: LLMOptions, env: NodeJS.ProcessEnv): Endpoint {
  if (typeof name !== "string" || name.trim() === "") throw refuse('expected a name such as "openai:gpt-5".')
  const named = name.trim()
  const isFromEnv = named === env.CUPEL_MODEL?.trim()
  const given = options.baseURL ?? (isFromEnv ? env.CUPEL_BASE_URL || undefined : undefined)
  const { provider, id, preset } = parseName(named, given !== undefined)
  const customary = (preset.baseURLVariable && env[preset.baseURLVariable]) || undefined
  const address = given ?? customary ?? preset.baseURL ?? (env.CUPEL_BASE_URL || undefined)
  if (address === undefined) {
    throw refuse(`"${named}" needs the server's address: give baseURL, --base-url or CUPEL_BASE_URL.`)
  }
  const url = parseAddress(address)
  const atHome = sameOrigin(url, preset.baseURL)
  // A provider's key goes to its own address, to the one that its own variable names, or to a proxy on this machine.
  const trusted = atHome || sameOrigin(url, customary) || (isLoopback(url) && !belongsToAnother(url, preset))
  const general = env.CUPEL_BASE_URL ? sameOrigin(url, env.CUPEL_BASE_URL) : !atHome || isFromEnv
  const variables = [...(general ? ["CUPEL_API_KEY"] : []), ...(trusted ? preset.keyVariables : [])]
  const variable = variables.find((candidate) => env[candidate]?.trim())
  const apiKey = checkKey(options.apiKey ?? (variable && env[variable]))
  const howToGive = `give apiKey or set ${(trusted && preset.keyVariables[0]) || "CUPEL_API_KEY"}`
  if (apiKey === undefined && atHome && preset.seller) throw refuse(`"${named}" needs a key: ${howToGive}.`)
  return {
    provider,
    id,
    preset,
    baseURL: url.origin + basePath(url, preset),
    query: Object.fromEntries(url.searchParams),
    atHome,
    apiKey,
    keySource: apiKey === undefined ? howToGive : options.apiKey === undefined ? `${variable}` : "apiKey",
    headers: checkHeaders("LLM", options.headers),
  }
}

function parseName(name: string, hasAddress: boolean) {
  const colon = name.indexOf(":")
  const implied = Object.keys(presets).find((key) => presets[key]?.ids?.test(name))
  const provider = colon >= 0 ? name.slice(0, colon) : (implied ?? (hasAddress ? "openai-compatible" : undefined))
  const id = name.slice(colon + 1).trim()
  if (provider === undefined) {
    throw refuse(`name the model as provider:${name}. The providers are ${Object.keys(presets).join(", ")}.`)
  }
  const preset = Object.hasOwn(presets, provider) ? presets[provider] : undefined
  if (preset === undefined) throw refuse(`unknown provider "${provider}". ${suggest(provider, Object.keys(presets))}`)
  if (id === "") throw refuse(`"${name}" names no model. Write it as ${provider}:ID.`)
  return { provider, id, preset }
}

function parseAddress(address: unknown): URL {
  const url = typeof address === "string" && URL.canParse(address.trim()) ? new URL(address.trim()) : undefined
  if (url === undefined || !/^https?:$/.test(url.protocol)) {
    throw refuse('the base URL must begin with http:// or https://, as in "http://localhost:8000/v1".')
  }
  if (url.username || url.password) throw refuse("the base URL must not hold a password: use apiKey or headers.")
  return url
}

/** Forgives the usual slips: the whole route pasted in, and a "/v1" too many or too few. */
function basePath(url: URL, preset: Preset): string {
  const path = url.pathname.replace(/\/+$/, "").replace(/\/(?:chat\/completions|responses|messages)$/, "")
  if (preset.protocol === "anthropic") return path.replace(/\/v1$/, "")
  return path === "" && preset.baseURL?.endsWith("/v1") ? new URL(preset.baseURL).pathname : path
}

const isLoopback = ({ hostname }: URL) => /^(?:localhost|127(?:\.\d+){3}|\[::1\])$/.test(hostname)

function sameOrigin(url: URL, address: string | undefined): boolean {
  if (address === undefined || !URL.canParse(address)) return false
  const other = new URL(address)
  return url.origin === other.origin || (isLoopback(url) && isLoopback(other) && url.port === other.port)
}

const belongsToAnother = (url: URL, own: Preset) =>
  Object.values(presets).some((preset) => preset !== own && sameOrigin(url, preset.baseURL))

function checkKey(key: unknown): string | undefined {
  if (key === undefined) return undefined
  if (!isHeaderValue(key)) throw refuse("the API key must be one line of plain ASCII text. Copy it again.")
  return key.trim() || undefined
}

export const secretsOf = ({ apiKey = "", headers, query }: Endpoint): ReadonlyArray<string> => [
  apiKey,
  ...Object.values(headers),
  ...Object.values(query),
]
