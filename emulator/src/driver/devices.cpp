#include <cstring>

#include "driver/driver.h"

namespace cupel {
namespace {

int attributeOf(const Switches& switches, CUdevice device, CUdevice_attribute attribute) {
  switch (attribute) {
    case CU_DEVICE_ATTRIBUTE_MAX_THREADS_PER_BLOCK:
    case CU_DEVICE_ATTRIBUTE_MAX_BLOCK_DIM_X:
    case CU_DEVICE_ATTRIBUTE_MAX_BLOCK_DIM_Y:
      return kMaxThreadsPerBlock;
    case CU_DEVICE_ATTRIBUTE_MAX_BLOCK_DIM_Z:
      return 64;
    case CU_DEVICE_ATTRIBUTE_MAX_GRID_DIM_X:
      return INT32_MAX;
    case CU_DEVICE_ATTRIBUTE_MAX_GRID_DIM_Y:
    case CU_DEVICE_ATTRIBUTE_MAX_GRID_DIM_Z:
      return 65535;
    case CU_DEVICE_ATTRIBUTE_MAX_SHARED_MEMORY_PER_BLOCK:
      return kDefaultSharedBytes;
    case CU_DEVICE_ATTRIBUTE_MAX_SHARED_MEMORY_PER_BLOCK_OPTIN:
      return switches.maxSharedBytes();
    case CU_DEVICE_ATTRIBUTE_MAX_SHARED_MEMORY_PER_MULTIPROCESSOR:
      return switches.maxSharedBytes() + 1024;
    case CU_DEVICE_ATTRIBUTE_TOTAL_CONSTANT_MEMORY:
    case CU_DEVICE_ATTRIBUTE_MAX_REGISTERS_PER_BLOCK:
    case CU_DEVICE_ATTRIBUTE_MAX_REGISTERS_PER_MULTIPROCESSOR:
      return 65536;
    case CU_DEVICE_ATTRIBUTE_WARP_SIZE:
      return kLanes;
    case CU_DEVICE_ATTRIBUTE_MULTIPROCESSOR_COUNT:
      return kMultiprocessors;
    case CU_DEVICE_ATTRIBUTE_MAX_THREADS_PER_MULTIPROCESSOR:
      return kThreadsPerMultiprocessor;
    case CU_DEVICE_ATTRIBUTE_MAX_BLOCKS_PER_MULTIPROCESSOR:
      return kBlocksPerMultiprocessor;
    case CU_DEVICE_ATTRIBUTE_CLOCK_RATE:
      return 1'000'000;
    // 256 GB/s: more than a host reaches, so that no time measured here looks impossibly short.
    case CU_DEVICE_ATTRIBUTE_MEMORY_CLOCK_RATE:
      return 4'000'000;
    case CU_DEVICE_ATTRIBUTE_GLOBAL_MEMORY_BUS_WIDTH:
      return 256;
    case CU_DEVICE_ATTRIBUTE_L2_CACHE_SIZE:
      return 4 << 20;
    case CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR:
      return switches.arch / 10;
    case CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR:
      return switches.arch % 10;
    case CU_DEVICE_ATTRIBUTE_PCI_BUS_ID:
      return switches.devices[device] + 1;
    case CU_DEVICE_ATTRIBUTE_CAN_MAP_HOST_MEMORY:
    case CU_DEVICE_ATTRIBUTE_UNIFIED_ADDRESSING:
    case CU_DEVICE_ATTRIBUTE_MANAGED_MEMORY:
    case CU_DEVICE_ATTRIBUTE_COOPERATIVE_LAUNCH:
      return 1;
    default:
      require(attribute > 0 && attribute < CU_DEVICE_ATTRIBUTE_MAX);
      return 0;
  }
}

}  // namespace

void Driver::checkDevice(CUdevice device) const {
  require(device >= 0 && static_cast<size_t>(device) < switches.devices.size(), CUDA_ERROR_INVALID_DEVICE);
}

}  // namespace cupel

using namespace cupel;

CUresult cuDeviceGetCount(int* count) {
  return entryPoint([&](Driver& state) { give(count, state.switches.devices.size()); });
}

CUresult cuDeviceGet(CUdevice* device, int ordinal) {
  return entryPoint([&](Driver& state) {
    state.checkDevice(ordinal);
    give(device, ordinal);
  });
}

CUresult cuDeviceGetName(char* name, int length, CUdevice device) {
  return entryPoint([&](Driver& state) {
    state.checkDevice(device);
    require(name && length > 0);
    std::snprintf(name, length, "%s", state.switches.pose.empty() ? "Cupel emulator" : state.switches.pose.c_str());
  });
}

CUresult cuDeviceGetUuid_v2(CUuuid* uuid, CUdevice device) {
  return entryPoint([&](Driver& state) {
    state.checkDevice(device);
    require(uuid);
    std::memcpy(uuid->bytes, "cupel emulator ", sizeof uuid->bytes);
    uuid->bytes[15] = static_cast<char>(state.switches.devices[device]);
  });
}

CUresult cuDeviceGetUuid(CUuuid* uuid, CUdevice device) { return cuDeviceGetUuid_v2(uuid, device); }

CUresult cuDeviceTotalMem(size_t* bytes, CUdevice device) {
  return entryPoint([&](Driver& state) {
    state.checkDevice(device);
    give(bytes, state.switches.memoryBytes);
  });
}

CUresult cuDeviceGetAttribute(int* value, CUdevice_attribute attribute, CUdevice device) {
  return entryPoint([&](Driver& state) {
    state.checkDevice(device);
    give(value, attributeOf(state.switches, device, attribute));
  });
}
