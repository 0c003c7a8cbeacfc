// The script of a sandbox thread. It serves one run at a time, each in an interpreter of its own.
import { parentPort, workerData } from "node:worker_threads"
import { Guest } from "./guest.ts"
import { newInterpreter } from "./interpreter.ts"
import { defaultLimits, type Settle, type Start } from "./protocol.ts"

/** When the running slice must end, in nanoseconds of the monotonic clock, or 0 between slices. The host reads it. */
const busyUntil = workerData as BigInt64Array

/** Made ready between runs. */
let spare = newInterpreter(defaultLimits.memoryBytes)
let guest: Guest | undefined

async function start(request: Start): Promise<void> {
  const { memoryBytes } = request.limits
  const ready = await spare
  const interpreter = ready.memoryBytes === memoryBytes ? ready : await newInterpreter(memoryBytes)
  const started = new Guest(interpreter, request, (report) => parentPort?.postMessage(report))
  guest = started
  advance(started, () => started.start())
}

function advance(running: Guest, slice: () => void): void {
  // A limit that is meant as none at all would overflow 64 bits, and might come out as a time in the past.
  const remainingNs = Math.ceil(Math.min(running.remainingMs * 1e6, 2 ** 62))
  Atomics.store(busyUntil, 0, process.hrtime.bigint() + BigInt(remainingNs))
  slice()
  Atomics.store(busyUntil, 0, 0n)
  if (!running.isOver) return
  const { interpreter, isDamaged } = running
  guest = undefined
  spare = isDamaged ? newInterpreter(interpreter.memoryBytes) : interpreter.renew()
}

parentPort?.on("message", (message: Start | Settle) => {
  const running = guest
  if (message.kind === "start") void start(message)
  else if (running !== undefined) advance(running, () => running.settle(message))
})
