// Since sm_80 the driver sets some of each block's shared memory aside, zeroed. Through it, cooperative groups' tiles
// of several warps synchronise.
#pragma once

#include <cstdint>
#include <string_view>

namespace cupel {

inline constexpr uint32_t kReservedSharedBytes = 1 << 10;
inline constexpr std::string_view kReservedSharedName = "the scratch memory of cooperative groups";

}  // namespace cupel
