#include "checks/taint.h"

#include "execute/block.h"

namespace cupel {
namespace {

// Origins are kept for each warp until its block ends. Beyond this many, the last one stands for all that follow.
constexpr size_t kMaxOrigins = 256;

// A step that does to the undefined bits what the original does to the values.
Instruction shadowOf(const Instruction& step) {
  Instruction shadow = step;
  for (int index = 0; index < step.operands; ++index) {
    if (step.controls >> index & 1) continue;
    shadow.operand[index] =
        step.operand[index] & kConstantBank ? uint32_t{kConstantBank} : step.operand[index] | kShadowBank;
  }
  return shadow;
}

void propagateLogic(Warp& warp, const Instruction& step) {
  const uint32_t deciding = step.taint == Taint::Or ? ~0u : 0;
  for (int plane = 0; plane < step.planes[0]; ++plane) {
    const Plane& a = warp.planes(step.operand[1])[plane];
    const Plane& b = warp.planes(step.operand[2])[plane];
    const Plane& undefinedA = undefinedBits(warp, step.operand[1])[plane];
    const Plane& undefinedB = undefinedBits(warp, step.operand[2])[plane];
    Plane result;
    CUPEL_EACH_LANE(lane) {
      result[lane] = (undefinedA[lane] | undefinedB[lane]) & (undefinedA[lane] | (a[lane] ^ deciding)) &
                     (undefinedB[lane] | (b[lane] ^ deciding));
    }
    warp.commit(undefinedBits(warp, step.operand[0])[plane], result);
  }
}

LaneMask definedZeros(const Warp& warp, const Instruction& step, int index) {
  LaneMask others = undefinedLanes(warp, step, index);
  for (int plane = 0; plane < step.planes[index]; ++plane)
    others |= nonZeroLanes(warp.planes(step.operand[index])[plane]);
  return ~others;
}

bool alreadyNoted(Warp& warp, const Instruction& step) {
  if (warp.tainted) return warp.origins.size() >= kMaxOrigins || warp.origins.back().step == &step;
  warp.tainted = true;
  for (Frame& frame : warp.frames) {
    frame.registersUndefined.assign(frame.registers.size(), Plane{});
    frame.origins.assign(frame.registers.size(), 0);
  }
  warp.offeredUndefined = Plane{};
  warp.enter(*warp.frame);
  return false;
}

}  // namespace

Origin beginTaint(Warp& warp, const Instruction& step, uint32_t lane, std::string what) {
  if (!alreadyNoted(warp, step)) warp.origins.push_back({&step, lane, std::move(what)});
  return latestOrigin(warp);
}

void noteUndefinedRead(const Access& access, uint32_t lane) {
  Warp& warp = access.warp;
  if (alreadyNoted(warp, access.step)) return;
  const char* reason = access.region->space == Space::Global ? ", an output that nothing has written yet"
                                                             : ", which holds no initialised value";
  for (const PendingCopy& copy : warp.pendingCopies) {
    if (copy.region == access.region && access.regionOffset(lane) - copy.offset < copy.count)
      reason = " before the cp.async into it has been waited for";
  }
  warp.origins.push_back({&access.step, lane, "reads " + access.describe(lane) + reason});
}

LaneMask undefinedLanes(const Warp& warp, const Instruction& step, int index) {
  if (step.operand[index] & kConstantBank) return 0;
  LaneMask lanes = 0;
  for (int plane = 0; plane < step.planes[index]; ++plane)
    lanes |= nonZeroLanes(undefinedBits(warp, step.operand[index])[plane]);
  return lanes & warp.active;
}

Origin originOf(const Warp& warp, uint32_t operand) {
  return operand & kConstantBank ? 0 : warp.frame->origins[operand / sizeof(Plane)];
}

void setOrigin(Warp& warp, const Instruction& step, int index, Origin origin) {
  for (int plane = 0; origin && plane < step.planes[index]; ++plane)
    warp.frame->origins[step.operand[index] / sizeof(Plane) + plane] = origin;
}

void setUndefined(Warp& warp, const Instruction& step, int index, LaneMask lanes, Origin origin) {
  Plane bits;
  expand(lanes, bits);
  for (int plane = 0; plane < step.planes[index]; ++plane)
    warp.commit(undefinedBits(warp, step.operand[index])[plane], bits);
  if (lanes) setOrigin(warp, step, index, origin);
}

void offerUndefined(Warp& warp, const Instruction& step, int index) {
  Plane bits = *undefinedBits(warp, step.operand[index]);
  if (step.planes[index] > 1) expand(undefinedLanes(warp, step, index), bits);
  warp.commit(warp.offeredUndefined, bits);
  if (nonZeroLanes(bits) & warp.active) warp.offeredOrigin = originOf(warp, step.operand[index]);
}

void runTainted(Warp& warp, const Instruction& step) {
  if (step.taint == Taint::Own) return step.run(warp, step);
  LaneMask any = 0;
  LaneMask steering = 0;
  Origin origin = 0;
  for (int index = step.destinations; index < step.operands; ++index) {
    const LaneMask lanes = undefinedLanes(warp, step, index);
    if (lanes) origin = originOf(warp, step.operand[index]);
    any |= lanes;
    steering |= step.controls >> index & 1 ? lanes : 0;
  }
  if (any && step.taint == Taint::Product) {
    const LaneMask zero = definedZeros(warp, step, 1) | definedZeros(warp, step, 2);
    any = (any & ~zero) | (step.operands > 3 ? undefinedLanes(warp, step, 3) : 0);
  }
  if (!any || step.taint == Taint::Any || step.taint == Taint::Product) {
    for (int index = 0; index < step.destinations; ++index) setUndefined(warp, step, index, any, origin);
    return step.run(warp, step);
  }
  step.taint == Taint::Move ? step.run(warp, shadowOf(step)) : propagateLogic(warp, step);
  for (int index = 0; index < step.destinations; ++index) {
    for (int plane = 0; plane < step.planes[index]; ++plane) {
      for (uint32_t lane : Lanes{steering}) undefinedBits(warp, step.operand[index])[plane][lane] = ~0u;
    }
    setOrigin(warp, step, index, origin);
  }
  step.run(warp, step);
}

void checkControl(Warp& warp, const Instruction& step) {
  const auto check = [&](uint32_t operand) {
    if (const LaneMask lanes = nonZeroLanes(*undefinedBits(warp, operand)) & warp.active) {
      reportUndefined(warp, step, firstLane(lanes), "branches on", originOf(warp, operand));
    }
  };
  if (step.flow == Flow::Guarded || step.flow == Flow::Branch) {
    check(step.guard);
  } else if (step.operands) {
    check(step.operand[step.operands - 1]);
  }
}

void reportUndefined(Warp& warp, const Instruction& step, uint32_t lane, const std::string& use, Origin origin) {
  Launch& launch = warp.block->launch;
  if (launch.report.finding) return;
  const Place place = warp.placeOf(step, lane);
  std::string text = use + " an uninitialised value";
  std::optional<Place> other;
  if (origin && origin <= warp.origins.size()) {
    const UndefinedSource& source = warp.origins[origin - 1];
    other = warp.placeOf(*source.step, source.lane);
    text += ": " + other->where(place) + ", " + other->who(&place) + " " + source.what;
  }
  Finding finding = makeFinding(FindingKind::Uninitialised, place, text);
  finding.other = other;
  launch.note(std::move(finding));
}

}  // namespace cupel
