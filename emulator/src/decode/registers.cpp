// Places virtual registers in a frame. PTX names a new register for nearly every result; those that live within one
// basic block share planes here, which keeps a block's warps in the host's cache.
#include "decode/routine_builder.h"

namespace cupel {
namespace {

constexpr uint32_t kNone = ~0u;
constexpr uint32_t kMaxPlanes = 1 << 15;

struct Usage {
  uint32_t block = kNone;
  uint32_t lastStep = 0;
  uint32_t setIn = kNone;  // the last block seen to set all of it
  bool crossesBlocks = false;
  std::vector<uint32_t> readUnsetIn;
  std::vector<uint32_t> setInBlocks;
  uint32_t plane = kNone;
};

// Sources and guard first, then destinations.
template <class Visit>
void forEachRegister(Instruction& step, Visit visit) {
  if (step.flow == Flow::Guarded || step.flow == Flow::Branch) visit(step.guard, false);
  for (int index = step.operands; index-- > 0;) {
    if ((step.operand[index] & kBankMask) == kRegisterBank) visit(step.operand[index], index < step.destinations);
  }
}

uint32_t planesSet(const Instruction& step, uint32_t id) {
  uint32_t planes = 0;
  for (int index = 0; index < step.destinations; ++index)
    planes += step.operand[index] >> 8 == id ? step.planes[index] : 0;
  return step.flow == Flow::Guarded ? 0 : planes;
}

std::vector<Usage> findUsage(const std::vector<VirtualRegister>& registers, const std::vector<BasicBlock>& blocks,
                             std::vector<Instruction>& code) {
  std::vector<Usage> usages(registers.size());
  for (uint32_t block = 0; block < blocks.size(); ++block) {
    for (uint32_t pc = blocks[block].begin; pc < blocks[block].end; ++pc) {
      forEachRegister(code[pc], [&](uint32_t operand, bool written) {
        const uint32_t id = operand >> 8;
        Usage& usage = usages[id];
        usage.crossesBlocks |= usage.block != kNone && usage.block != block;
        usage.block = block;
        usage.lastStep = pc;
        if (registers[id].temporary || usage.setIn == block) return;
        if (!written) {
          usage.crossesBlocks = true;
          usage.readUnsetIn.push_back(block);
        } else if (planesSet(code[pc], id) >= registers[id].planes) {
          usage.setIn = block;
          usage.setInBlocks.push_back(block);
        }
      });
    }
  }
  return usages;
}

// Walks back from the reads, through blocks that do not set the register, looking for the function's entry.
bool mayBeReadUnset(const Usage& usage, const std::vector<BasicBlock>& blocks, std::vector<const Usage*>& closed) {
  for (uint32_t block : usage.setInBlocks) closed[block] = &usage;
  for (std::vector<uint32_t> work = usage.readUnsetIn; !work.empty();) {
    const uint32_t block = work.back();
    work.pop_back();
    if (block == 0) return true;
    for (uint32_t from : blocks[block].predecessors) {
      if (std::exchange(closed[from], &usage) != &usage) work.push_back(from);
    }
  }
  return false;
}

}  // namespace

RegisterLayout allocateRegisters(const std::vector<VirtualRegister>& registers, const std::vector<BasicBlock>& blocks,
                                 std::vector<Instruction>& code) {
  std::vector<Usage> usages = findUsage(registers, blocks, code);
  RegisterLayout layout;
  std::map<uint32_t, std::vector<uint32_t>> freePlanes;  // by size
  std::vector<uint32_t> ended;
  for (uint32_t pc = 0; pc < code.size(); ++pc) {
    forEachRegister(code[pc], [&](uint32_t& operand, bool) {
      const uint32_t id = operand >> 8;
      Usage& usage = usages[id];
      if (usage.plane == kNone) {
        std::vector<uint32_t>& available = freePlanes[registers[id].planes];
        if (usage.crossesBlocks || available.empty()) {
          usage.plane = std::exchange(layout.planes, layout.planes + registers[id].planes);
        } else {
          usage.plane = available.back();
          available.pop_back();
        }
      }
      operand = (usage.plane + (operand >> 2 & 63)) * sizeof(Plane) | kRegisterBank;
      if (!usage.crossesBlocks && usage.lastStep == pc) {
        usage.lastStep = kNone;
        ended.push_back(id);
      }
    });
    for (uint32_t id : ended) freePlanes[registers[id].planes].push_back(usages[id].plane);
    ended.clear();
    if (layout.planes > kMaxPlanes) throw ptx::SyntaxError{"a function uses too many registers"};
  }
  std::vector<const Usage*> closed(blocks.size());
  for (uint32_t id = 0; id < usages.size(); ++id) {
    if (!usages[id].crossesBlocks || !mayBeReadUnset(usages[id], blocks, closed)) continue;
    for (uint32_t plane = 0; plane < registers[id].planes; ++plane) {
      layout.readUnset.emplace_back((usages[id].plane + plane) * sizeof(Plane) | kRegisterBank,
                                    registers[id].predicate);
    }
  }
  return layout;
}

}  // namespace cupel
