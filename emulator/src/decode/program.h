// A kernel and the functions that it calls, decoded into the form that is executed.
#pragma once

#include <string>
#include <vector>

#include "execute/lanes.h"
#include "memory/region.h"

namespace cupel {

struct Warp;
struct Instruction;

// Carries out an instruction for the warp's active lanes.
using Handler = void (*)(Warp&, const Instruction&);

enum class Flow : uint8_t {
  Next,
  Guarded,  // as Next, for the lanes that pass `guard`
  Jump,     // along edge `mode`
  Branch,   // along edge `mode` for the lanes that pass `guard`, and the next edge for the others
  Switch,   // along edge `mode` + operand 0, of `offset` edges
  Call,     // call site `mode`
  Return,
  Exit,
  Barrier,     // see BarrierMode
  Collective,  // waits for the lanes named by the last operand
};

// How undefined bits pass from an instruction's sources to its destinations.
enum class Taint : uint8_t {
  Any,      // one undefined bit spoils the whole result
  Move,     // bits go where the instruction moves them; the operands in `controls` steer
  And,      // a defined 0 decides
  Or,       // a defined 1 decides
  Product,  // a defined factor of 0 decides
  Own,      // the handler sees to it
};

// Which concurrent accesses a memory access may meet without a race.
enum class Strength : uint8_t { Plain, Volatile, BlockAtomic, Atomic };

// An operand is the byte offset of its first plane in a bank, plus the bank's number.
enum Bank : uint32_t { kRegisterBank, kConstantBank, kShadowBank, kBankMask = 3 };

inline constexpr int kMaxOperands = 8;

// One step. A PTX instruction becomes one or several, so that each modifier is implemented once.
struct Instruction {
  Handler run = nullptr;
  uint32_t operand[kMaxOperands] = {};  // destinations first
  Flow flow = Flow::Next;
  uint8_t weight = 0;  // 1 for the first step of a PTX instruction
  uint8_t destinations = 0;
  uint8_t operands = 0;
  uint32_t mode = 0;
  uint64_t offset = 0;
  uint32_t guard = 0;
  bool guardNegated = false;
  Space space = Space::Generic;
  Strength strength = Strength::Plain;
  Taint taint = Taint::Any;
  uint8_t planes[kMaxOperands] = {};
  uint8_t controls = 0;
  bool nonCoherent = false;  // a load through the read-only cache, which stores do not reach
  uint32_t site = 0;
  uint32_t rank[2] = {};
};

// Of a warp's divergent paths, the one of lowest rank runs first, which makes them meet again as early as they can.
// There are two rankings, with the sides of a branch in either order.
struct Edge {
  uint32_t pc = 0;
  uint32_t rank[2] = {};
  bool backward = false;
};

enum BarrierMode : uint32_t { kBarrierAligned = 1, kBarrierCounted = 2, kBarrierArriveOnly = 4, kBarrierReduces = 8 };

// One PTX instruction, for messages and counters.
struct Site {
  std::string opcode;
  std::string file;
  uint32_t line = 0;
  bool users = false;
  uint32_t ptxLine = 0;  // 0 for the return that ends a function which has none
};

// A range of a thread's local memory in one call, of a block's shared memory, or of the kernel's parameters.
struct Slot {
  uint32_t offset = 0;
  uint32_t bytes = 0;
};

struct NamedSlot : Slot {
  std::string name;
};

struct Routine {
  uint32_t function = 0;
  uint32_t entry = 0;
  uint32_t planes = 0;
  uint32_t localBytes = 0;
  std::vector<NamedSlot> localWindows;  // The first spans all of the call's local memory.
  std::vector<Slot> parameters;
  std::vector<Slot> results;
};

struct CallSite {
  std::vector<Slot> arguments;
  std::vector<Slot> results;
};

struct Program {
  std::vector<Instruction> code;
  std::vector<Edge> edges;
  std::vector<Plane> constants;  // The first kZeroPlanes are zero.
  std::vector<Site> sites;
  std::vector<Routine> routines;  // The first is the kernel.
  std::vector<CallSite> calls;
  std::vector<Slot> parameters;
  uint32_t parameterBytes = 0;
  std::vector<NamedSlot> sharedWindows;  // The first is the dynamic shared memory, which follows the others.
  uint32_t staticSharedBytes = 0;
  std::vector<Region> constantWindows;
  bool needsClusters = false;
  bool polls = false;     // has a load that may be waiting for another thread
  bool releases = false;  // has a fence, or another way to hand data over through memory

  static constexpr uint32_t kZeroPlanes = 4;
};

}  // namespace cupel
