// The functions that the driver supplies to kernels: printf and assert.
#include <cstring>

#include "decode/routine_builder.h"
#include "execute/block.h"
#include "instructions/lanewise.h"
#include "memory/access.h"

namespace cupel {
namespace {

constexpr size_t kMaxStringBytes = 1 << 16;
constexpr int kMaxFieldWidth = 4096;

// Reads the memory of one lane, through generic addresses and with the usual checks of bounds.
class LaneReader {
 public:
  LaneReader(Warp& warp, const Instruction& step, u32 lane)
      : warp_(warp), step_(step), lane_(lane), active_(warp.active), counters_(std::exchange(warp.counters, nullptr)) {
    warp.activate(laneBit(lane));
  }
  ~LaneReader() {
    warp_.activate(active_);
    warp_.counters = counters_;
  }

  u64 operand(int index) const { return readLane<u64>(warp_.planes(step_.operand[index]), lane_); }

  template <class T>
  T read(u64 address) const {
    Access access(warp_, step_, warp_.program->constants.data(), true, address, Space::Generic, sizeof(T), sizeof(T),
                  AccessKind::Load);
    access.next();
    T value;
    std::memcpy(&value, access.at(lane_), sizeof value);
    return value;
  }

  std::string string(u64 address) const {
    if (address == 0) return "(null)";
    std::string text;
    for (char c; text.size() < kMaxStringBytes && (c = read<char>(address++));) text += c;
    return text;
  }

 private:
  Warp& warp_;
  const Instruction& step_;
  u32 lane_;
  LaneMask active_;
  Counters* counters_;
};

// Each conversion is rebuilt from its parts, so that a kernel's format string never reaches the host's printf.
class Formatter {
 public:
  Formatter(const LaneReader& memory, std::string format, u64 arguments)
      : memory_(memory), format_(std::move(format)), next_(arguments) {}

  std::string format() {
    while (position_ < format_.size()) {
      if (accept("%")) {
        convert();
      } else {
        text_ += format_[position_++];
      }
    }
    return text_;
  }

  u32 argumentCount = 0;

 private:
  char accept(const char* any) {
    return position_ < format_.size() && std::strchr(any, format_[position_]) ? format_[position_++] : '\0';
  }

  template <class T>
  T argument() {
    ++argumentCount;
    next_ = alignUp(next_, sizeof(T)) + sizeof(T);
    return memory_.read<T>(next_ - sizeof(T));
  }

  int number() {
    if (accept("*")) return std::max(-kMaxFieldWidth, std::min(argument<s32>(), kMaxFieldWidth));
    int value = 0;
    while (const char digit = accept("0123456789")) value = std::min(10 * value + digit - '0', kMaxFieldWidth);
    return value;
  }

  template <class T>
  void append(const std::string& conversion, int width, int precision, T value) {
    const size_t start = text_.size();
    const auto length =
        static_cast<size_t>(std::max(0, std::snprintf(nullptr, 0, conversion.c_str(), width, precision, value)));
    text_.resize(start + length);
    std::snprintf(&text_[start], length + 1, conversion.c_str(), width, precision, value);
  }

  void convert() {
    const size_t start = position_ - 1;
    std::string flags = "%";
    while (const char flag = accept("-+ #0")) flags += flag;
    const int width = number();
    const int precision = accept(".") ? number() : -1;
    std::string size;
    while (const char letter = accept("hlzjt")) size += letter;
    const bool wide = !size.empty() && size[0] != 'h';
    const std::string prefix = flags + "*.*";
    if (const char integer = accept("diouxX"); integer && wide) {
      append(prefix + "ll" + integer, width, precision, argument<long long>());
    } else if (integer) {
      append(prefix + (size == "h" || size == "hh" ? size : "") + integer, width, precision, argument<s32>());
    } else if (const char real = accept("eEfFgGaA")) {
      append(prefix + real, width, precision, argument<double>());
    } else if (accept("c")) {
      append(prefix + "s", width, -1, std::string(1, static_cast<char>(argument<s32>())).c_str());
    } else if (accept("s")) {
      append(prefix + "s", width, precision, memory_.string(argument<u64>()).c_str());
    } else if (accept("p")) {
      append(flags + "#*.*llx", width, -1, argument<long long>());
    } else {
      text_ += accept("%") ? "%" : format_.substr(start, position_ - start);
    }
  }

  const LaneReader& memory_;
  std::string format_;
  u64 next_;
  size_t position_ = 0;
  std::string text_;
};

// Operands: the number of arguments printed; the format, the arguments.
void print(Warp& warp, const Instruction& step) {
  for (u32 lane : Lanes{warp.active}) {
    const LaneReader memory(warp, step, lane);
    Formatter formatter(memory, memory.string(memory.operand(1)), memory.operand(2));
    warp.block->launch.print(formatter.format());
    writeLane(warp.planes(step.operand[0]), lane, formatter.argumentCount);
  }
}

void failAssertion(Warp& warp, const Instruction& step) {
  const u32 lane = firstLane(warp.active);
  const LaneReader memory(warp, step, lane);
  warp.fail(step, FindingKind::Assert, lane, "fails the assertion `" + memory.string(memory.operand(0)) + "`");
}

Value emitPointerArgument(Decoder& decoder, const CallSite& site, size_t index) {
  if (index >= site.arguments.size()) decoder.refuse("it has too few arguments");
  const Value pointer = decoder.temporary(2);
  emitLoad(decoder, decoder.routine().addressOf(decoder, site.arguments[index]), Type::B64, {pointer});
  return pointer;
}

}  // namespace

bool emitLibraryCall(Decoder& decoder, std::string_view function, const CallSite& site) {
  if (function == "vprintf") {
    const Value count =
        decoder.compute(print, {emitPointerArgument(decoder, site, 0), emitPointerArgument(decoder, site, 1)});
    for (Slot result : site.results)
      emitStore(decoder, decoder.routine().addressOf(decoder, result), Type::B32, {count});
  } else if (function == "__assertfail") {
    decoder.emit(failAssertion, {}, {emitPointerArgument(decoder, site, 0)});
  } else {
    return false;
  }
  return true;
}

}  // namespace cupel
