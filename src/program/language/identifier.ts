const reserved = new Set(
  `arguments await break case catch class const continue debugger default delete do else enum eval export extends false
  finally for function if implements import in instanceof interface let new null package private protected public return
  static super switch this throw true try typeof undefined var void while with yield input
  console globalThis structuredClone escape unescape isFinite isNaN parseFloat parseInt decodeURI decodeURIComponent
  encodeURI encodeURIComponent Array Boolean Date Error Function Infinity JSON Map Math NaN Number Object Promise Proxy
  Reflect RegExp Set String Symbol BigInt`.split(/\s+/),
)

export const isIdentifier = (name: string): boolean =>
  /^[\p{ID_Start}_$][\p{ID_Continue}$]*$/u.test(name) && !reserved.has(name)

/** The name by which a program calls a tool: `get-weather` is `get_weather`, and `delete` is `delete_`. */
export function identifierOf(name: string): string {
  const word = name.replaceAll(/[^\p{ID_Continue}$]+/gu, "_").replace(/^(?=[^\p{ID_Start}_$])/u, "_")
  return isIdentifier(word) ? word : `${word}_`
}
