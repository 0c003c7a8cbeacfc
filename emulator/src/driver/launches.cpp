#include <cstring>
#include <thread>

#include "driver/driver.h"

namespace cupel {
namespace {

CUresult statusOf(const Report& report) {
  if (!report.finding) return CUDA_SUCCESS;
  switch (report.finding->kind) {
    case FindingKind::Race:
    case FindingKind::Uninitialised:
      return CUDA_SUCCESS;
    case FindingKind::OutOfBounds:
    case FindingKind::ReadOnly:
      return CUDA_ERROR_ILLEGAL_ADDRESS;
    case FindingKind::Misaligned:
      return CUDA_ERROR_MISALIGNED_ADDRESS;
    case FindingKind::Barrier:
    case FindingKind::Mask:
      return CUDA_ERROR_ILLEGAL_INSTRUCTION;
    case FindingKind::Endless:
      return CUDA_ERROR_LAUNCH_TIMEOUT;
    case FindingKind::Assert:
      return CUDA_ERROR_ASSERT;
    case FindingKind::Trap:
      return CUDA_ERROR_LAUNCH_FAILED;
    default:
      return CUDA_ERROR_NOT_SUPPORTED;
  }
}

struct Request {
  CUfunction function;
  Dim3 grid;
  Dim3 block;
  unsigned sharedBytes;
  CUstream stream;
  void** parameters;
  void** extra;
  bool cooperative;
};

void checkLimits(const Kernel& kernel, const Request& request) {
  const Dim3 grid = request.grid;
  const Dim3 block = request.block;
  require(grid.x - 1 < INT32_MAX && grid.y - 1 < 65535 && grid.z - 1 < 65535);
  require(block.x - 1 < kMaxThreadsPerBlock && block.y - 1 < kMaxThreadsPerBlock && block.z - 1 < 64);
  require(block.volume() <= static_cast<uint64_t>(kernel.maxThreads()) &&
          request.sharedBytes <= static_cast<unsigned>(kernel.maxDynamicSharedBytes));
  const uint32_t* required = kernel.syntax().requiredThreads;
  require(!required[0] || (block.x == required[0] && block.y == required[1] && block.z == required[2]));
  require(!request.cooperative || grid.volume() <= maxResidentBlocks(block), CUDA_ERROR_COOPERATIVE_LAUNCH_TOO_LARGE);
}

std::vector<uint8_t> packParameters(const Program& program, const Request& request) {
  require(!request.parameters || !request.extra);
  std::vector<uint8_t> bytes(program.parameterBytes);
  if (bytes.empty()) return bytes;
  if (request.parameters) {
    for (size_t index = 0; index < program.parameters.size(); ++index) {
      require(request.parameters[index]);
      std::memcpy(bytes.data() + program.parameters[index].offset, request.parameters[index],
                  program.parameters[index].bytes);
    }
    return bytes;
  }
  const void* packed = nullptr;
  const size_t* size = nullptr;
  for (void** entry = request.extra; entry && *entry != CU_LAUNCH_PARAM_END; entry += 2) {
    require(*entry == CU_LAUNCH_PARAM_BUFFER_POINTER || *entry == CU_LAUNCH_PARAM_BUFFER_SIZE);
    if (*entry == CU_LAUNCH_PARAM_BUFFER_POINTER) packed = entry[1];
    if (*entry == CU_LAUNCH_PARAM_BUFFER_SIZE) size = static_cast<const size_t*>(entry[1]);
  }
  require(packed && size);
  require(*size >= bytes.size(), CUDA_ERROR_LAUNCH_OUT_OF_RESOURCES);
  std::memcpy(bytes.data(), packed, bytes.size());
  return bytes;
}

// A kernel that is given pinned memory may wait for the host to write to it.
bool isGivenPinnedMemory(Driver& state, const std::vector<uint8_t>& parameters) {
  for (size_t offset = 0; offset + sizeof(uint64_t) <= parameters.size(); offset += sizeof(uint64_t)) {
    uint64_t address;
    std::memcpy(&address, &parameters[offset], sizeof address);
    const Allocation* allocation = state.allocationAt(address);
    if (allocation && (allocation->kind == Allocation::Pinned || allocation->kind == Allocation::Registered))
      return true;
  }
  return false;
}

void perform(Driver& state, Context& context, Launch& launch, bool cooperative) {
  // cooperative_groups' grid barrier counts in a workspace that the driver provides.
  std::optional<Buffer> workspace;
  if (cooperative) {
    launch.hostBuffers.push_back(&workspace.emplace(2 * sizeof(uint32_t)));
    launch.gridBarrierAddress = workspace->region.base;
  }
  run(launch);
  context.fault = statusOf(launch.report);
  state.lastReport = std::move(launch.report);
}

void submitLaunch(Driver& state, const Request& request) {
  Context& context = state.context();
  const Kernel& kernel = state.kernels[request.function];
  require(kernel.context == &context, CUDA_ERROR_INVALID_HANDLE);
  checkLimits(kernel, request);
  const auto launch = std::make_shared<Launch>();
  launch->program = &kernel.program;
  launch->gridSize = request.grid;
  launch->blockSize = request.block;
  launch->dynamicSharedBytes = request.sharedBytes;
  launch->parameters = packParameters(kernel.program, request);
  launch->options = state.options;
  launch->memory = &state.addresses;
  launch->cancelled = &context.cancelled;
  // Host addresses lie below all device addresses.
  for (auto entry = state.allocations.begin(); entry != state.allocations.end() && !state.addresses.near(entry->first);
       ++entry) {
    launch->hostBuffers.push_back(entry->second.buffer.get());
  }
  const bool mayWaitForHost = isGivenPinnedMemory(state, launch->parameters);
  const std::chrono::microseconds sleep(mayWaitForHost ? 0 : state.switches.sleepMicroseconds);
  const auto work = [&state, &context, launch, sleep, cooperative = request.cooperative] {
    if (sleep.count()) return std::this_thread::sleep_for(sleep);
    try {
      perform(state, context, *launch, cooperative);
    } catch (const std::bad_alloc&) {
      context.fault = CUDA_ERROR_OUT_OF_MEMORY;
    }
  };
  state.submit(request.stream, work, mayWaitForHost);
  if (!state.switches.asynchronous && !mayWaitForHost) state.reportFault(context);
}

}  // namespace
}  // namespace cupel

using namespace cupel;

CUresult cuLaunchKernel(CUfunction function, unsigned gridX, unsigned gridY, unsigned gridZ, unsigned blockX,
                        unsigned blockY, unsigned blockZ, unsigned sharedBytes, CUstream stream, void** parameters,
                        void** extra) {
  const Request request{
      function, {gridX, gridY, gridZ}, {blockX, blockY, blockZ}, sharedBytes, stream, parameters, extra, false};
  return entryPoint([&](Driver& state) { submitLaunch(state, request); });
}

CUresult cuLaunchCooperativeKernel(CUfunction function, unsigned gridX, unsigned gridY, unsigned gridZ, unsigned blockX,
                                   unsigned blockY, unsigned blockZ, unsigned sharedBytes, CUstream stream,
                                   void** parameters) {
  const Request request{
      function, {gridX, gridY, gridZ}, {blockX, blockY, blockZ}, sharedBytes, stream, parameters, nullptr, true};
  return entryPoint([&](Driver& state) { submitLaunch(state, request); });
}
