#pragma once

#include <condition_variable>
#include <cstdint>
#include <deque>
#include <functional>
#include <mutex>

namespace cupel {

// The device's work, done in the order of its submission whatever its stream: one of the orders that streams allow.
class Queue {
 public:
  using Ticket = uint64_t;

  // Work that need not be deferred is done at once, on the caller's thread, if nothing is ahead of it.
  Ticket submit(std::function<void()> work, bool deferred);
  bool isDone(Ticket ticket);
  void waitFor(Ticket ticket);
  Ticket lastTicket() const { return submitted_; }
  void drain() { waitFor(submitted_); }

 private:
  void serve();

  std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<std::function<void()>> waiting_;
  Ticket submitted_ = 0;
  Ticket done_ = 0;
  bool serving_ = false;
};

}  // namespace cupel
