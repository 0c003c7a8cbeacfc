import * as Effect from "effect/Effect"
import { execFileSync } from "node:child_process"
import { once } from "node:events"
import { readFileSync } from "node:fs"
import { type AddressInfo, connect as dial, createServer, type Socket } from "node:net"
import { join } from "node:path"
import { describe, expect, onTestFinished, test } from "vitest"
import { toPromise } from "../../../src/base/promise.ts"
import { QueueAddress } from "../../../src/runtime/jobs/address.ts"
import { connect } from "../../../src/runtime/jobs/connect.ts"
import { cupel } from "../../support/cli.ts"
import { hasRedis, startRedis } from "../../support/redis.ts"
import { scratch } from "../../support/scratch.ts"
import { checkOf } from "../../support/sleeping-judge.ts"
import { failureOf, judgeOn, leaseMs } from "./farm.ts"

async function tlsRedis() {
  const cwd = scratch()
  const [key, certificate] = [join(cwd, "key.pem"), join(cwd, "certificate.pem")]
  const request =
    "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
  execFileSync("openssl", [...request.split(" "), "-keyout", key, "-out", certificate], { stdio: "ignore" })
  const flags = ["--tls-cert-file", certificate, "--tls-key-file", key, "--tls-auth-clients", "no"]
  const redis = await startRedis({ tls: true, password: "secret", flags })
  onTestFinished(redis.close)
  return { ...redis, cwd, certificate }
}

describe.skipIf(!hasRedis)("rediss://", () => {
  test("checks the server's certificate", async () => {
    const { url, port, cwd, certificate } = await tlsRedis()
    expect((await failureOf((await judgeOn(url)).check(checkOf("")))).message).toMatch(/NODE_EXTRA_CA_CERTS/)
    const run = await cupel(["doctor", "--queue", url, "--json"], { cwd, env: { NODE_EXTRA_CA_CERTS: certificate } })
    expect(run.lines()).toMatchObject([{ queue: `rediss://127.0.0.1:${port}`, routes: [] }])
    expect(run.status).toBe(3)
  })

  test.each(["connection", "duplicate"])("a %s outlasts a session that is garbled and then reset", async (kind) => {
    const { url, port, certificate } = await tlsRedis()
    const clients: Array<Socket> = []
    const relay = createServer((client) => {
      const server = dial(port, "127.0.0.1")
      for (const socket of [client, server]) socket.on("error", () => {})
      clients.push(client.on("close", () => server.destroy()))
      client.pipe(server).pipe(client)
    })
    await once(relay.listen(0, "127.0.0.1"), "listening")
    onTestFinished(() => void relay.close())
    const address = new QueueAddress(url.replace(/\d+$/, `${(relay.address() as AddressInfo).port}`))
    const trusting = { ...address.connection(), tls: { ca: readFileSync(certificate) } }
    address.connection = () => trusting as any

    async function trouble(first: any) {
      const redis = kind === "duplicate" ? first.duplicate() : first
      onTestFinished(() => redis.disconnect())
      await redis.ping()
      const failed = once(redis, "error")
      const closed = new Promise((resolve) => redis.once("close", resolve))
      clients.at(-1)!.write(Buffer.alloc(64, 23))
      await failed
      clients.at(-1)!.resetAndDestroy()
      await closed
      return redis.ping()
    }
    const connected = Effect.flatMap(connect({ address, leaseMs }), (redis) => Effect.promise(() => trouble(redis)))
    expect(await toPromise(Effect.scoped(connected))).toBe("PONG")
  })
})
