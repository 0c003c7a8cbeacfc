// Branches, calls, barriers and the ways in which a thread ends.
#include "checks/taint.h"
#include "decode/routine_builder.h"
#include "execute/block.h"
#include "instructions/lanewise.h"

namespace cupel {
namespace {

using ptx::Operand;

void trap(Warp& warp, const Instruction& step) {
  warp.fail(step, FindingKind::Trap, firstLane(warp.active), "executes a trap");
}

void sleep(Warp& warp, const Instruction&) { warp.spinning = true; }

// `offset` is 0 for popc, 1 for and, 2 for or.
void reduceAtBarrier(Warp& warp, const Instruction& step) {
  const Block& block = *warp.block;
  const u32 results[] = {block.barrierVotes, predicate(block.barrierVotes == block.barrierThreads),
                         predicate(block.barrierVotes != 0)};
  warp.commit(*warp.planes(step.operand[0]), splat(results[step.offset]));
  if (warp.tainted) setUndefined(warp, step, 0, 0, 0);
}

Instruction& emitFlow(Decoder& decoder, Flow flow, const Values& sources = {}) {
  Instruction& step = decoder.emit(nullptr, {}, sources);
  step.flow = flow;
  return step;
}

u32 edgeTo(Decoder& decoder, const Operand& label) {
  if (label.kind != Operand::Label) decoder.refuse("its target is not a label");
  return decoder.routine().addEdge(label.index);
}

void decodeSwitch(Decoder& decoder) {
  decoder.requireOneOf({"idx"});
  const std::vector<Operand>& targets = decoder.operand(1).items;
  if (targets.empty()) decoder.refuse("it has no targets");
  Instruction& step = emitFlow(decoder, Flow::Switch, {decoder.source(0, Type::U32)});
  step.offset = targets.size();
  step.mode = edgeTo(decoder, targets[0]);
  for (size_t index = 1; index < targets.size(); ++index) edgeTo(decoder, targets[index]);
}

// call (results), function, (arguments), prototype; all but the function may be left out.
void decodeCall(Decoder& decoder) {
  RoutineBuilder& routine = decoder.routine();
  const ptx::Module& module = routine.module().syntax;
  const size_t targetIndex = decoder.operand(0).kind == Operand::List;
  const Operand& target = decoder.operand(targetIndex);
  const std::vector<Operand> none;
  const std::vector<Operand>& results = targetIndex ? decoder.operand(0).items : none;
  const std::vector<Operand>& arguments =
      targetIndex + 1 < decoder.operandCount() ? decoder.operand(targetIndex + 1).items : none;

  CallSite site;
  for (const Operand& argument : arguments)
    routine.transfer(decoder, argument, site.arguments.emplace_back(routine.slotOf(argument)), true);
  for (const Operand& result : results) site.results.push_back(routine.slotOf(result));
  const std::optional<u32> callee = module.functionNamed(target.name);
  if (target.kind == Operand::Name && !(callee && module.functions[*callee].defined)) {
    if (!emitLibraryCall(decoder, target.name, site))
      throw Unsupported{"the function " + target.name + " is not available"};
  } else {
    for (u32 function = 0; function < module.functions.size(); ++function) {
      if (module.functions[function].defined && !module.functions[function].kernel &&
          function == callee.value_or(function))
        routine.link(function);
    }
    emitFlow(decoder, Flow::Call, {decoder.source(target, Type::U64)}).mode =
        static_cast<u32>(decoder.program().calls.size());
    decoder.program().calls.push_back(site);
  }
  for (size_t index = 0; index < results.size(); ++index)
    routine.transfer(decoder, results[index], site.results[index], false);
}

void decodeBarrier(Decoder& decoder) {
  decoder.take("cta");
  u32 mode = decoder.take("aligned") || decoder.name() == "bar" ? u32{kBarrierAligned} : 0;
  const int kind = decoder.requireOneOf({"sync", "arrive", "red"});
  const bool reduces = kind == 2;
  const bool counted = decoder.operandCount() == (reduces ? 4 : 2);
  if (!counted) decoder.expectOperands(reduces ? 3 : 1);
  if (counted) mode |= kBarrierCounted;
  if (kind == 1) mode |= kBarrierArriveOnly;
  Values sources{decoder.source(reduces, Type::U32),
                 counted ? decoder.source(reduces + 1, Type::U32) : decoder.constant(0)};
  if (!reduces) {
    emitFlow(decoder, Flow::Barrier, sources).mode = mode;
    return;
  }
  const int reduction = decoder.requireOneOf({"popc", "and", "or"});
  sources.add(decoder.source(decoder.operandCount() - 1, Type::Pred));
  Instruction& step = decoder.emit(
      reduceAtBarrier, {decoder.destination(0, decoder.takeType({reduction ? Type::Pred : Type::U32}))}, sources);
  step.flow = Flow::Barrier;
  step.mode = mode | kBarrierReduces;
  step.offset = reduction;
}

}  // namespace

bool decodeControl(Decoder& decoder) {
  const std::string_view name = decoder.name();
  if (name == "bra" || name == "brx" || name == "call" || name == "ret") decoder.take("uni");
  if (name == "bra") {
    const u32 edge = edgeTo(decoder, decoder.operand(0));
    emitFlow(decoder, Flow::Jump).mode = edge;
  } else if (name == "brx") {
    decodeSwitch(decoder);
  } else if (name == "call") {
    decodeCall(decoder);
  } else if (name == "ret" && !decoder.routine().function().kernel) {
    decoder.routine().storeResults(decoder);
    emitFlow(decoder, Flow::Return);
  } else if (name == "ret" || name == "exit") {
    emitFlow(decoder, Flow::Exit);
  } else if ((name == "bar" || name == "barrier") && !decoder.has("warp")) {
    decodeBarrier(decoder);
  } else if (name == "trap" || name == "brkpt") {
    decoder.emit(trap, {}, {});
  } else if (name == "nanosleep") {
    decoder.takeType({Type::U32});
    decoder.emit(sleep, {}, {});
  } else if (name == "griddepcontrol") {
    // Launches never overlap, so there is nothing to wait for.
    decoder.requireOneOf({"wait", "launch_dependents"});
  } else {
    return false;
  }
  return true;
}

}  // namespace cupel
