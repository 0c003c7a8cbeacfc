// Initialisation, the environment's switches, and the names of errors.
#include "driver/driver.h"

#include <algorithm>

namespace cupel {
namespace {

uint64_t numberIn(const char* variable, uint64_t otherwise) {
  const char* text = std::getenv(variable);
  return text && *text ? std::strtoull(text, nullptr, 10) : otherwise;
}

// As in NVIDIA's driver, the list ends at its first entry that names no device.
std::vector<int> visibleDevices(int count) {
  std::vector<int> devices;
  const char* list = std::getenv("CUDA_VISIBLE_DEVICES");
  for (int device = 0; !list && device < count; ++device) devices.push_back(device);
  while (list) {
    char* end;
    const long device = std::strtol(list, &end, 10);
    if (end == list || device < 0 || device >= count) break;
    if (std::count(devices.begin(), devices.end(), device)) return {};
    devices.push_back(static_cast<int>(device));
    list = *end == ',' ? end + 1 : nullptr;
  }
  return devices;
}

struct ErrorText {
  CUresult status;
  const char* name;
  const char* description;
};

#define CUPEL_ERROR(name, description) {name, #name, description}
constexpr ErrorText kErrors[] = {
    CUPEL_ERROR(CUDA_SUCCESS, "no error"),
    CUPEL_ERROR(CUDA_ERROR_INVALID_VALUE, "invalid argument"),
    CUPEL_ERROR(CUDA_ERROR_OUT_OF_MEMORY, "out of memory"),
    CUPEL_ERROR(CUDA_ERROR_NOT_INITIALIZED, "cuInit has not been called"),
    CUPEL_ERROR(CUDA_ERROR_NO_DEVICE, "no device is visible"),
    CUPEL_ERROR(CUDA_ERROR_INVALID_DEVICE, "there is no such device"),
    CUPEL_ERROR(CUDA_ERROR_INVALID_IMAGE, "the module is neither PTX nor a cubin with line info"),
    CUPEL_ERROR(CUDA_ERROR_INVALID_CONTEXT, "there is no valid context"),
    CUPEL_ERROR(CUDA_ERROR_NO_BINARY_FOR_GPU, "the module was compiled for another architecture"),
    CUPEL_ERROR(CUDA_ERROR_INVALID_PTX, "the PTX could not be compiled"),
    CUPEL_ERROR(CUDA_ERROR_UNSUPPORTED_PTX_VERSION, "the PTX is newer than the driver"),
    CUPEL_ERROR(CUDA_ERROR_INVALID_HANDLE, "invalid handle"),
    CUPEL_ERROR(CUDA_ERROR_NOT_FOUND, "there is no symbol of that name"),
    CUPEL_ERROR(CUDA_ERROR_NOT_READY, "the work is not done yet"),
    CUPEL_ERROR(CUDA_ERROR_ILLEGAL_ADDRESS, "a kernel made an illegal memory access"),
    CUPEL_ERROR(CUDA_ERROR_LAUNCH_OUT_OF_RESOURCES, "the launch needs more resources than there are"),
    CUPEL_ERROR(CUDA_ERROR_LAUNCH_TIMEOUT, "a kernel ran for too long"),
    CUPEL_ERROR(CUDA_ERROR_CONTEXT_IS_DESTROYED, "the context has been destroyed"),
    CUPEL_ERROR(CUDA_ERROR_ASSERT, "a kernel failed an assertion"),
    CUPEL_ERROR(CUDA_ERROR_HOST_MEMORY_ALREADY_REGISTERED, "the host memory is already registered"),
    CUPEL_ERROR(CUDA_ERROR_HOST_MEMORY_NOT_REGISTERED, "the host memory is not registered"),
    CUPEL_ERROR(CUDA_ERROR_ILLEGAL_INSTRUCTION, "a kernel executed an illegal instruction"),
    CUPEL_ERROR(CUDA_ERROR_MISALIGNED_ADDRESS, "a kernel used a misaligned address"),
    CUPEL_ERROR(CUDA_ERROR_LAUNCH_FAILED, "a kernel failed"),
    CUPEL_ERROR(CUDA_ERROR_COOPERATIVE_LAUNCH_TOO_LARGE, "a cooperative launch has more blocks than can be resident"),
    CUPEL_ERROR(CUDA_ERROR_NOT_SUPPORTED, "the emulator does not support this"),
    CUPEL_ERROR(CUDA_ERROR_UNKNOWN, "unknown error"),
};

CUresult describeError(CUresult status, const char** text, const char* ErrorText::* part) {
  if (!text) return CUDA_ERROR_INVALID_VALUE;
  *text = nullptr;
  for (const ErrorText& error : kErrors) {
    if (error.status == status) *text = error.*part;
  }
  return *text ? CUDA_SUCCESS : CUDA_ERROR_INVALID_VALUE;
}

}  // namespace

Switches Switches::fromEnvironment() {
  Switches switches;
  if (const char* pose = std::getenv("CUPEL_EMULATOR_POSE")) switches.pose = pose;
  switches.asynchronous = numberIn("CUPEL_EMULATOR_ASYNC", !switches.pose.empty());
  switches.sticky = numberIn("CUPEL_EMULATOR_STICKY", !switches.pose.empty());
  switches.cubinOnly = numberIn("CUPEL_EMULATOR_CUBIN_ONLY", 0);
  switches.memoryBytes = numberIn("CUPEL_EMULATOR_MEMORY", switches.memoryBytes);
  switches.limitsPtx = numberIn("CUPEL_EMULATOR_DRIVER_VERSION", 0);
  switches.driverVersion = static_cast<int>(numberIn("CUPEL_EMULATOR_DRIVER_VERSION", switches.driverVersion));
  switches.arch = static_cast<int>(numberIn("CUPEL_EMULATOR_ARCH", switches.arch));
  switches.sleepMicroseconds = numberIn("CUPEL_EMULATOR_SLEEP_US", 0);
  switches.devices = visibleDevices(static_cast<int>(std::min<uint64_t>(numberIn("CUPEL_EMULATOR_DEVICES", 1), 64)));
  return switches;
}

// The CUDA programming guide's table of compute capabilities.
int Switches::maxSharedBytes() const {
  return (arch == 90 || arch == 100  ? 227
          : arch == 80 || arch == 87 ? 163
          : arch > 80                ? 99
          : arch == 75               ? 64
                                     : 96)
         << 10;
}

// Never destroyed: the queue's thread may still be running when the process exits.
Driver& driver() {
  static Driver& instance = *new Driver;
  return instance;
}

CUresult runEntryPoint(void (*body)(const void*, Driver&), const void* closure, bool needsInit) {
  Driver& state = driver();
  const std::lock_guard lock(state.mutex);
  if (needsInit && !state.initialised) return CUDA_ERROR_NOT_INITIALIZED;
  try {
    body(closure, state);
    return CUDA_SUCCESS;
  } catch (CUresult status) {
    return status;
  } catch (const std::bad_alloc&) {
    return CUDA_ERROR_OUT_OF_MEMORY;
  } catch (const std::exception&) {
    return CUDA_ERROR_UNKNOWN;
  }
}

}  // namespace cupel

using namespace cupel;

CUresult cuInit(unsigned flags) {
  const auto initialise = [&](Driver& state) {
    require(flags == 0);
    if (!state.initialised) state.switches = Switches::fromEnvironment();
    require(!state.switches.devices.empty(), CUDA_ERROR_NO_DEVICE);
    state.initialised = true;
  };
  return entryPoint(initialise, false);
}

CUresult cuDriverGetVersion(int* version) {
  return entryPoint(
      [&](Driver& state) {
        give(version, (state.initialised ? state.switches : Switches::fromEnvironment()).driverVersion);
      },
      false);
}

CUresult cuGetErrorName(CUresult status, const char** name) { return describeError(status, name, &ErrorText::name); }

CUresult cuGetErrorString(CUresult status, const char** text) {
  return describeError(status, text, &ErrorText::description);
}
