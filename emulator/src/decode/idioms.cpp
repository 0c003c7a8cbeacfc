// Loads that are meant to read what other threads are changing, although PTX does not mark them as atomic.
#include "decode/routine_builder.h"

namespace cupel {
namespace {

using ptx::Operand;
using ptx::Statement;

// Both idioms are a few instructions long.
constexpr uint32_t kReach = 48;

bool startsWith(const Statement& statement, const char* prefix) { return statement.opcode.rfind(prefix, 0) == 0; }
bool mentions(const Statement& statement, const char* part) { return statement.opcode.find(part) != std::string::npos; }

const Operand* addressIn(const Statement& statement) {
  for (const Operand& operand : statement.operands) {
    if (operand.kind == Operand::Address) return &operand;
  }
  return nullptr;
}

bool sameAddress(const Statement& first, const Statement& second) {
  const Operand* a = addressIn(first);
  const Operand* b = addressIn(second);
  return a && b && a->items[0].kind == b->items[0].kind && a->items[0].index == b->items[0].index &&
         a->bits + a->items[0].bits == b->bits + b->items[0].bits;
}

// A short loop that stores nothing, and reads the load's address again without moving it.
bool isSpinLoop(const ptx::Function& function, uint32_t begin, uint32_t end, const Statement& load) {
  const Operand& base = addressIn(load)->items[0];
  bool reads = false;
  for (uint32_t index = begin; index < end; ++index) {
    const Statement& statement = function.body[index];
    if (startsWith(statement, "st.")) return false;
    const auto& operands = statement.operands;
    if (operands.size() == 3 && base.kind == Operand::Register && operands[0].kind == base.kind &&
        operands[0].index == base.index && operands[1].kind == base.kind && operands[1].index == base.index) {
      return false;
    }
    reads |= startsWith(statement, "ld.volatile") && sameAddress(statement, load);
  }
  return reads;
}

}  // namespace

// while (*(volatile int*)flag == 0) {}, of which the compiler may have peeled the first trip.
bool isSpinLoad(const ptx::Function& function, uint32_t load) {
  if (!addressIn(function.body[load])) return false;
  for (uint32_t index = load; index < function.body.size() && index < load + kReach; ++index) {
    const Statement& statement = function.body[index];
    if (!startsWith(statement, "bra") || statement.operands.empty() || statement.operands[0].kind != Operand::Label)
      continue;
    const uint32_t target = statement.operands[0].index;
    if (target <= index && index - target < kReach && isSpinLoop(function, target, index, function.body[load]))
      return true;
  }
  return false;
}

// old = *p; do { ... atomicCAS(p, old, ...) } while (...), and: if (x > *p) atomicMax(p, x).
bool isGuessForAtomic(const ptx::Function& function, uint32_t load) {
  const Statement& guess = function.body[load];
  if (guess.operands.empty() || guess.operands[0].kind != Operand::Register) return false;
  std::vector<uint32_t> copies{guess.operands[0].index};
  const auto isCopy = [&](const Operand& operand) {
    for (uint32_t copy : copies) {
      if (operand.kind == Operand::Register && operand.index == copy) return true;
    }
    return false;
  };
  for (uint32_t index = load + 1; index < function.body.size() && index < load + kReach; ++index) {
    const Statement& statement = function.body[index];
    const auto& operands = statement.operands;
    if (startsWith(statement, "bar")) return false;
    if (operands.size() == 2 && isCopy(operands[1]) && startsWith(statement, "mov."))
      copies.push_back(operands[0].index);
    if (!startsWith(statement, "atom.") && !startsWith(statement, "red.")) continue;
    if (mentions(statement, ".cas") && operands.size() == 4 && isCopy(operands[2])) return true;
    if (!mentions(statement, ".add") && !mentions(statement, ".inc") && !mentions(statement, ".dec") &&
        !mentions(statement, ".exch") && !mentions(statement, ".xor") && sameAddress(statement, guess)) {
      return true;
    }
  }
  return false;
}

}  // namespace cupel
