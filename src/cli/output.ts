import { stripVTControlCharacters, styleText } from "node:util"

export { milliseconds } from "../kernel/narration.ts"

/** Text from a model or a compiler may hold escapes, which must not reach the terminal. */
const plain = (text: string): string => stripVTControlCharacters(text).replaceAll(/(?![\n\t])\p{Cc}/gu, "")

/** A result, on standard output. */
export const print = (text: string): void => void process.stdout.write(`${plain(text)}\n`)

/** One line of `--json`. */
export const printJson = (value: object): void => void process.stdout.write(`${JSON.stringify(value)}\n`)

/** Progress, a warning or an error, on standard error. */
export const warn = (text: string): void => void process.stderr.write(`${plain(text)}\n`)

/** A result that stands out on a terminal. */
export const printStrong = (text: string): void =>
  void process.stdout.write(`${styleText("bold", plain(text), { stream: process.stdout })}\n`)

export const times = (speedup: number): string => `${speedup.toFixed(speedup < 10 ? 2 : 1)}x`

/** A speedup, with its interval if it was measured. */
export const timesWithin = (speedup: number, interval: readonly [number, number] | undefined): string =>
  times(speedup) + (interval ? ` (95%: ${times(interval[0])} to ${times(interval[1])})` : "")

export const indented = (text: string): string => text.replaceAll(/^/gm, "  ")

/** One line of at most `width` characters. */
export function clipped(text: string, width: number): string {
  const line = plain(text).replaceAll(/\s+/g, " ").trim()
  return line.length <= width ? line : `${line.slice(0, Math.max(0, width - 1))}…`
}

/** Rows in aligned columns. Those in `right` are aligned to the right. */
export function table(rows: ReadonlyArray<ReadonlyArray<string>>, right: ReadonlyArray<number> = []): string {
  const widths =
    rows[0]?.map((_, column) => rows.reduce((most, row) => Math.max(most, row[column]?.length ?? 0), 0)) ?? []
  const pad = (cell: string, column: number) =>
    cell[right.includes(column) ? "padStart" : "padEnd"](widths[column] ?? 0)
  return rows.map((row) => row.map(pad).join("  ").trimEnd()).join("\n")
}
