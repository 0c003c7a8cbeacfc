#pragma once

#include "decode/program.h"
#include "ptx/syntax.h"

namespace cupel {

// A parsed module whose global and constant variables have been given memory.
struct PlacedModule {
  ptx::Module syntax;
  std::vector<ptx::SourceLine> lines;
  std::vector<uint64_t> addresses;  // of each global or constant variable, in its own space
  std::vector<Region> constantWindows;
  bool hasFences = false;
};

// Decodes a kernel and all that it can call. An instruction that is not supported becomes a step that says so when it
// is reached. Throws ptx::SyntaxError if the kernel exceeds a limit.
Program decodeKernel(const PlacedModule& module, uint32_t function);

}  // namespace cupel
