import { isAccepted, type Candidate } from "../candidate.ts"
import type { Policy } from "../policy.ts"
import { fresh, improve } from "./basic.ts"
import { tally } from "./tally.ts"
import { Arm, drawBest, Rewards } from "./thompson.ts"

/** Only a node's cheapest children are descended into, which bounds the time of a step. */
const maxBranches = 8

class Node {
  /** What its own children were worth. */
  readonly wider = new Arm()
  /** What their descendants were worth. */
  readonly deeper = new Arm()
  /** What it and all its descendants were worth. */
  readonly subtree = new Arm()
  branches: ReadonlyArray<Node> = []

  constructor(
    readonly parent?: Node,
    readonly candidate?: Candidate,
  ) {}

  get cost(): number {
    return this.candidate?.cost ?? Number.MAX_VALUE
  }
}

const grown = tally(
  ({ baseline }) => ({ root: new Node(), nodes: new Map<number | undefined, Node>(), rewards: new Rewards(baseline) }),
  ({ root, nodes, rewards }, candidate) => {
    const parent = nodes.get(candidate.parents[0]) ?? root
    const reward = rewards.of(candidate)
    parent.wider.learn(reward)
    for (let node = parent; node.parent; node = node.parent) {
      node.subtree.learn(reward)
      node.parent.deeper.learn(reward)
    }
    if (candidate.code === "" || candidate.duplicateOf !== undefined) return
    const node = new Node(parent, candidate)
    node.subtree.learn(reward)
    nodes.set(candidate.id, node)
    parent.branches = [...parent.branches, node].sort((a, b) => a.cost - b.cost).slice(0, maxBranches)
  },
)

/**
 * Adaptive branching, after AB-MCTS. From the root down, Thompson sampling chooses between a new child here (wider)
 * and one of the children (deeper), so the tree takes whichever shape has been paying.
 */
export const tree: Policy = {
  name: "tree",
  next: (state) => {
    const { random } = state
    let node = grown(state).root
    while (node.branches.length > 0 && node.deeper.draw(random) > node.wider.draw(random)) {
      node = drawBest(node.branches, ({ subtree }) => subtree, random) as Node
    }
    const { candidate } = node
    if (candidate === undefined) return fresh
    return isAccepted(candidate) ? improve(candidate) : { action: "repair", parents: [candidate] }
  },
}
