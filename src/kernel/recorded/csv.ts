import { parse } from "csv-parse/sync"
import { stripVTControlCharacters } from "node:util"
import { InputError, messageOf } from "../../base/errors.ts"
import type { ParameterValue } from "../../strategy/parameters/space.ts"
import { failureNamed } from "./kernel-tuner.ts"
import { gather, type Recording, type Timing, timingOf } from "./recording.ts"
import { millisecondsIn } from "./units.ts"

interface Row {
  readonly line: number
  readonly cells: ReadonlyArray<string>
}

const delimiters = [",", ";", "\t", "|", " "]

/** Columns that tuners and data frames add, which are no parameters. */
const bookkeeping =
  /^(|#|id|index|row|unnamed: \d+|times|timestamp|__error__|status|notes?|comments?|(compile|verification|benchmark|strategy|framework)_time)$/i

/** The milliseconds in one unit of a column, if its heading is that of a time: `time`, `time_ms`, `Duration (us)`. */
function timeScale(heading: string): number | undefined {
  const words = heading.toLowerCase().match(/\p{L}+/gu) ?? []
  const scale = millisecondsIn(words.at(-1) ?? "")
  const name = (scale === undefined ? words : words.slice(0, -1)).join("")
  const isTime = /^(kernel|gpu|mean|median|avg|average|exec|execution|elapsed)*(run)?(time|duration|latency)(in|ms)?$/
  return isTime.test(name) || heading === "ms" ? (scale ?? 1) : undefined
}

/** Reads a table that has a column for each parameter, and one for the time. */
export function parseCsv(text: string, file: string): Recording {
  const { header, rows: below } = findTable(text, file)
  const timeColumns = [...header.keys()].filter((column) => timeScale(header[column]!) !== undefined)
  if (timeColumns.length > 1) {
    const names = timeColumns.map((column) => `"${header[column]}"`).join(" and ")
    throw new InputError({ message: `${file}: ${names} could each be the time. Keep one of them.` })
  }
  const timeColumn = timeColumns[0]!
  // A row of units may stand below the header.
  const scaleBelow = millisecondsIn(below[0]?.cells[timeColumn]?.replace(/^[([](.*)[)\]]$/, "$1") ?? "")
  const rows = scaleBelow === undefined ? below : below.slice(1)
  const columns = parameterColumns(header, rows, timeColumn)
  const names = columns.map((column) => header[column]!)
  const repeated = names.find((name, i) => names.indexOf(name) !== i)
  if (repeated !== undefined) throw new InputError({ message: `${file}: two columns are named "${repeated}".` })
  if (names.length === 0) throw new InputError({ message: `${file}: it has a time column but no parameter's.` })

  const decimal = decimalMark(file, rows, [timeColumn, ...columns])
  const timings = rows.map(({ line, cells }): Timing => {
    const refuse = (problem: string) => new InputError({ message: `${file}:${line}: ${problem}` })
    if (cells.slice(header.length).some((cell) => cell !== "")) {
      throw refuse(`${cells.length} cells under ${header.length} headings. Quote a cell that holds the separator.`)
    }
    const valueOf = (column: number): ParameterValue => {
      const cell = cells[column] ?? ""
      if (cell === "") throw refuse(`no value for ${header[column]}. Fill it in, or remove the row.`)
      return /^(true|false)$/i.test(cell) ? cell.toLowerCase() === "true" : (numberIn(cell, decimal) ?? cell)
    }
    const configuration = Object.fromEntries(columns.map((column) => [header[column]!, valueOf(column)]))
    const cell = cells[timeColumn] ?? ""
    if (!/\d/.test(cell) || cell.startsWith("#")) return { configuration, failure: failureNamed(cell) }
    const [, digits = "", unit] = /^(.*?)\s*(\p{L}+)?$/u.exec(cell) ?? []
    const time = numberIn(digits, decimal)
    const scale = unit === undefined ? (scaleBelow ?? timeScale(header[timeColumn]!)) : millisecondsIn(unit)
    if (time === undefined || scale === undefined) {
      throw refuse(`"${cell}" is not a time. Write a number, or nothing if the configuration failed.`)
    }
    return timingOf(configuration, time * scale)
  })
  return { basis: "measured", ...gather(file, names, timings) }
}

/** The header is the first row, under any delimiter, that has a time column and another. Titles may stand above it. */
function findTable(text: string, file: string): { header: ReadonlyArray<string>; rows: ReadonlyArray<Row> } {
  const lines = text.split("\n")
  for (const [index, line] of lines.slice(0, 100).entries()) {
    for (const delimiter of delimiters) {
      const header = splitRows(line.replace(/^#\s*(?=\w)/, ""), delimiter, file, index, true)[0]?.cells ?? []
      if (header.length < 2 || !header.some((heading) => timeScale(heading) !== undefined)) continue
      const rows = splitRows(lines.slice(index + 1).join("\n"), delimiter, file, index + 1, false).filter(
        ({ cells }) =>
          cells.some((cell) => cell !== "") && !/^(#|```)/.test(cells[0]!) && cells.join() !== header.join(),
      )
      // A title such as "Kernel time on an A100" splits into words too, but the rows below it do not.
      const isTable = rows.slice(0, 1).every(({ cells }) => cells.length >= Math.max(2, header.findLastIndex(Boolean)))
      if (isTable) return { header, rows }
    }
  }
  throw new InputError({
    message: `${file}: found no header with a time column. Name one column "time_ms", and the others after the parameters.`,
  })
}

function splitRows(text: string, delimiter: string, file: string, skipped: number, lenient: boolean): Array<Row> {
  const rows: Array<Row> = []
  try {
    parse(delimiter === " " ? text.replaceAll(/^ +| +(?= |$)/gm, "") : text, {
      delimiter,
      relax_column_count: true,
      relax_quotes: true,
      ltrim: delimiter !== " " && delimiter !== "\t",
      skip_records_with_error: lenient,
      on_record: (cells: Array<string>, { lines }) => {
        rows.push({ line: skipped + lines, cells: cells.map(cleanCell) })
        return null
      },
    })
  } catch (thrown) {
    throw new InputError({ message: `${file}: not valid CSV below line ${skipped}: ${messageOf(thrown)}.` })
  }
  return rows
}

/** Without invisible characters, padding, or the marks by which spreadsheets keep a number as text. */
const cleanCell = (cell: string) =>
  stripVTControlCharacters(cell)
    .normalize("NFKC")
    .replaceAll(/\p{Cf}|\p{Cc}/gu, "")
    .trim()
    .replace(/^=?"(.*)"$|^'(.*?)'?$/, "$1$2")

/**
 * Tuners write the parameters, then the time, then other results. The columns after the time count as parameters only
 * if those before it do not tell the rows apart, and then only those that hold no fractions.
 */
function parameterColumns(header: ReadonlyArray<string>, rows: ReadonlyArray<Row>, timeColumn: number): Array<number> {
  const named = [...header.keys()].filter((column) => column !== timeColumn && !bookkeeping.test(header[column]!))
  const before = named.filter((column) => column < timeColumn)
  const distinct = (columns: ReadonlyArray<number>) =>
    new Set(rows.map(({ cells }) => JSON.stringify(columns.map((column) => cells[column])))).size
  const isDiscrete = (column: number) => rows.every(({ cells }) => !/^$|\d[.,]\d{3}/.test(cells[column] ?? ""))
  const all = [...before, ...named.filter((column) => column > timeColumn && isDiscrete(column))]
  return before.length > 0 && distinct(before) === distinct(all) ? before : all
}

type DecimalMark = "." | ","

/** The file's decimal mark, by the cells that can be read in only one way. */
function decimalMark(file: string, rows: ReadonlyArray<Row>, columns: ReadonlyArray<number>): DecimalMark {
  const cells = rows.flatMap(({ line, cells }) =>
    columns.map((column) => ({ line, text: (cells[column] ?? "").replace(/\s*\p{L}+$/u, "") })),
  )
  const readings = cells
    .filter(({ text }) => /[.,]/.test(text))
    .map((cell) => ({ ...cell, point: numberIn(cell.text, "."), comma: numberIn(cell.text, ",") }))
  const point = readings.find((cell) => cell.point !== undefined && cell.comma === undefined)
  const comma = readings.find((cell) => cell.comma !== undefined && cell.point === undefined)
  if (point && comma) {
    throw new InputError({
      message: `${file}:${comma.line}: "${comma.text}" has a decimal comma, but line ${point.line} has a decimal point. Use one throughout.`,
    })
  }
  const unclear = readings.find((cell) => cell.text.includes(",") && cell.comma !== undefined)
  if (!point && !comma && unclear) {
    throw new InputError({
      message: `${file}:${unclear.line}: "${unclear.text}" could be ${unclear.comma} or ${unclear.point}. Write it with a decimal point and no thousands separator.`,
    })
  }
  return comma ? "," : "."
}

const numberPatterns = {
  ".": /^[+-]?([1-9]\d{0,2}([,\s'’]\d{3})+|\d*)(\.\d*)?(e[+-]?\d+)?$/i,
  ",": /^[+-]?([1-9]\d{0,2}([.\s'’]\d{3})+|\d*)(,\d*)?(e[+-]?\d+)?$/i,
}

function numberIn(cell: string, decimal: DecimalMark): number | undefined {
  const text = cell.replace("−", "-")
  if (!/\d/.test(text) || !numberPatterns[decimal].test(text)) return undefined
  const value = Number(text.replaceAll(decimal === "." ? /[,\s'’]/g : /[.\s'’]/g, "").replace(",", "."))
  return Number.isNaN(value) ? undefined : value
}
