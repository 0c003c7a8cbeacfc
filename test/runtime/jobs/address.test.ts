import { inspect } from "node:util"
import { expect, test } from "vitest"
import { QueueAddress } from "../../../src/runtime/jobs/address.ts"
import { Runtime } from "../../../src/runtime/runtime.ts"

test("a URL gives the host, port, database, user, password and TLS", () => {
  expect(new QueueAddress("rediss://me:s%40cret@farm.invalid:7000/3").connection()).toEqual({
    host: "farm.invalid",
    port: 7000,
    db: 3,
    username: "me",
    password: "s@cret",
    tls: { servername: "farm.invalid" },
  })
  expect(new QueueAddress("redis://:100%@[::1]:7000/").connection()).toEqual({
    host: "::1",
    port: 7000,
    db: 0,
    password: "100%",
  })
})

test("the password shows nowhere", () => {
  const queue = "redis://me:secret@farm.invalid:7000"
  const address = new QueueAddress(queue)
  expect(address.url).toBe("redis://me@farm.invalid:7000")
  for (const holder of [address, new Runtime({ queue })]) {
    expect(inspect(holder, { depth: null }) + JSON.stringify(holder)).not.toContain("secret")
  }
  expect(address.explain(new Error("unknown command AUTH me secret."))).toBe("unknown command AUTH me ***")
})

test.for([
  "",
  "secret",
  "http://:secret@h",
  "redis://:secret/x@h",
  "redis://:12#secret@h",
  "redis://h?password=secret",
  "redis://",
])("%j is refused without being repeated", (url) =>
  expect(() => new QueueAddress(url)).toThrow(/^(?!.*secret)The queue must be a URL/),
)
