import { keyOf, type Node } from "../language/syntax.ts"
import type { Site } from "./site.ts"
import { allOf, fieldOf, oneOf, partOf, unknown, type Value } from "./value.ts"
import { branch, nothing } from "./flow.ts"

/** Takes `value` apart as `pattern` says. `undefined` is an argument that was left out. */
export function bind(site: Site, pattern: Node, value: Value | undefined, mode: "declare" | "assign"): void {
  const whole = value ?? unknown
  switch (pattern.type) {
    case "AssignmentPattern": {
      let fallback = unknown
      const flow = site.capture(() => (fallback = site.evaluate(pattern.right)))
      site.emit(value === undefined ? flow : branch(flow, nothing))
      const given = value?.number === undefined ? oneOf([whole, fallback]) : value
      return bind(site, pattern.left, value === undefined ? fallback : given, mode)
    }
    case "ArrayPattern":
      for (const [index, element] of pattern.elements.entries()) {
        if (element) bind(site, element, fieldOf(whole, element.type === "RestElement" ? undefined : `${index}`), mode)
      }
      return
    case "ObjectPattern":
      for (const property of pattern.properties) {
        if (property.type === "RestElement") bind(site, property, partOf(whole), mode)
        else bind(site, property.value, propertyOf(site, whole, keyOf(property)), mode)
      }
      return
    case "RestElement":
      return bind(site, pattern.argument, whole, mode)
    case "TSParameterProperty": {
      const { parameter } = pattern
      const name = parameter.type === "AssignmentPattern" ? parameter.left : parameter
      if (name.type === "Identifier") site.store.setProperty(name.name, whole)
      return bind(site, parameter, value, mode)
    }
    default:
      if (pattern.type === "Identifier" && mode === "declare") return site.store.declare(pattern, whole, site.frame)
      site.evaluate(pattern)
      site.store.assign(pattern, whole)
  }
}

export function propertyOf(site: Site, owner: Value, key: string | undefined): Value {
  const assigned = site.store.property(key)
  return assigned === undefined ? fieldOf(owner, key) : allOf([fieldOf(owner, key), assigned])
}
