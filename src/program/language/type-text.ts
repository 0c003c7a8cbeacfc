import * as Predicate from "effect/Predicate"
import { digest } from "../../base/digest.ts"
import type { JsonSchema } from "../../llm/schema.ts"
import { objectOf, resolvePointer } from "../json-schema.ts"
import { identifierOf, isIdentifier } from "./identifier.ts"

/** Keywords that TypeScript cannot express, and that are shown in a comment instead. */
const hints = ["format", "pattern", "default", "minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum"]
const lengthHints = ["minLength", "maxLength", "minItems", "maxItems"]

/** Writes JSON Schemas as TypeScript types. What they refer to by `$ref` becomes a named type, declared once. */
export class TypeWriter {
  private readonly names = new Map<string, string>()
  private readonly taken = new Set(["Input", "Output"])
  private readonly definitions = new Map<JsonSchema, Map<string, Definition>>()
  readonly declarations: Array<string> = []

  write(schema: unknown, root: JsonSchema = objectOf(schema), indent = ""): string {
    if (schema === false) return "never"
    const node = objectOf(schema)
    const write = (part: unknown) => this.write(part, root, indent)
    const parts = [
      typeof node.$ref === "string" ? this.named(node.$ref, root) : undefined,
      this.own(node, root, indent),
      ...[node.anyOf, node.oneOf].map((options) => (Array.isArray(options) ? union(options.map(write)) : undefined)),
      ...(Array.isArray(node.allOf) ? node.allOf.map(write) : []),
    ].filter((part): part is string => part !== undefined && part !== "any")
    const specific = parts.filter((part) => part !== anyObject)
    const chosen = specific.length > 0 ? specific : parts.slice(0, 1)
    return chosen.length > 1 ? chosen.map(bracketed).join(" & ") : (chosen[0] ?? "any")
  }

  private own(node: JsonSchema, root: JsonSchema, indent: string): string | undefined {
    if ("const" in node) return JSON.stringify(node.const)
    // Effect's `Number` writes these as strings. Declaring that would forbid arithmetic on every such number.
    if (Array.isArray(node.enum) && node.enum.join() === "Infinity,-Infinity,NaN") return "number"
    if (Array.isArray(node.enum)) return union(node.enum.map((value) => JSON.stringify(value)))
    if (Predicate.isObject(node.not) && Object.keys(node.not).length === 0) return "never"
    const implied = "properties" in node ? ["object"] : "items" in node ? ["array"] : []
    const types = [node.type ?? implied].flat().map((type: unknown) => {
      if (type === "object") return this.object(node, root, indent)
      if (type === "array") return this.array(node, root, indent)
      if (type === "integer") return "number"
      return type === "string" || type === "number" || type === "boolean" || type === "null" ? type : "any"
    })
    return types.length === 0 ? undefined : union(types)
  }

  private object(node: JsonSchema, root: JsonSchema, indent: string): string {
    const inner = `${indent}  `
    const required: ReadonlyArray<unknown> = Array.isArray(node.required) ? node.required : []
    const fields = Object.entries(objectOf(node.properties)).map(([key, field]) => {
      const name = /^[A-Za-z_$][\w$]*$/.test(key) ? key : JSON.stringify(key)
      const mark = required.includes(key) ? "" : "?"
      return `${comment(notesOn(field), inner)}${inner}${name}${mark}: ${this.write(field, root, inner)}`
    })
    const extras = [node.additionalProperties, ...Object.values(objectOf(node.patternProperties))]
    const rest = union(extras.filter(Predicate.isObject).map((extra) => this.write(extra, root, indent)))
    if (fields.length === 0) {
      return `Record<string, ${rest === "never" && node.additionalProperties !== false ? "any" : rest}>`
    }
    // A typed index signature would have to admit every named field too.
    const index = rest === "never" || rest === "any" ? [] : [`${inner}[key: string]: any`]
    return `{\n${[...fields, ...index].join("\n")}\n${indent}}`
  }

  private array(node: JsonSchema, root: JsonSchema, indent: string): string {
    const listOf = (item: unknown) => `${bracketed(this.write(item, root, indent))}[]`
    const [prefix, rest] = Array.isArray(node.items)
      ? [node.items, node.additionalItems]
      : [node.prefixItems, node.items]
    if (!Array.isArray(prefix)) return listOf(rest)
    const least = typeof node.minItems === "number" ? node.minItems : prefix.length
    const elements = prefix.map((item, index) => {
      const type = this.write(item, root, indent)
      return index < least ? type : `${bracketed(type)}?`
    })
    return `[${[...elements, ...(Predicate.isObject(rest) ? [`...${listOf(rest)}`] : [])].join(", ")}]`
  }

  private named(pointer: string, root: JsonSchema): string {
    const target = resolvePointer(root, pointer)
    const key = this.identityOf(pointer, root)
    const known = this.names.get(key)
    if (known !== undefined) return known
    const word = identifierOf(pointer === "#" ? "Node" : (pointer.split("/").at(-1) ?? "")).replace(/^_+|_+$/g, "")
    const base = /^\p{L}/u.test(word) ? word.charAt(0).toUpperCase() + word.slice(1) : `Type${word}`
    let name = isIdentifier(base) && !libraryTypes.has(base) ? base : `${base}Value`
    for (let count = 2; this.taken.has(name); count++) name = `${name.replace(/_\d+$/, "")}_${count}`
    this.taken.add(name)
    this.names.set(key, name)
    this.declarations.push(`${comment(notesOn(target), "")}type ${name} = ${this.write(target, root)}`)
    return name
  }

  /** Two definitions of one name are the same type only if all that they refer to is the same too. */
  private identityOf(pointer: string, root: JsonSchema): string {
    const known = this.definitions.get(root) ?? new Map<string, Definition>()
    this.definitions.set(root, known)
    const reached = new Set([pointer])
    const digests: Array<string> = []
    for (const next of reached) {
      const definition = known.get(next) ?? definitionOf(resolvePointer(root, next))
      known.set(next, definition)
      digests.push(definition.digest)
      for (const reference of definition.references) reached.add(reference)
    }
    return digest(pointer, digests)
  }
}

interface Definition {
  readonly digest: string
  readonly references: ReadonlyArray<string>
}

function definitionOf(schema: unknown): Definition {
  const text = JSON.stringify(schema ?? {})
  return {
    digest: digest(text),
    references: [...text.matchAll(/"\$ref":"([^"]+)"/g)].map(([, pointer = ""]) => pointer),
  }
}

const anyObject = "Record<string, any>"

const libraryTypes = new Set(
  `Record Partial Required Readonly Pick Omit Exclude Extract Parameters ReturnType Awaited Iterable Iterator Generator
  ReadonlyArray ArrayLike PromiseLike PropertyKey PropertyDescriptor ErrorOptions Uppercase Lowercase Capitalize
  TypeError RangeError SyntaxError ReferenceError AggregateError ArrayBuffer DataView WeakMap WeakSet`.split(/\s+/),
)

function union(types: ReadonlyArray<string>): string {
  const distinct = [...new Set(types)].filter((type) => type !== "never")
  return distinct.includes("any") ? "any" : distinct.join(" | ") || "never"
}

const bracketed = (type: string): string => (/ [|&] /.test(type) ? `(${type})` : type)

/** A schema's description, and the constraints that its type cannot show. */
export function notesOn(schema: unknown): string {
  const node = objectOf(schema)
  const constraints = [...hints, ...lengthHints]
    .filter((key) => node[key] !== undefined && Math.abs(Number(node[key])) !== Number.MAX_SAFE_INTEGER)
    .map((key) => `${key} ${JSON.stringify(node[key])}`)
  const all = [...(node.type === "integer" ? ["integer"] : []), ...constraints]
  return [node.description, all.length > 0 ? `(${all.join(", ")})` : ""].filter(Predicate.isString).join(" ").trim()
}

/** A documentation comment on a line of its own, or nothing for no text. */
export const comment = (text: string, indent: string): string =>
  text === "" ? "" : `${indent}/** ${text.replaceAll("*/", "*\\/").replaceAll("\n", `\n${indent} * `)} */\n`
