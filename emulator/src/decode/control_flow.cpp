// Ranks a function's code so that divergent lanes meet again as a GPU's do: a block comes after all that lead to it,
// a loop's next trip after the whole of its body, and what follows a loop after its last trip.
#include <algorithm>
#include <queue>

#include "decode/routine_builder.h"

namespace cupel {
namespace {

// Ranks leave room, after each step, for the backward edges of the loops that end there.
constexpr uint32_t kRanksPerStep = 64;

uint32_t edgeCount(const Instruction& step) {
  if (step.flow == Flow::Switch) return static_cast<uint32_t>(step.offset);
  return step.flow == Flow::Branch ? 2 : step.flow == Flow::Jump ? 1 : 0;
}

struct Loops {
  std::vector<bool> reachable;
  std::vector<std::vector<uint32_t>> latches;  // by header
  std::vector<std::vector<uint32_t>> members;  // by header
  std::vector<uint32_t> depth;                 // a header counts as outside its own loop

  bool isBackward(uint32_t from, uint32_t to) const { return std::count(latches[to].begin(), latches[to].end(), from); }
};

Loops findLoops(const std::vector<BasicBlock>& blocks) {
  const size_t count = blocks.size();
  Loops loops{std::vector<bool>(count), std::vector<std::vector<uint32_t>>(count),
              std::vector<std::vector<uint32_t>>(count), std::vector<uint32_t>(count)};
  std::vector<bool> open(count);
  std::vector<std::pair<uint32_t, size_t>> stack{{0, 0}};
  loops.reachable[0] = open[0] = true;
  while (!stack.empty()) {
    const auto [block, visited] = stack.back();
    if (visited == blocks[block].successors.size()) {
      open[block] = false;
      stack.pop_back();
      continue;
    }
    const uint32_t next = blocks[block].successors[stack.back().second++];
    if (open[next]) loops.latches[next].push_back(block);
    if (loops.reachable[next]) continue;
    loops.reachable[next] = open[next] = true;
    stack.emplace_back(next, 0);
  }
  std::vector<uint32_t> seenFor(count, ~0u);
  for (uint32_t header = 0; header < count; ++header) {
    seenFor[header] = header;
    for (std::vector<uint32_t> work = loops.latches[header]; !work.empty();) {
      const uint32_t block = work.back();
      work.pop_back();
      if (std::exchange(seenFor[block], header) == header || !loops.reachable[block]) continue;
      loops.members[header].push_back(block);
      ++loops.depth[block];
      work.insert(work.end(), blocks[block].predecessors.begin(), blocks[block].predecessors.end());
    }
  }
  return loops;
}

// A topological order of the forward edges that finishes a loop before it leaves it.
void rankSteps(const std::vector<BasicBlock>& blocks, const Loops& loops, int ranking, std::vector<Instruction>& code) {
  std::vector<uint32_t> waitingFor(blocks.size());
  for (uint32_t block = 0; block < blocks.size(); ++block) {
    for (uint32_t from : blocks[block].predecessors)
      waitingFor[block] += loops.reachable[from] && !loops.isBackward(from, block);
  }
  const uint32_t flip = ranking == 0 ? ~0u : 0;
  std::priority_queue<std::pair<uint32_t, uint32_t>> ready;
  ready.emplace(0, flip);
  for (uint32_t position = 1; !ready.empty();) {
    const uint32_t block = ready.top().second ^ flip;
    ready.pop();
    for (uint32_t pc = blocks[block].begin; pc < blocks[block].end; ++pc)
      code[pc].rank[ranking] = kRanksPerStep * position++;
    for (uint32_t next : blocks[block].successors) {
      if (!loops.isBackward(block, next) && --waitingFor[next] == 0) ready.emplace(loops.depth[next], next ^ flip);
    }
  }
}

}  // namespace

std::vector<BasicBlock> findBasicBlocks(const std::vector<Instruction>& code, const std::vector<Edge>& edges) {
  std::vector<BasicBlock> blocks;
  std::vector<uint32_t> blockAt(code.size());
  for (uint32_t pc = 0, begin = 0; pc < code.size(); ++pc) {
    blockAt[pc] = static_cast<uint32_t>(blocks.size());
    if (!edgeCount(code[pc]) && code[pc].flow != Flow::Return && code[pc].flow != Flow::Exit) continue;
    blocks.push_back({begin, pc + 1, {}, {}});
    begin = pc + 1;
  }
  for (uint32_t block = 0; block < blocks.size(); ++block) {
    const Instruction& last = code[blocks[block].end - 1];
    for (uint32_t edge = 0; edge < edgeCount(last); ++edge) {
      const uint32_t target = blockAt[edges[last.mode + edge].pc];
      blocks[block].successors.push_back(target);
      blocks[target].predecessors.push_back(block);
    }
  }
  return blocks;
}

void rankPaths(const std::vector<BasicBlock>& blocks, std::vector<Instruction>& code, std::vector<Edge>& edges) {
  const Loops loops = findLoops(blocks);
  for (int ranking = 0; ranking < 2; ++ranking) {
    rankSteps(blocks, loops, ranking, code);
    const auto lastRank = [&](uint32_t block) { return code[blocks[block].end - 1].rank[ranking]; };
    for (uint32_t block = 0; block < blocks.size(); ++block) {
      for (uint32_t index = 0; index < blocks[block].successors.size(); ++index) {
        const uint32_t target = blocks[block].successors[index];
        Edge& edge = edges[code[blocks[block].end - 1].mode + index];
        edge.backward = loops.isBackward(block, target);
        edge.rank[ranking] = code[edge.pc].rank[ranking];
        if (!edge.backward) continue;
        uint32_t end = lastRank(target);
        for (uint32_t member : loops.members[target]) end = std::max(end, lastRank(member));
        edge.rank[ranking] = end + kRanksPerStep - 1 - std::min(loops.depth[target], kRanksPerStep - 2);
      }
    }
  }
}

}  // namespace cupel
