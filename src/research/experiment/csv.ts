import { stringify } from "csv-stringify/sync"
import { printable } from "../printable.ts"
import { axes, entriesOf, type ExperimentResults, type Figure } from "./results.ts"

type Row = Readonly<Record<string, string | number | boolean | undefined>>

const columnsOf = (name: string, figure: Figure | undefined): Row => ({
  [name]: figure?.value,
  [`${name}_low`]: figure?.interval?.[0],
  [`${name}_high`]: figure?.interval?.[1],
})

const familyOf = (prefix: string, figures: Readonly<Record<number, Figure>>): Row =>
  Object.fromEntries(entriesOf(figures).flatMap(([key, figure]) => Object.entries(columnsOf(prefix + key, figure))))

/** Text that a spreadsheet would run as a formula gets a leading apostrophe. Numbers stay numbers, negative ones too. */
const toCsv = (rows: ReadonlyArray<Row>): string =>
  stringify([...rows], {
    header: true,
    cast: {
      string: (text) => ({ value: printable(text).replace(/^(?=\s*[=+\-@＝＋－＠])/, "'") }),
      boolean: String,
    },
  })

/** The results as CSV files, by name. */
export const csvFiles = ({ arms, comparisons, runs }: ExperimentResults): Readonly<Record<string, string>> => ({
  "results.csv": toCsv(
    arms.map(({ strategy, model, runs, failed, speedup, passAtK, fastP, evaluations, usage }) => ({
      strategy,
      model,
      runs,
      failed,
      ...columnsOf("speedup", speedup),
      ...familyOf("pass@", passAtK),
      ...familyOf("fast_", fastP),
      evaluations,
      calls: usage.calls,
      tokens: usage.inputTokens + usage.outputTokens,
      usd: usage.usd,
    })),
  ),
  "comparisons.csv": toCsv(
    comparisons.map(({ a, b, ratio, ...rest }) => ({ a, b, ...columnsOf("ratio", ratio), ...rest })),
  ),
  "curves.csv": toCsv(
    arms.flatMap(({ strategy, model, curves }) =>
      axes.flatMap((axis) => curves[axis].map((point) => ({ strategy, model, axis, ...point }))),
    ),
  ),
  "runs.csv": toCsv(
    runs.map(
      ({ task, strategy, model, seed, status, correct, speedup, basis, cost, accepted, effort, usage, ...run }) => ({
        task,
        strategy,
        model,
        seed,
        status,
        correct,
        speedup,
        basis,
        cost,
        accepted,
        ...effort,
        usd: usage.usd,
        error: run.error,
        dir: run.dir,
      }),
    ),
  ),
})
