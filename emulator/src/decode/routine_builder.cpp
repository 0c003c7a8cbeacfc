#include "decode/routine_builder.h"

#include "execute/warp.h"
#include "instructions/families.h"

namespace cupel {
namespace {

constexpr size_t kMaxSteps = 1 << 22;

constexpr bool (*kFamilies[])(Decoder&) = {decodeMove,      decodeLoadStore, decodeControl, decodeCompare,
                                           decodeConvert,   decodeBits,      decodeHalf,    decodeApproximate,
                                           decodeFloat,     decodeInteger,   decodeAtomic,  decodeCollective,
                                           decodeAsyncCopy, decodeMbarrier,  decodeMma,     decodeWmma};

void doNothing(Warp&, const Instruction&) {}

void reportUnsupported(Warp& warp, const Instruction& step) {
  warp.fail(step, FindingKind::Unsupported, firstLane(warp.active), "reaches " + warp.program->sites[step.mode].opcode);
}

bool endsBlock(Flow flow) {
  return flow == Flow::Jump || flow == Flow::Branch || flow == Flow::Switch || flow == Flow::Return ||
         flow == Flow::Exit;
}

}  // namespace

Program decodeKernel(const PlacedModule& module, uint32_t function) {
  Linkage linkage{module, {}, {function}, {}, {}};
  Program& program = linkage.program;
  program.constants.resize(Program::kZeroPlanes);
  program.sharedWindows.emplace_back().name = "dynamic shared memory";
  program.constantWindows = module.constantWindows;
  program.needsClusters = module.syntax.functions[function].needsClusters;
  for (size_t next = 0; next < linkage.functions.size(); ++next)
    RoutineBuilder(linkage, linkage.functions[next]).build();
  return std::move(program);
}

RoutineBuilder::RoutineBuilder(Linkage& linkage, uint32_t function)
    : linkage_(linkage),
      function_(linkage.module.syntax.functions[function]),
      literals_(function_.registers.size()),
      labels_(function_.body.size() + 2),
      jumpedTo_(function_.body.size() + 2) {
  routine_.function = function;
  routine_.localWindows.emplace_back().name = "local memory";
  for (const ptx::Register& declared : function_.registers) {
    registers_.push_back({static_cast<uint8_t>(planesOf(declared.type)), declared.type == Type::Pred, false});
  }
  carry_.id = static_cast<uint32_t>(registers_.size());
  registers_.push_back({1, true, false});
  for (const ptx::Statement& statement : function_.body) {
    for (const ptx::Operand& operand : statement.operands) {
      if (operand.kind == ptx::Operand::Label) jumpedTo_[operand.index] = true;
      for (const ptx::Operand& item : operand.items) {
        if (item.kind == ptx::Operand::Label) jumpedTo_[item.index] = true;
      }
    }
  }
}

void RoutineBuilder::link(uint32_t function) {
  for (uint32_t linked : linkage_.functions) {
    if (linked == function) return;
  }
  linkage_.functions.push_back(function);
}

Value RoutineBuilder::temporary(uint32_t planes) {
  registers_.push_back({static_cast<uint8_t>(planes), false, true});
  return {static_cast<uint32_t>(registers_.size() - 1), 0, static_cast<uint8_t>(planes)};
}

Value RoutineBuilder::constant(uint64_t bits, uint32_t planes) {
  if (planes == 1) bits = static_cast<uint32_t>(bits);
  if (bits == 0) return {0, 0, static_cast<uint8_t>(planes), true};
  if (planes > 2) throw Unsupported{"it has a 128-bit literal"};
  std::vector<Plane>& constants = program().constants;
  const auto [entry, fresh] = linkage_.constantPlanes.emplace(bits, static_cast<uint32_t>(constants.size()));
  if (fresh) {
    constants.push_back(splat(static_cast<uint32_t>(bits)));
    constants.push_back(splat(static_cast<uint32_t>(bits >> 32)));
  }
  return {entry->second, 0, static_cast<uint8_t>(planes), true};
}

Instruction& RoutineBuilder::append(Handler handler, const Values& destinations, const Values& sources) {
  if (program().code.size() + code_.size() > kMaxSteps || registers_.size() > kMaxSteps) {
    throw ptx::SyntaxError{function_.name + " is too long"};
  }
  Instruction step;
  step.run = handler ? handler : doNothing;
  step.site = static_cast<uint32_t>(program().sites.size() - 1);
  step.destinations = static_cast<uint8_t>(destinations.end() - destinations.begin());
  Values all = destinations;
  for (Value source : sources) all.add(source);
  for (Value value : all) {
    step.planes[step.operands] = value.planes;
    step.operand[step.operands++] = value.constant ? (value.id + value.first) * sizeof(Plane) | kConstantBank
                                                   : virtualOperand(value.id, value.first);
  }
  return code_.emplace_back(step);
}

uint32_t RoutineBuilder::addEdge(uint32_t statement) {
  edges_.push_back({statement});
  return static_cast<uint32_t>(edges_.size() - 1);
}

void RoutineBuilder::beginSite(const ptx::Statement& statement) {
  Site site{statement.opcode, "", 0, false, statement.ptxLine};
  if (statement.position >= 0) {
    const ptx::SourceLine& line = module().lines[statement.position];
    site.file = line.file;
    site.line = line.line;
    site.users = line.users;
  }
  program().sites.push_back(std::move(site));
}

// The text goes into a site of its own, which no step belongs to.
void RoutineBuilder::emitUnsupported(const std::string& reason) {
  std::vector<Site>& sites = program().sites;
  Site text = sites.back();
  text.opcode = "`" + text.opcode + "`, which the emulator does not support" + (reason.empty() ? "" : ": " + reason);
  sites.insert(sites.end() - 1, std::move(text));
  append(reportUnsupported, {}, {}).mode = static_cast<uint32_t>(sites.size() - 2);
}

void RoutineBuilder::decode(const ptx::Statement& statement) {
  beginSite(statement);
  const size_t first = code_.size();
  const size_t firstEdge = edges_.size();
  try {
    Decoder decoder(*this, statement);
    bool known = false;
    for (const auto family : kFamilies) known = known || family(decoder);
    if (!known) decoder.refuse();
    decoder.finish();
  } catch (const Unsupported& unsupported) {
    code_.resize(first);
    edges_.resize(firstEdge);
    emitUnsupported(unsupported.reason);
  }
  if (code_.size() == first) append(nullptr, {}, {});
  if (statement.guard.kind == ptx::Operand::Register) applyGuard(statement.guard, first);
  code_[first].weight = 1;

  const auto& operands = statement.operands;
  if (!operands.empty() && operands[0].kind == ptx::Operand::Register) {
    literals_[operands[0].index] =
        statement.opcode.rfind("mov.", 0) == 0 && operands.size() == 2 ? &operands[1] : nullptr;
  }
}

void RoutineBuilder::applyGuard(const ptx::Operand& guard, size_t first) {
  if (!registers_[guard.index].predicate)
    throw ptx::SyntaxError{"a guard in " + function_.name + " is not a predicate"};
  const uint32_t predicate = virtualOperand(guard.index, 0);
  const auto guardBy = [&](Instruction& step, Flow flow, bool negated) {
    step.flow = flow;
    step.guard = predicate;
    step.guardNegated = negated;
  };
  if (code_.size() == first + 1 && code_[first].flow == Flow::Jump) {
    addEdge(statement_ + 1);
    return guardBy(code_[first], Flow::Branch, guard.negated);
  }
  bool straight = true;
  for (size_t pc = first; pc < code_.size(); ++pc) {
    straight &= code_[pc].flow == Flow::Next;
    for (int index = 0; index < code_[pc].destinations; ++index) straight &= code_[pc].operand[index] != predicate;
  }
  if (straight) {
    for (size_t pc = first; pc < code_.size(); ++pc) guardBy(code_[pc], Flow::Guarded, guard.negated);
    return;
  }
  // Steps that wait, leave or change their own guard are branched around instead.
  Instruction around = append(nullptr, {}, {});
  code_.pop_back();
  guardBy(around, Flow::Branch, !guard.negated);
  around.mode = addEdge(statement_ + 1);
  addEdge(static_cast<uint32_t>(labels_.size()));
  labels_.push_back(static_cast<uint32_t>(first + 1));
  jumpedTo_[statement_ + 1] = true;
  code_.insert(code_.begin() + first, around);
}

void RoutineBuilder::build() {
  ptx::Statement implicitReturn{"ret", {}, {}, function_.body.empty() ? -1 : function_.body.back().position};
  beginSite(implicitReturn);
  try {
    layOutParameters();
    splitLocalDepot();
    Decoder prologue(*this, implicitReturn);
    for (size_t index = 0; index < routine_.parameters.size(); ++index) {
      transfer(prologue, function_.parameters[index], routine_.parameters[index], false);
    }
  } catch (const Unsupported& unsupported) {
    throw ptx::SyntaxError{function_.name + " is not supported: " + unsupported.reason};
  }
  for (statement_ = 0; statement_ <= function_.body.size(); ++statement_) {
    // Paths can only meet where they follow an edge, so falling into a label becomes a jump.
    if (jumpedTo_[statement_] && (code_.empty() || !endsBlock(code_.back().flow))) {
      Instruction& jump = append(nullptr, {}, {});
      jump.flow = Flow::Jump;
      jump.mode = addEdge(statement_);
    }
    labels_[statement_] = static_cast<uint32_t>(code_.size());
    decode(statement_ < function_.body.size() ? function_.body[statement_] : implicitReturn);
  }
  if (!endsBlock(code_.back().flow)) append(nullptr, {}, {}).flow = Flow::Exit;
  for (Edge& edge : edges_) edge.pc = labels_[edge.pc];

  const std::vector<BasicBlock> blocks = findBasicBlocks(code_, edges_);
  rankPaths(blocks, code_, edges_);
  const RegisterLayout layout = allocateRegisters(registers_, blocks, code_);
  routine_.planes = layout.planes;
  routine_.localBytes = routine_.localWindows[0].bytes = static_cast<uint32_t>(alignUp(routine_.localBytes, 16));

  Program& target = program();
  routine_.entry = static_cast<uint32_t>(target.code.size());
  for (const auto& [operand, predicate] : layout.readUnset) {
    Instruction poison = append(copyHandler(1), {constant(0, 1)}, {constant(predicate ? 0 : kPoison, 1)});
    code_.pop_back();
    poison.operand[0] = operand;
    target.code.push_back(poison);
  }
  for (Edge& edge : edges_) edge.pc += static_cast<uint32_t>(target.code.size());
  for (Instruction& step : code_) {
    if (step.flow == Flow::Jump || step.flow == Flow::Branch || step.flow == Flow::Switch)
      step.mode += target.edges.size();
  }
  target.code.insert(target.code.end(), code_.begin(), code_.end());
  target.edges.insert(target.edges.end(), edges_.begin(), edges_.end());
  target.routines.push_back(std::move(routine_));
}

}  // namespace cupel
