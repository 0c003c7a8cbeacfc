import * as Result from "effect/Result"
import { describe, expect, it } from "vitest"
import { z } from "zod"
import { declarationsOf } from "../../src/program/language/declarations.ts"
import { identifierOf } from "../../src/program/language/identifier.ts"
import { findFormProblem } from "../../src/program/language/module-rules.ts"
import { parseProgram } from "../../src/program/language/syntax.ts"
import { findTypeErrors } from "../../src/program/language/type-check.ts"

const json = (schema) => z.toJSONSchema(schema)
const Tree = z.object({
  value: z.number(),
  get children() {
    return z.array(Tree)
  },
})
const declared = (identifier, input, output) => ({
  identifier,
  description: "",
  readOnly: false,
  takes: input,
  gives: output,
})
const declarations = declarationsOf(
  { takes: json(z.object({ id: z.string() })), gives: json(z.object({ status: z.enum(["ok", "bad"]) })) },
  [
    declared("tree", json(z.string()), json(Tree)),
    declared("pair", json(z.tuple([z.number(), z.string().nullable()])), json(z.record(z.string(), z.boolean()))),
    declared("ping", { type: "null" }, { type: "null" }),
  ],
)

function problemOf(code) {
  const parsed = parseProgram(code)
  if (Result.isFailure(parsed)) return parsed.failure
  return findFormProblem(parsed.success) ?? findTypeErrors(parsed.success, declarations)[0]
}
const main = (body) => `export default async function (input) {\n${body}\nreturn { status: "ok" } }`

describe("the checks that always run", () => {
  it.each([
    main(`const n: number = (await tree(input.id)).children[0].children[1].value; await ping(); console.log(n)`),
    main(`const yes: boolean = (await pair([1, null])).anything`),
    `export default async ({ id }) => ({ status: id.length ? "ok" : "bad" })`,
    `export default async input => ({ status: input.id ? "ok" : "bad" })`,
    `async function run(input: Input): Promise<Output> { return { status: "ok" } }\nexport default run`,
    `interface Input { id: string }\nconst run = (input: Input) => ({ status: "ok" })\nexport { run as default }`,
  ])("pass %s", (code) => expect(problemOf(code)).toBeUndefined())

  it.each([
    [main(`const = 1`), /Syntax error at line 2/],
    [main(`await tree(1)`), /Line 2: .*'number' is not assignable/],
    [main(`input.name`), /Line 2: Property 'name'/],
    [main(`(await tree("a")).children[0].valeu`), /Did you mean 'value'/],
    [main(`tree("a").value`), /Promise/],
    [main(`await pair([1])`), /requires 2/],
    [main(`if (input.id) return { status: "fine" }`), /"fine"/],
    [main(`process.exit()`), /Cannot find name 'process'. The sandbox does not have it/],
    [main(`await fetch("x")`), /Cannot find name 'fetch'/],
    [main(`await import("node:fs")`), /Line 2: imports/],
    [main(`eval("1")`), /eval is not available/],
    [main(`// @ts-ignore\nawait tree(1)`), /may not steer/],
    [`declare function tree(n: number): void\n${main("tree(1)")}`, /remove "declare"/],
    [`import fs from "node:fs"\n${main("")}`, /Line 1: imports/],
    [`export * from "x"\n${main("")}`, /imports/],
    [`export default async function (input: { n: number }) { return { status: "ok" } }`, /does not fit/],
    [`export default async function (): Promise<number> { return 1 }`, /does not fit/],
    [`export default 5`, /must be a function/],
  ])("refuse %s", (code, reason) => expect(problemOf(code)).toMatch(reason))
})

describe("declarations", () => {
  it("keep descriptions and constraints, and tell apart two types of one name", () => {
    const pet = (type) => ({ $ref: "#/$defs/Pet", $defs: { Pet: { type, description: "A pet */" } } })
    const age = { type: "object", properties: { "an-age": { type: "integer", minimum: 0, description: "Years" } } }
    const text = declarationsOf({ takes: pet("string"), gives: pet("number") }, [declared("f", age, pet("string"))])
    expect(text).toContain("/** A pet *\\/ */\ntype Pet = string")
    expect(text).toContain("type Output = Pet_2")
    expect(text).toContain(`f(input?: {\n  /** Years (integer, minimum 0) */\n  "an-age"?: number\n}): Promise<Pet>`)
  })

  it("do not take the name of one of the language's own types", () => {
    const failure = { $ref: "#/$defs/Error", $defs: { Error: { type: "number" } } }
    expect(declarationsOf({ takes: failure, gives: failure }, [])).toContain("type Input = ErrorValue")
  })

  it("give every tool a name that a program can call", () => {
    expect(["get-weather", "delete", "3d.render", "añadir"].map(identifierOf)).toEqual([
      "get_weather",
      "delete_",
      "_3d_render",
      "añadir",
    ])
  })
})
