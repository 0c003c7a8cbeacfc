#!/usr/bin/env bash
# Checks the emulator's formatting, builds it without a warning, and runs its tests under AddressSanitizer and UBSan.
# Usage: scripts/check-emulator.sh CUDA_INCLUDE_FOLDER, with g++ and clang-format on the PATH.
set -euo pipefail
cuda_include=$(realpath "${1:?Give the folder that holds cuda.h}")
cd "$(dirname "$0")/.."

find emulator -name '*.h' -o -name '*.cpp' | xargs clang-format --dry-run --Werror

build=$(mktemp -d)
trap 'rm -rf "$build"' EXIT
recipe() { node -p "require('./emulator/build.json').$1.join(' ')"; }
# The native flags are left out, so that this also tests the code for hosts without those vector instructions.
# koffi calls C on a stack of its own, which AddressSanitizer cannot clean up after an exception.
sanitizers="-fsanitize=address,undefined -fno-sanitize-recover=all --param asan-stack=0"
compile="g++ $(recipe flags) -O1 $sanitizers -Wall -Wextra -Werror -Iemulator/include -Iemulator/src"
find emulator/src -name '*.cpp' | xargs -P "$(nproc)" -I{} \
  sh -c "$compile"' -isystem "$2" -c "$0" -o "$1/$(echo "$0" | tr / -).o"' {} "$build" "$cuda_include"
# shellcheck disable=SC2046,SC2086
g++ "$build"/*.o $sanitizers $(recipe link) -o "$build/libcupel.so"

# Node is not built with the sanitizer, whose runtime must come first and must find C++'s exceptions already loaded.
LD_PRELOAD="$(g++ -print-file-name=libasan.so) $(g++ -print-file-name=libstdc++.so)" \
  ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1 CUPEL_TEST_SANITIZED="$build/libcupel.so" \
  node node_modules/vitest/vitest.mjs run test/emulator
