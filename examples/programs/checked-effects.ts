// An agent whose tools act on the world, held to a call order and to examples before anything real is called.
import { Agent, CallOrder, Examples, LLM, MeasuredLatency, tool } from "cupel"
import { z } from "zod"

const reserve = tool({
  name: "reserve",
  description: "Sets seats aside, and gives their price.",
  input: z.object({ seats: z.int() }),
  output: z.number(),
  execute: ({ seats }) => seats * 12,
})
const charge = tool({
  name: "charge",
  description: "Takes a payment.",
  input: z.object({ amount: z.number() }),
  execute: ({ amount }) => console.log("charged", amount),
})

const examples = new Examples(
  [
    { input: { seats: 1 }, output: { paid: 10 } },
    { input: { seats: 3 }, output: { paid: 30 } },
  ],
  { standIns: { reserve: ({ seats }: { seats: number }) => seats * 10 } },
)

const agent = new Agent({
  name: "booking",
  description: "Reserves seats and charges their price.",
  input: z.object({ seats: z.int() }),
  output: z.object({ paid: z.number() }),
  tools: [reserve, charge],
  llm: LLM.fromEnv(),
  strategy: { verify: [new CallOrder(["reserve", "charge"]), examples], cost: new MeasuredLatency(examples) },
})

console.log(await agent.jit({ seats: 2 }, { hideInput: true }))
