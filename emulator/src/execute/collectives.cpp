// Where the lanes of a warp wait for each other: shuffles, votes, __syncwarp and the matrix instructions.
//
// A lane goes on once every lane in its mask has exited, or has come to an instruction of the same kind with the same
// mask. That may be another instruction, in another branch.
#include "checks/taint.h"
#include "execute/block.h"

namespace cupel {
namespace {

std::string maskText(LaneMask mask) {
  char text[12];
  std::snprintf(text, sizeof text, "0x%08x", mask);
  return text;
}

LaneMask lanesNaming(const Warp& warp, LaneMask mask) {
  Plane differs;
  CUPEL_EACH_LANE(lane) differs[lane] = warp.members[lane] ^ mask;
  return ~nonZeroLanes(differs);
}

void offer(Warp& warp, const Instruction& step) {
  warp.commit(warp.members, *warp.planes(step.operand[step.operands - 1]));
  const int value = step.destinations;
  if (value == step.operands - 1) return;
  for (int plane = 0; plane < step.planes[value] && plane < 2; ++plane)
    warp.commit(warp.offered[plane], warp.planes(step.operand[value])[plane]);
  if (warp.tainted) offerUndefined(warp, step, value);
}

void complete(Warp& warp, const Instruction& step, LaneMask met) {
  if (warp.checked) warp.block->order.meet(warp.index, met == warp.live ? kAllLanes : met);
  step.run(warp, step);
}

bool sameKind(const Instruction& a, const Instruction& b) {
  // Those without a mask of their own, the matrix instructions, must be the very same instruction.
  return a.run == b.run && a.mode == b.mode && (a.offset == 0 || &a == &b);
}

// Completes the collective for one group of lanes, if there is one whose members are all there.
bool completeOne(Warp& warp) {
  const std::vector<Instruction>& code = warp.program->code;
  for (const Path& waiting : warp.paths) {
    if (waiting.state != Path::AtCollective) continue;
    const Instruction& kind = code[waiting.pc];
    const auto takesPart = [&](const Path& path) {
      return path.state == Path::AtCollective && sameKind(code[path.pc], kind);
    };
    LaneMask present = 0;
    for (const Path& path : warp.paths) present |= takesPart(path) ? path.lanes : 0;
    for (LaneMask untried = waiting.lanes; untried;) {
      const LaneMask mask = warp.members[firstLane(untried)];
      const LaneMask group = present & lanesNaming(warp, mask);
      untried &= ~group;
      if (group != (mask & warp.live)) continue;
      for (Path path : std::exchange(warp.paths, {})) {
        if (const LaneMask lanes = takesPart(path) ? path.lanes & group : 0) {
          warp.enter(*path.frame);
          warp.activate(lanes);
          complete(warp, code[path.pc], group);
          addPath(warp, pathAt(warp, path.frame, path.pc + 1, lanes));
          path.lanes &= ~lanes;
        }
        if (path.lanes) addPath(warp, path);
      }
      return true;
    }
  }
  return false;
}

}  // namespace

bool joinCollective(Warp& warp, uint32_t pc) {
  const Instruction& step = warp.program->code[pc];
  offer(warp, step);
  const LaneMask mask = warp.members[firstLane(warp.active)];
  if ((mask & warp.live) == warp.active && (warp.active & ~lanesNaming(warp, mask)) == 0) {
    complete(warp, step, warp.active);
    return true;
  }
  for (uint32_t lane : Lanes{warp.active}) {
    if (warp.members[lane] & laneBit(lane)) continue;
    warp.fail(step, FindingKind::Mask, lane,
              "executes " + warp.program->sites[step.site].opcode + " with mask " + maskText(warp.members[lane]) +
                  ", which leaves out its own lane, " + std::to_string(lane));
  }
  addPath(warp, pathAt(warp, warp.frame, pc, warp.active, Path::AtCollective));
  completeCollectives(warp);
  return false;
}

void completeCollectives(Warp& warp) {
  while (completeOne(warp)) continue;
}

void failCollective(Warp& warp, const Path& waiting) {
  const Instruction& step = warp.program->code[waiting.pc];
  const uint32_t lane = firstLane(waiting.lanes);
  const LaneMask mask = warp.members[lane];
  const LaneMask missing = mask & warp.live & ~(waiting.lanes & lanesNaming(warp, mask));
  warp.enter(*waiting.frame);
  const Place place = warp.placeOf(step, lane);
  std::string text = "waits at " + warp.program->sites[step.site].opcode + " for the lanes of mask " + maskText(mask);
  for (const Path& path : warp.paths) {
    if (!(path.lanes & missing)) continue;
    const uint32_t absent = firstLane(path.lanes & missing);
    warp.enter(*path.frame);
    const Place other = warp.placeOf(warp.program->code[path.pc], absent);
    text += ", but " + other.who(&place) +
            (path.pc == waiting.pc ? " gives the mask " + maskText(warp.members[absent])
                                   : " never comes: it waits " + other.where(place));
    break;
  }
  throw makeFinding(FindingKind::Mask, place, text);
}

}  // namespace cupel
