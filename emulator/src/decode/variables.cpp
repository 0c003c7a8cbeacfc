// Gives a function's variables, parameters and arguments their addresses.
#include "decode/routine_builder.h"
#include "execute/warp.h"
#include "instructions/families.h"
#include "memory/reserved_shared.h"

namespace cupel {
namespace {

using ptx::Operand;

constexpr uint64_t kMaxLocalBytes = 512 << 10;
constexpr uint64_t kMaxStaticSharedBytes = 48 << 10;
constexpr uint64_t kMaxParameterBytes = 32764;
constexpr uint32_t kDynamicSharedAlignment = 16;

void takeLocalAddress(Warp& warp, const Instruction& step) {
  const uint64_t address = windowAddress(warp.frame->firstWindow + step.mode) + step.offset;
  Plane* result = warp.planes(step.operand[0]);
  warp.commit(result[0], splat(static_cast<uint32_t>(address)));
  warp.commit(result[1], splat(0));
}

}  // namespace

Slot RoutineBuilder::allocateLocal(uint64_t bytes, uint32_t alignment) {
  const uint64_t offset = alignUp(routine_.localBytes, alignment);
  if (offset + bytes > kMaxLocalBytes)
    throw ptx::SyntaxError{function_.name + " uses more than 512 KiB of local memory"};
  routine_.localBytes = static_cast<uint32_t>(offset + bytes);
  return {static_cast<uint32_t>(offset), static_cast<uint32_t>(bytes)};
}

uint32_t RoutineBuilder::localWindowOf(uint32_t index) {
  const auto [entry, fresh] = localWindows_.emplace(index, static_cast<uint32_t>(routine_.localWindows.size()));
  if (fresh) {
    const ptx::Variable& variable = module().syntax.variables[index];
    const bool depot = variable.name.rfind("__local_depot", 0) == 0;
    routine_.localWindows.push_back(
        {allocateLocal(variable.bytes, variable.alignment), depot ? "local memory" : variable.name});
  }
  return entry->second;
}

// The compiler merges a function's local arrays into one depot, and takes each array's address by adding its offset to
// the stack pointer. Those offsets are the only trace of where one array ends and the next begins.
void RoutineBuilder::splitLocalDepot() {
  const auto isStackPointer = [&](const Operand& operand) {
    return operand.kind == Operand::Register && function_.registers[operand.index].stackPointer;
  };
  std::optional<uint32_t> depot;
  for (const ptx::Statement& statement : function_.body) {
    const auto& operands = statement.operands;
    if (operands.size() == 2 && isStackPointer(operands[0]) && operands[1].kind == Operand::Variable &&
        module().syntax.variables[operands[1].index].space == Space::Local) {
      depot = localWindowOf(operands[1].index);
    }
    if (statement.opcode == "add.u64" && operands.size() == 3 && isStackPointer(operands[1]) &&
        operands[2].kind == Operand::Integer) {
      localArrays_[operands[2].bits] = operands[2].bits;
    }
  }
  if (!depot) return;
  const Slot whole = routine_.localWindows[*depot];
  uint64_t end = whole.bytes;
  for (auto array = localArrays_.rbegin(); array != localArrays_.rend(); ++array) {
    if (array->first >= end) continue;
    array->second += (routine_.localWindows.size() - *depot) << kWindowBits;
    const Slot slot{static_cast<uint32_t>(whole.offset + array->first), static_cast<uint32_t>(end - array->first)};
    routine_.localWindows.push_back({slot, "a local array"});
    end = array->first;
  }
}

uint64_t RoutineBuilder::localArrayDisplacement(uint64_t offset) const {
  const auto array = localArrays_.find(offset);
  return array == localArrays_.end() ? offset : array->second;
}

uint64_t RoutineBuilder::sharedAddressOf(uint32_t index) {
  const ptx::Variable& variable = module().syntax.variables[index];
  std::vector<NamedSlot>& windows = program().sharedWindows;
  if (variable.external && variable.bytes == 0) {
    windows[0].name = ptx::sourceName(variable.name);
    return windowAddress(0);
  }
  const uint64_t end = alignUp(program().staticSharedBytes, variable.alignment) + variable.bytes;
  if (end > kMaxStaticSharedBytes || windows.size() + 1 >= kMaxWindows) {
    throw ptx::SyntaxError{function_.name + " uses more than 48 KiB of static shared memory"};
  }
  program().staticSharedBytes = static_cast<uint32_t>(end);
  return addSharedWindow(variable.bytes, variable.alignment, ptx::sourceName(variable.name));
}

uint64_t RoutineBuilder::addSharedWindow(uint64_t bytes, uint32_t alignment, std::string name) {
  std::vector<NamedSlot>& windows = program().sharedWindows;
  const uint64_t offset = alignUp(linkage_.sharedEnd, alignment);
  linkage_.sharedEnd = offset + bytes;
  windows.push_back({{static_cast<uint32_t>(offset), static_cast<uint32_t>(bytes)}, std::move(name)});
  windows[0].offset = static_cast<uint32_t>(alignUp(linkage_.sharedEnd, kDynamicSharedAlignment));
  return windowAddress(static_cast<uint32_t>(windows.size() - 1)) + offset;
}

uint64_t RoutineBuilder::reservedSharedAddress() {
  if (!linkage_.reservedShared)
    linkage_.reservedShared = addSharedWindow(kReservedSharedBytes, 16, std::string(kReservedSharedName));
  return linkage_.reservedShared;
}

Value RoutineBuilder::localAddress(Decoder& decoder, uint32_t window, uint64_t offset) {
  const Value address = temporary(2);
  Instruction& step = decoder.emit(takeLocalAddress, {address}, {});
  step.mode = window;
  step.offset = offset;
  return address;
}

Address RoutineBuilder::addressOf(Decoder& decoder, Slot local) {
  return {localAddress(decoder, 0, local.offset), 0, Space::Local};
}

Address RoutineBuilder::addressOf(Decoder& decoder, const Operand& operand) {
  const ptx::Variable& variable = module().syntax.variables[operand.index];
  if (variable.space == Space::Global || variable.space == Space::Const) {
    if (!module().addresses[operand.index]) throw Unsupported{variable.name + " is not defined"};
    return {constant(module().addresses[operand.index] + operand.bits, 2), 0, variable.space};
  }
  auto placed = linkage_.addresses.find(operand.index);
  if (placed == linkage_.addresses.end() && variable.space == Space::Shared) {
    placed = linkage_.addresses.emplace(operand.index, sharedAddressOf(operand.index)).first;
  }
  if (placed != linkage_.addresses.end()) return {constant(placed->second + operand.bits, 2), 0, variable.space};
  const uint32_t window = localWindowOf(operand.index);
  return {localAddress(decoder, window, routine_.localWindows[window].offset + operand.bits), 0, Space::Local};
}

Slot RoutineBuilder::slotOf(const Operand& operand, uint32_t literalBytes) {
  if (operand.kind == Operand::Variable) {
    if (module().syntax.variables[operand.index].space != Space::Param || linkage_.addresses.count(operand.index)) {
      throw Unsupported{"an argument is not a parameter of the call"};
    }
    return routine_.localWindows[localWindowOf(operand.index)];
  }
  if (operand.kind == Operand::List) return allocateLocal(16 * operand.items.size(), 16);
  return allocateLocal(
      operand.kind == Operand::Register ? bytesOf(function_.registers[operand.index].type) : literalBytes, 16);
}

void RoutineBuilder::transfer(Decoder& decoder, const Operand& operand, Slot slot, bool toSlot) {
  if (operand.kind == Operand::Variable) return;
  if (operand.kind == Operand::List) {
    for (const Operand& item : operand.items) {
      if (item.kind != Operand::Register) decoder.refuse("a vector argument is not made of registers");
      transfer(decoder, item, slot, toSlot);
      slot.offset += 16;
    }
    return;
  }
  const Type type = operand.kind == Operand::Register ? function_.registers[operand.index].type
                    : slot.bytes == 8                 ? Type::B64
                                                      : Type::B32;
  if (toSlot) {
    const Value value = decoder.source(operand, type);
    emitStore(decoder, addressOf(decoder, slot), type, {value});
  } else {
    emitLoad(decoder, addressOf(decoder, slot), type, {decoder.destination(operand, type)});
  }
}

void RoutineBuilder::storeResults(Decoder& decoder) {
  for (size_t index = 0; index < routine_.results.size(); ++index)
    transfer(decoder, function_.results[index], routine_.results[index], true);
}

void RoutineBuilder::layOutParameters() {
  if (!function_.kernel) {
    for (const Operand& parameter : function_.parameters) routine_.parameters.push_back(slotOf(parameter));
    for (const Operand& result : function_.results) routine_.results.push_back(slotOf(result));
    return;
  }
  for (const Operand& parameter : function_.parameters) {
    const ptx::Variable& variable = module().syntax.variables[parameter.index];
    const uint64_t offset = alignUp(program().parameterBytes, variable.alignment);
    if (offset + variable.bytes > kMaxParameterBytes) throw Unsupported{"its parameters are too large"};
    program().parameters.push_back({static_cast<uint32_t>(offset), static_cast<uint32_t>(variable.bytes)});
    program().parameterBytes = static_cast<uint32_t>(offset + variable.bytes);
    linkage_.addresses[parameter.index] = windowAddress(0) + offset;
  }
}

}  // namespace cupel
