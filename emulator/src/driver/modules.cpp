// Loading modules, and finding their kernels and variables.
#include <cstring>

#include "driver/driver.h"

namespace cupel {
namespace {

constexpr uint64_t kMaxConstantBytes = 64 << 10;

// The newest PTX that a driver knows: 8.0 came with CUDA 12.0 and 9.0 with 13.0; 12.6 and 12.7 brought none.
uint32_t newestPtx(int driverVersion) {
  const int major = driverVersion / 1000;
  const int minor = driverVersion % 1000 / 10;
  return static_cast<uint32_t>(10 * (major - 4) + minor - (major == 12 && minor >= 6));
}

void reportUnloadable(Driver& state, const std::string& message) {
  state.queue.drain();
  state.lastReport = {};
  state.lastReport.finding = {FindingKind::Unsupported, "the emulator cannot load this code: " + message, {}, {}};
}

void releaseVariables(Driver& state, const Module& module) {
  for (const auto& [index, buffer] : module.variables) state.release(buffer->region.base);
}

uint64_t relocatedAddress(const PlacedModule& module, const ptx::Relocation& relocation) {
  const ptx::Operand& target = relocation.target;
  if (const auto function = module.syntax.functionNamed(target.name)) return functionAddress(*function);
  if (target.kind != ptx::Operand::Variable || !module.addresses[target.index])
    throw ptx::SyntaxError{"an initial value is not a constant or an address"};
  const bool tagged = relocation.generic && module.syntax.variables[target.index].space == Space::Const;
  return module.addresses[target.index] + target.bits + (tagged ? uint64_t{genericTag(Space::Const)} << 32 : 0);
}

void placeVariables(Driver& state, Module& module) {
  PlacedModule& placed = module.placed;
  const std::vector<ptx::Variable>& variables = placed.syntax.variables;
  placed.addresses.resize(variables.size());
  uint64_t constantBytes = 0;
  for (uint32_t index = 0; index < variables.size(); ++index) {
    const ptx::Variable& variable = variables[index];
    if (variable.external || (variable.space != Space::Global && variable.space != Space::Const)) continue;
    if (variable.space == Space::Const &&
        ((constantBytes += variable.bytes) > kMaxConstantBytes || placed.constantWindows.size() >= kMaxWindows)) {
      throw ptx::SyntaxError{"it has more than 64 KiB of constant memory"};
    }
    Buffer& buffer = state.allocate(Allocation::Variable, variable.bytes);
    module.variables[index] = &buffer;
    buffer.name = ptx::sourceName(variable.name);
    if (!variable.initial.empty()) std::memcpy(buffer.region.data, variable.initial.data(), variable.initial.size());
    placed.addresses[index] = buffer.region.base;
    if (variable.space == Space::Global) continue;
    buffer.region.readOnly = true;
    Region& window = placed.constantWindows.emplace_back(buffer.region);
    window.space = Space::Const;
    window.base = placed.addresses[index] = windowAddress(static_cast<uint32_t>(placed.constantWindows.size() - 1));
  }
  for (const auto& [index, buffer] : module.variables) {
    for (const ptx::Relocation& relocation : variables[index].relocations) {
      const uint64_t address = relocatedAddress(placed, relocation) >> relocation.shift;
      std::memcpy(buffer->region.data + relocation.at, &address, relocation.bytes);
    }
  }
}

bool hasFences(const ptx::Module& syntax) {
  for (const ptx::Function& function : syntax.functions) {
    for (const ptx::Statement& statement : function.body) {
      if (statement.opcode.rfind("membar", 0) == 0 || statement.opcode.rfind("fence", 0) == 0) return true;
    }
  }
  return false;
}

CUmodule load(Driver& state, const void* data) {
  const Switches& switches = state.switches;
  auto module = std::make_unique<Module>();
  module->context = &state.context();
  const ptx::Image image = ptx::readImage(data);
  require(!image.text.empty(), CUDA_ERROR_INVALID_IMAGE);
  require(image.binary || !switches.cubinOnly, CUDA_ERROR_UNSUPPORTED_PTX_VERSION);
  const ptx::Module& syntax = module->placed.syntax = ptx::parse(image.text);
  const auto arch = static_cast<uint32_t>(switches.arch);
  if (image.binary) {
    require(syntax.target <= arch && syntax.target / 10 == arch / 10, CUDA_ERROR_NO_BINARY_FOR_GPU);
    require(!switches.limitsPtx || syntax.version / 10 <= newestPtx(switches.driverVersion) / 10,
            CUDA_ERROR_INVALID_IMAGE);
  } else {
    require(!switches.limitsPtx || syntax.version <= newestPtx(switches.driverVersion),
            CUDA_ERROR_UNSUPPORTED_PTX_VERSION);
    if (syntax.target > arch)
      throw ptx::SyntaxError{"it is for sm_" + std::to_string(syntax.target) + ", and the device is sm_" +
                             std::to_string(arch)};
  }
  module->placed.lines = ptx::sourceLines(syntax);
  module->placed.hasFences = hasFences(syntax);
  try {
    placeVariables(state, *module);
  } catch (...) {
    releaseVariables(state, *module);
    throw;
  }
  return state.modules.add(std::move(module));
}

// An option's value is held in the pointer itself. The size of a log comes back as the bytes that it holds.
void writeLog(unsigned count, const CUjit_option* options, void** values, CUjit_option buffer, CUjit_option size,
              const std::string& text) {
  char* log = nullptr;
  void** capacity = nullptr;
  for (unsigned index = 0; index < count; ++index) {
    if (options[index] == buffer) log = static_cast<char*>(values[index]);
    if (options[index] == size) capacity = &values[index];
  }
  const size_t bytes = capacity ? static_cast<unsigned>(reinterpret_cast<uintptr_t>(*capacity)) : 0;
  if (!log || bytes == 0) return;
  std::snprintf(log, bytes, "%s", text.c_str());
  *capacity = reinterpret_cast<void*>(std::strlen(log));
}

int attributeOf(const Kernel& kernel, CUfunction_attribute attribute) {
  switch (attribute) {
    case CU_FUNC_ATTRIBUTE_MAX_THREADS_PER_BLOCK:
      return kernel.maxThreads();
    case CU_FUNC_ATTRIBUTE_SHARED_SIZE_BYTES:
      return static_cast<int>(kernel.program.staticSharedBytes);
    case CU_FUNC_ATTRIBUTE_LOCAL_SIZE_BYTES:
      return static_cast<int>(kernel.program.routines[0].localBytes);
    case CU_FUNC_ATTRIBUTE_PTX_VERSION:
    case CU_FUNC_ATTRIBUTE_BINARY_VERSION:
      return static_cast<int>(kernel.module->placed.syntax.target);
    case CU_FUNC_ATTRIBUTE_MAX_DYNAMIC_SHARED_SIZE_BYTES:
      return kernel.maxDynamicSharedBytes;
    default:
      require(attribute < CU_FUNC_ATTRIBUTE_MAX);
      return 0;
  }
}

}  // namespace

const ptx::Function& Kernel::syntax() const { return module->placed.syntax.functions[function]; }

int Kernel::maxThreads() const {
  return static_cast<int>(std::min<uint64_t>(syntax().maxThreads - 1, kMaxThreadsPerBlock - 1) + 1);
}

}  // namespace cupel

using namespace cupel;

CUresult cuModuleLoadDataEx(CUmodule* module, const void* image, unsigned count, CUjit_option* options, void** values) {
  return entryPoint([&](Driver& state) {
    require(module && image && (count == 0 || (options && values)));
    std::string error;
    try {
      *module = load(state, image);
    } catch (const ptx::SyntaxError& failure) {
      reportUnloadable(state, error = failure.message);
    }
    writeLog(count, options, values, CU_JIT_INFO_LOG_BUFFER, CU_JIT_INFO_LOG_BUFFER_SIZE_BYTES, "");
    writeLog(count, options, values, CU_JIT_ERROR_LOG_BUFFER, CU_JIT_ERROR_LOG_BUFFER_SIZE_BYTES, error);
    require(error.empty(), CUDA_ERROR_INVALID_PTX);
  });
}

CUresult cuModuleLoadData(CUmodule* module, const void* image) {
  return cuModuleLoadDataEx(module, image, 0, nullptr, nullptr);
}

CUresult cuModuleUnload(CUmodule handle) {
  return entryPoint([&](Driver& state) {
    state.synchronise();
    const Module& module = state.modules[handle];
    state.kernels.removeIf([&](const Kernel& kernel) { return kernel.module == &module; });
    releaseVariables(state, module);
    state.modules.remove(handle);
  });
}

CUresult cuModuleGetFunction(CUfunction* result, CUmodule handle, const char* name) {
  return entryPoint([&](Driver& state) {
    require(result && name);
    state.context();
    Module& module = state.modules[handle];
    const auto function = module.placed.syntax.functionNamed(name);
    require(function && module.placed.syntax.functions[*function].kernel &&
                module.placed.syntax.functions[*function].defined,
            CUDA_ERROR_NOT_FOUND);
    for (const auto& [known, kernel] : state.kernels.objects) {
      if (kernel->module == &module && kernel->function == *function)
        return give(result, reinterpret_cast<CUfunction>(known));
    }
    try {
      Program program = decodeKernel(module.placed, *function);
      const int dynamicBytes = kDefaultSharedBytes - static_cast<int>(program.staticSharedBytes);
      *result = state.kernels.add(
          std::make_unique<Kernel>(Kernel{module.context, &module, *function, std::move(program), dynamicBytes}));
    } catch (const ptx::SyntaxError& failure) {
      reportUnloadable(state, failure.message);
      throw CUDA_ERROR_INVALID_PTX;
    }
  });
}

CUresult cuModuleGetGlobal(CUdeviceptr* address, size_t* bytes, CUmodule handle, const char* name) {
  return entryPoint([&](Driver& state) {
    require(name && (address || bytes));
    state.context();
    const Module& module = state.modules[handle];
    for (const auto& [index, buffer] : module.variables) {
      const ptx::Variable& variable = module.placed.syntax.variables[index];
      if (!variable.moduleScope || variable.name != name) continue;
      if (address) *address = buffer->region.base;
      if (bytes) *bytes = buffer->region.bytes;
      return;
    }
    throw CUDA_ERROR_NOT_FOUND;
  });
}

CUresult cuFuncGetAttribute(int* value, CUfunction_attribute attribute, CUfunction function) {
  return entryPoint([&](Driver& state) {
    state.context();
    give(value, attributeOf(state.kernels[function], attribute));
  });
}

CUresult cuFuncSetAttribute(CUfunction function, CUfunction_attribute attribute, int value) {
  return entryPoint([&](Driver& state) {
    state.context();
    Kernel& kernel = state.kernels[function];
    if (attribute == CU_FUNC_ATTRIBUTE_PREFERRED_SHARED_MEMORY_CARVEOUT) return require(value >= -1 && value <= 100);
    require(attribute == CU_FUNC_ATTRIBUTE_MAX_DYNAMIC_SHARED_SIZE_BYTES && value >= 0 &&
            value <= state.switches.maxSharedBytes() - static_cast<int>(kernel.program.staticSharedBytes));
    kernel.maxDynamicSharedBytes = value;
  });
}
