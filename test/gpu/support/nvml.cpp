// A stand-in for NVML whose clock is low at one reading in PERIOD.
#include <cstring>

static int readings = 0;

extern "C" {

int nvmlInit_v2() { return 0; }

int nvmlDeviceGetHandleByUUID(const char* uuid, void** device) {
  if (std::strcmp(uuid, UUID) != 0) return 6;
  *device = &readings;
  return 0;
}

int nvmlDeviceGetClockInfo(void*, int, unsigned* clock) {
  *clock = readings++ % PERIOD == 0 ? 300 : 5000;
  return 0;
}

// Only the name that older drivers have.
int nvmlDeviceGetCurrentClocksThrottleReasons(void*, unsigned long long* reasons) {
  *reasons = 0x24;
  return 0;
}
}
