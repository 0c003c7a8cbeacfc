// The objects behind the driver API's handles.
#pragma once

#include <map>

#include "decode/module.h"
#include "driver/api.h"
#include "driver/queue.h"
#include "execute/launch.h"

namespace cupel {

inline constexpr int kMaxThreadsPerBlock = 1024;
inline constexpr int kDefaultSharedBytes = 48 << 10;

// See cupel_emulator.h.
struct Switches {
  bool asynchronous = false;
  bool sticky = false;
  bool cubinOnly = false;
  uint64_t memoryBytes = uint64_t{48} << 30;
  int driverVersion = 13000;
  bool limitsPtx = false;
  int arch = 90;
  uint64_t sleepMicroseconds = 0;
  std::string pose;
  std::vector<int> devices;  // the physical number of each visible one

  static Switches fromEnvironment();
  // The most shared memory that a block can opt in to.
  int maxSharedBytes() const;
};

struct Context {
  CUdevice device = 0;
  bool primary = false;
  int retains = 0;
  std::atomic<CUresult> fault{CUDA_SUCCESS};
  std::atomic<bool> cancelled{false};
};

struct Allocation {
  enum Kind { Device, Managed, Pinned, Registered, Variable };
  Context* context;
  Kind kind;
  std::unique_ptr<Buffer> buffer;
};

struct Module;

struct Kernel {
  Context* context;
  Module* module;
  uint32_t function;
  Program program;
  int maxDynamicSharedBytes;

  const ptx::Function& syntax() const;
  int maxThreads() const;
};

struct Module {
  Context* context;
  PlacedModule placed;
  std::map<uint32_t, const Buffer*> variables;
};

struct Stream {
  Context* context;
  Queue::Ticket last = 0;
};

struct Event {
  Context* context;
  unsigned flags;
  Queue::Ticket ticket = 0;
  std::shared_ptr<int64_t> nanoseconds;  // null until it is recorded
};

// Throws a CUresult, which `entryPoint` returns.
inline void require(bool holds, CUresult otherwise = CUDA_ERROR_INVALID_VALUE) {
  if (!holds) throw otherwise;
}

// Objects of one kind, by handle. Handles are never used again, so that a stale one is refused.
template <class Object, class Handle>
class Handles {
 public:
  Handle add(std::unique_ptr<Object> object) {
    objects[next_ += 16] = std::move(object);
    return reinterpret_cast<Handle>(next_);
  }
  Object* find(Handle handle) const {
    const auto found = objects.find(reinterpret_cast<uintptr_t>(handle));
    return found == objects.end() ? nullptr : found->second.get();
  }
  Object& operator[](Handle handle) const {
    require(find(handle), CUDA_ERROR_INVALID_HANDLE);
    return *find(handle);
  }
  void remove(Handle handle) { require(objects.erase(reinterpret_cast<uintptr_t>(handle)), CUDA_ERROR_INVALID_HANDLE); }
  template <class Test>
  void removeIf(Test test) {
    for (auto entry = objects.begin(); entry != objects.end();)
      entry = test(*entry->second) ? objects.erase(entry) : std::next(entry);
  }

  std::map<uintptr_t, std::unique_ptr<Object>> objects;

 private:
  uintptr_t next_ = reinterpret_cast<uintptr_t>(this) << 12;  // far from the handles of other kinds
};

struct Driver {
  std::mutex mutex;  // Held for the whole of each call.
  bool initialised = false;
  Switches switches;
  Queue queue;
  AddressSpace addresses;
  Handles<Context, CUcontext> contexts;
  Handles<Module, CUmodule> modules;
  Handles<Kernel, CUfunction> kernels;
  Handles<Stream, CUstream> streams;
  Handles<Event, CUevent> events;
  std::map<uint64_t, Allocation> allocations;  // by address
  std::map<CUdevice, uint64_t> usedBytes;
  LaunchOptions options;
  Report lastReport;

  // The calling thread's context. Throws the fault of an earlier kernel, if there was one.
  Context& context();
  void reportFault(Context& context) const;
  void checkDevice(CUdevice device) const;
  // Waits for all work, and throws its fault.
  void synchronise();
  // Work is dropped if the context has a fault by the time of its turn.
  Queue::Ticket submit(CUstream stream, std::function<void()> work, bool deferred = false);

  Buffer& allocate(Allocation::Kind kind, uint64_t bytes);
  void release(uint64_t address);
  // The allocation that holds all of these bytes, or null.
  Allocation* allocationAt(uint64_t address, uint64_t bytes = 1);
};

Driver& driver();

// Runs the body of an entry point under the driver's lock, and turns what it throws into a status.
CUresult runEntryPoint(void (*body)(const void* closure, Driver&), const void* closure, bool needsInit);

template <class Body>
CUresult entryPoint(const Body& body, bool needsInit = true) {
  return runEntryPoint([](const void* closure, Driver& state) { (*static_cast<const Body*>(closure))(state); }, &body,
                       needsInit);
}

// Stores a result through a pointer that must not be null.
template <class T, class Value>
void give(T* result, Value value) {
  require(result);
  *result = static_cast<T>(value);
}

}  // namespace cupel
