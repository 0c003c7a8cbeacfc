// The families of instructions. Each decoder returns false if the instruction is not one of its own.
#pragma once

#include "decode/decoder.h"

namespace cupel {

bool decodeApproximate(Decoder& decoder);
bool decodeAsyncCopy(Decoder& decoder);
bool decodeAtomic(Decoder& decoder);
bool decodeBits(Decoder& decoder);
bool decodeCollective(Decoder& decoder);
bool decodeCompare(Decoder& decoder);
bool decodeControl(Decoder& decoder);
bool decodeConvert(Decoder& decoder);
bool decodeFloat(Decoder& decoder);
bool decodeHalf(Decoder& decoder);
bool decodeInteger(Decoder& decoder);
bool decodeLoadStore(Decoder& decoder);
bool decodeMbarrier(Decoder& decoder);
bool decodeMma(Decoder& decoder);
bool decodeMove(Decoder& decoder);
bool decodeWmma(Decoder& decoder);

// Steps that several families use.

Handler copyHandler(uint32_t planes);
Handler extendHandler(bool isSigned);  // from 32 bits to 64
enum class Logic { And, Or, Xor };
void emitLogic(Decoder& decoder, Logic operation, Value result, Value a, Value b);
Value emitNot(Decoder& decoder, Value value);
Value emitSum(Decoder& decoder, Value value, uint64_t addend);
Value emitSpecialRegister(Decoder& decoder, std::string_view name);  // 64 bits wide
Value emitHalfOf(Decoder& decoder, Value pair, uint32_t half);
void emitPairOf(Decoder& decoder, Value pair, Value low, Value high);

void emitLoad(Decoder& decoder, const Address& address, Type type, const Values& elements,
              Strength strength = Strength::Plain, bool nonCoherent = false);
void emitStore(Decoder& decoder, const Address& address, Type type, const Values& elements,
               Strength strength = Strength::Plain);
void emitFence(Decoder& decoder, bool deviceWide);
// Takes the modifiers that only advise caches.
void takeCacheHints(Decoder& decoder);
// Takes .cta, .gpu and so on; true unless the scope is the block.
bool takeScope(Decoder& decoder);

// A call of vprintf or __assertfail; false for any other function.
bool emitLibraryCall(Decoder& decoder, std::string_view function, const CallSite& site);

// Completes the active lanes' pending cp.async, except for their latest `groupsLeft` groups.
void landCopies(Warp& warp, std::optional<uint32_t> groupsLeft);

}  // namespace cupel
