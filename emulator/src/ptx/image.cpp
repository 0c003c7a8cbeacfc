#include <elf.h>

#include <cstring>

#include "ptx/syntax.h"

namespace cupel::ptx {
namespace {

template <class T>
T readAt(const char* image, uint64_t offset) {
  T value;
  std::memcpy(&value, image + offset, sizeof value);
  return value;
}

// With line info, ptxas keeps the PTX in a section of its own, each line ended by a zero.
std::string embeddedPtx(const char* image) {
  const auto header = readAt<Elf64_Ehdr>(image, 0);
  if (header.e_ident[EI_CLASS] != ELFCLASS64 || header.e_machine != EM_CUDA || header.e_shstrndx >= header.e_shnum)
    return "";
  const auto section = [&](uint64_t index) {
    return readAt<Elf64_Shdr>(image, header.e_shoff + index * sizeof(Elf64_Shdr));
  };
  const char* names = image + section(header.e_shstrndx).sh_offset;
  for (uint32_t index = 0; index < header.e_shnum; ++index) {
    const Elf64_Shdr candidate = section(index);
    if (std::string_view(names + candidate.sh_name).rfind(".nv_debug_ptx_txt", 0) != 0) continue;
    std::string text(image + candidate.sh_offset, candidate.sh_size);
    for (char& c : text) c = c ? c : '\n';
    return text;
  }
  return "";
}

}  // namespace

Image readImage(const void* image) {
  const char* bytes = static_cast<const char*>(image);
  if (std::strncmp(bytes, ELFMAG, SELFMAG) == 0) return {embeddedPtx(bytes), true};
  return {bytes, false};
}

}  // namespace cupel::ptx
