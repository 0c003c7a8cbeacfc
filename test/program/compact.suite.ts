import { describe, expect, it } from "vitest"
import { compactProgram } from "../../src/program/compact/compact.ts"

const tools = new Map([
  ["read", true],
  ["write", false],
])
const wrap = (body) => `export default async function (input) {\n${body}\n}`
const compact = (body) => compactProgram(wrap(body), tools)

describe("compaction", () => {
  it.each([
    [`return 1\nawait write(1)`, `return 1`],
    [`const x = input.a + 1\nconst y = x * 2\nreturn 1`, `return 1`],
    [`function f() { return f() }\nconst g = () => write(1)\nreturn 1`, `return 1`],
    [`return f()\nfunction f() { return 1 }\nthrow 1`, `return f()\nfunction f() { return 1 }`],
    [`if (false) { await write(1) }\nreturn 1`, `return 1`],
    [`if (true) { return 1 } else { return 2 }\nreturn 3`, `{ return 1 }`],
    [`const unused = await read(1)\nreturn 1`, `return 1`],
    [
      `const x = await read(1)\nconst { y } = await read(input.b)\nreturn x + y`,
      `const [x, { y }] = await Promise.all([read(1), read(input.b)]);\nreturn x + y`,
    ],
    [
      `return (await read(1)) + (await read(2))`,
      `const [readResult, readResult2] = await Promise.all([read(1), read(2)]);\nreturn (readResult) + (readResult2)`,
    ],
    [
      `const x = await read(1)\nconst y = await read(x)\nconst z = await read(2)\nconst w = await read(z)\nreturn y + w`,
      `const [x, z] = await Promise.all([read(1), read(2)]);\nconst [y, w] = await Promise.all([read(x), read(z)]);\nreturn y + w`,
    ],
  ])("rewrites %j", (body, expected) => expect(compact(body)).toBe(wrap(expected)))

  it.each([
    `const unused = await write(1)\nreturn 1`,
    `await read(input.id)\nawait write(input.id)`,
    `try { const parsed = JSON.parse(input.text) } catch { return false }\nreturn true`,
    `const x = await read(1)\nconst y = await read(x)\nreturn y`,
    `const x = await read(1)\nawait write(x)\nconst y = await read(2)\nreturn y`,
    `const x = await write(1)\nconst y = await write(2)\nreturn x + y`,
    `const x = await read(1)\nif (!x) return 0\nconst y = await read(2)\nreturn y`,
    `const x = await read(1)\nreturn x ?? (await read(2))`,
    `let i = 0\nconst x = await read(i++)\nconst y = await read(i)\nreturn x + y`,
    `const x = await read(1)\nconst n = input.xs.push(x)\nconst y = await read(input.xs)\nreturn n + y`,
    `const read = write\nconst x = await read(1)\nconst y = await read(2)\nreturn x + y`,
    `Array.prototype.push.apply(input.xs, [1])\nreturn input.xs`,
    `let n = 0\nconst count = () => n++\nJSON.stringify(input, count)\nMap.groupBy(input.xs, count)\nreturn n`,
    `try { input.a.b; const [c] = input.xs } catch { return false }\nreturn true`,
    `await read(input.id)\nawait globalThis.write(input.id)`,
    `const all = input.xs.map(write)\nreturn 1`,
    `const all = input.xs.map((x) => write(x))\nreturn 1`,
  ])("leaves %j", (body) => expect(compact(body)).toBe(wrap(body)))
})
