#pragma once

#include <map>

#include "decode/decoder.h"
#include "decode/module.h"

namespace cupel {

// What the functions of one kernel share while they are decoded.
struct Linkage {
  const PlacedModule& module;
  Program program;
  std::vector<uint32_t> functions;              // to be decoded, in the order of `program.routines`
  std::map<uint32_t, uint64_t> addresses;       // of shared variables and kernel parameters
  std::map<uint64_t, uint32_t> constantPlanes;  // by value
  uint64_t sharedEnd = 0;
  uint64_t reservedShared = 0;
};

struct VirtualRegister {
  uint8_t planes;
  bool predicate;
  bool temporary;
};

// Decodes one function, and appends it to the program.
class RoutineBuilder {
 public:
  RoutineBuilder(Linkage& linkage, uint32_t function);
  void build();

  const PlacedModule& module() const { return linkage_.module; }
  const ptx::Function& function() const { return function_; }
  Program& program() const { return linkage_.program; }
  uint32_t statementIndex() const { return statement_; }

  Instruction& append(Handler handler, const Values& destinations, const Values& sources);
  Value temporary(uint32_t planes);
  Value constant(uint64_t bits, uint32_t planes);
  Value carryFlag() const { return carry_; }
  const ptx::Operand* literalIn(uint32_t registerIndex) const { return literals_[registerIndex]; }

  // Adds an edge to the statement with this index, and returns the edge's number.
  uint32_t addEdge(uint32_t statement);
  void link(uint32_t function);

  // Variables; these are in variables.cpp.
  Address addressOf(Decoder& decoder, const ptx::Operand& variable);
  Address addressOf(Decoder& decoder, Slot local);
  // Where a parameter, argument or result is kept. One in a register is given a slot, to be copied by `transfer`.
  Slot slotOf(const ptx::Operand& operand, uint32_t literalBytes = 8);
  void transfer(Decoder& decoder, const ptx::Operand& operand, Slot slot, bool toSlot);
  void storeResults(Decoder& decoder);
  // Since sm_80 the driver sets some shared memory aside, through which tiles of several warps synchronise.
  uint64_t reservedSharedAddress();
  // What to add to the stack pointer for the address of the local array at `offset`, so that it has bounds of its own.
  uint64_t localArrayDisplacement(uint64_t offset) const;

 private:
  void layOutParameters();
  void splitLocalDepot();
  Slot allocateLocal(uint64_t bytes, uint32_t alignment);
  uint32_t localWindowOf(uint32_t variable);
  uint64_t sharedAddressOf(uint32_t variable);
  uint64_t addSharedWindow(uint64_t bytes, uint32_t alignment, std::string name);
  Value localAddress(Decoder& decoder, uint32_t window, uint64_t offset);

  void beginSite(const ptx::Statement& statement);
  void decode(const ptx::Statement& statement);
  void applyGuard(const ptx::Operand& guard, size_t first);
  void emitUnsupported(const std::string& reason);

  Linkage& linkage_;
  const ptx::Function& function_;
  Routine routine_;
  std::vector<VirtualRegister> registers_;
  std::vector<const ptx::Operand*> literals_;
  std::vector<Instruction> code_;
  std::vector<Edge> edges_;  // Until the function is complete, `pc` is an index into `labels_`.
  std::vector<uint32_t> labels_;
  std::vector<bool> jumpedTo_;
  std::map<uint32_t, uint32_t> localWindows_;  // by variable
  std::map<uint64_t, uint64_t> localArrays_;   // displacements by offset
  Value carry_;
  uint32_t statement_ = 0;
};

// A virtual register's operand is its id and a plane within it, until `allocateRegisters` gives it a place.
constexpr uint32_t virtualOperand(uint32_t id, uint32_t plane) { return id << 8 | plane << 2 | kRegisterBank; }

struct BasicBlock {
  uint32_t begin = 0;
  uint32_t end = 0;
  std::vector<uint32_t> successors;
  std::vector<uint32_t> predecessors;
};

std::vector<BasicBlock> findBasicBlocks(const std::vector<Instruction>& code, const std::vector<Edge>& edges);
void rankPaths(const std::vector<BasicBlock>& blocks, std::vector<Instruction>& code, std::vector<Edge>& edges);

struct RegisterLayout {
  uint32_t planes = 0;
  std::vector<std::pair<uint32_t, bool>>
      readUnset;  // operands that may be read before they are set; is it a predicate?
};
RegisterLayout allocateRegisters(const std::vector<VirtualRegister>& registers, const std::vector<BasicBlock>& blocks,
                                 std::vector<Instruction>& code);

// Whether the load at this statement is one of the idioms that read, on purpose, what other threads are changing.
bool isSpinLoad(const ptx::Function& function, uint32_t statement);
bool isGuessForAtomic(const ptx::Function& function, uint32_t statement);

}  // namespace cupel
