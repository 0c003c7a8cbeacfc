#include "execute/report.h"

namespace cupel {
namespace {

constexpr const char* kKindNames[] = {"out-of-bounds", "misaligned", "read-only",  "uninitialised",
                                      "race",          "barrier",    "mask",       "endless",
                                      "assert",        "trap",       "unsupported"};

std::string commaSeparated(Dim3 point) {
  return std::to_string(point.x) + "," + std::to_string(point.y) + "," + std::to_string(point.z);
}

std::string placeFields(const Place& place) {
  return "\"file\":" + jsonString(place.file) + ",\"line\":" + std::to_string(place.line) + ",\"block\":[" +
         commaSeparated(place.block) + "],\"thread\":[" + commaSeparated(place.thread) + "]";
}

std::string findingJson(const Finding& finding) {
  return "{\"kind\":" + jsonString(kKindNames[static_cast<int>(finding.kind)]) +
         ",\"message\":" + jsonString(finding.message) + "," + placeFields(finding.place) +
         (finding.other ? ",\"other\":{" + placeFields(*finding.other) + "}}" : "}");
}

}  // namespace

std::string Place::who(const Place* near) const {
  const std::string name = "thread (" + commaSeparated(thread) + ")";
  return near && commaSeparated(near->block) == commaSeparated(block)
             ? name
             : name + " of block (" + commaSeparated(block) + ")";
}

std::string Place::where(const Place& near) const {
  if (line == 0) return "elsewhere";
  return (file == near.file ? "at line " : "at " + file + ":") + std::to_string(line);
}

Finding makeFinding(FindingKind kind, const Place& place, const std::string& text) {
  const std::string prefix = place.line ? place.file + ":" + std::to_string(place.line) + ": " : "";
  return {kind, prefix + place.who() + " " + text, place, std::nullopt};
}

std::string jsonString(std::string_view text) {
  std::string json = "\"";
  for (const char c : text) {
    if (static_cast<unsigned char>(c) < 0x20) {
      char escape[8];
      std::snprintf(escape, sizeof escape, "\\u%04x", c);
      json += escape;
      continue;
    }
    if (c == '"' || c == '\\') json += '\\';
    json += c;
  }
  return json + '"';
}

std::string Report::toJson() const {
  std::string json = "{\"version\":1,\"finding\":" + (finding ? findingJson(*finding) : "null");
  json += ",\"warpInstructions\":" + std::to_string(warpInstructions);
  json += ",\"maxBlockInstructions\":" + std::to_string(maxBlockInstructions);
  json += ",\"blocks\":" + std::to_string(blocks);
  json += globalAtomics ? ",\"globalAtomics\":true" : ",\"globalAtomics\":false";
  json += truncated ? ",\"truncated\":true" : ",\"truncated\":false";
  json += ",\"output\":" + jsonString(output);
  if (!counters.empty()) json += ",\"counters\":" + counters;
  return json + "}";
}

}  // namespace cupel
