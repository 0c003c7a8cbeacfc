import { type ChildProcess, spawn, spawnSync } from "node:child_process"
import { once } from "node:events"
import { mkdtempSync, rmSync } from "node:fs"
import { type AddressInfo, createServer } from "node:net"
import { tmpdir } from "node:os"
import { join } from "node:path"

export const hasRedis = spawnSync("redis-server", ["--version"]).status === 0
if (!hasRedis) console.warn("Skipping what needs a queue: redis-server is not installed.")

async function freePort() {
  const server = createServer().listen(0, "127.0.0.1")
  await once(server, "listening")
  const { port } = server.address() as AddressInfo
  await once(server.close(), "close")
  return port
}

/** A Redis of our own on loopback, which keeps nothing when it is stopped unless `flags` say so. */
export async function startRedis({ password = "", tls = false, flags = [] as Array<string> } = {}) {
  const dir = mkdtempSync(join(tmpdir(), "cupel-redis-"))
  const port = await freePort()
  const listening = tls ? ["--port", "0", "--tls-port", `${port}`] : ["--port", `${port}`]
  const args = [...listening, "--bind", "127.0.0.1", "--dir", dir, "--save", "", "--requirepass", password, ...flags]
  let server: ChildProcess
  const start = () =>
    new Promise<void>((resolve, reject) => {
      let log = ""
      server = spawn("redis-server", args, { stdio: ["ignore", "pipe", "inherit"] })
      server.stdout!.on("data", (text) => /Ready to accept/.test((log += text)) && resolve())
      server.once("exit", () => reject(new Error(`redis-server did not start:\n${log}`)))
    })
  const stop = async () => {
    if (server.kill("SIGKILL")) await once(server, "exit")
  }
  await start()
  return {
    url: `redis${tls ? "s" : ""}://${password && `:${encodeURIComponent(password)}@`}127.0.0.1:${port}`,
    port,
    start,
    stop,
    process: () => server,
    cli: (...command: Array<string>) => {
      const env = { ...process.env, ...(password && { REDISCLI_AUTH: password }) }
      return spawnSync("redis-cli", ["-h", "127.0.0.1", "-p", `${port}`, ...command], {
        encoding: "utf8",
        env,
      }).stdout.trim()
    },
    close: () => stop().then(() => rmSync(dir, { recursive: true, force: true })),
  }
}
