// What a launch found and did.
#pragma once

#include <optional>
#include <string>

#include "decode/program.h"

namespace cupel {

struct Dim3 {
  uint32_t x = 1;
  uint32_t y = 1;
  uint32_t z = 1;

  uint64_t volume() const { return uint64_t{x} * y * z; }
  Dim3 coordinatesOf(uint64_t index) const {
    return {static_cast<uint32_t>(index % x), static_cast<uint32_t>(index / x % y),
            static_cast<uint32_t>(index / x / y)};
  }
};

enum class FindingKind {
  OutOfBounds,
  Misaligned,
  ReadOnly,
  Uninitialised,
  Race,
  Barrier,
  Mask,
  Endless,
  Assert,
  Trap,
  Unsupported
};

// A thread at a line of the source.
struct Place {
  std::string file;
  uint32_t line = 0;
  Dim3 block{0, 0, 0};
  Dim3 thread{0, 0, 0};

  // "thread (3,0,0)", with its block if that is not `near`'s.
  std::string who(const Place* near = nullptr) const;
  // "at line 11", with its file if that is not `near`'s.
  std::string where(const Place& near) const;
};

// Thrown, if it stops the launch.
struct Finding {
  FindingKind kind;
  std::string message;
  Place place;
  std::optional<Place> other;
};

// `text` continues "matmul.cu:14: thread (3,0,0) of block (0,0,0) ".
Finding makeFinding(FindingKind kind, const Place& place, const std::string& text);

struct Report {
  std::optional<Finding> finding;
  uint64_t warpInstructions = 0;
  uint64_t maxBlockInstructions = 0;
  uint64_t blocks = 0;
  bool globalAtomics = false;
  bool truncated = false;
  std::string output;
  std::string counters;  // JSON

  std::string toJson() const;
};

std::string jsonString(std::string_view text);

}  // namespace cupel
