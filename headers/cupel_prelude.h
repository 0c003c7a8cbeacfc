// What nvcc gives every file through cuda_runtime.h and the host's C library, and NVRTC lacks. It adds no more than
// that, so that a kernel which forgets <cfloat> or <cstdint> fails here as it would under nvcc.
#pragma once

#ifndef CUDART_VERSION
#define CUDART_VERSION (__CUDACC_VER_MAJOR__ * 1000 + __CUDACC_VER_MINOR__ * 10)
#endif

typedef signed char int8_t;
typedef short int16_t;
typedef int int32_t;
typedef unsigned short ushort;
typedef unsigned int uint;
typedef unsigned long ulong;
typedef decltype(static_cast<char*>(nullptr) - static_cast<char*>(nullptr)) ssize_t;

// The 64-bit types are the host's, so that overloads resolve as under nvcc, unless libcu++ is going to declare its own.
#ifdef CUPEL_WITH_LIBCU
typedef long long int64_t;
#else
typedef ssize_t int64_t;
// Cooperative groups then compile in a twentieth of the time, and lack only what takes a cuda::atomic.
#define _CG_LIMIT_INCLUDED_DEPENDENCIES
#endif

#define CHAR_BIT 8
#define SCHAR_MAX 127
#define SCHAR_MIN (-SCHAR_MAX - 1)
#define UCHAR_MAX 255
#define CHAR_MAX (static_cast<char>(-1) < 0 ? SCHAR_MAX : UCHAR_MAX)
#define CHAR_MIN (static_cast<char>(-1) < 0 ? SCHAR_MIN : 0)
#define SHRT_MAX 32767
#define SHRT_MIN (-SHRT_MAX - 1)
#define USHRT_MAX 65535
#define INT_MAX 2147483647
#define INT_MIN (-INT_MAX - 1)
#define UINT_MAX 4294967295U
#ifdef __LP64__
#define LONG_MAX 9223372036854775807L
#else
#define LONG_MAX 2147483647L
#endif
#define LONG_MIN (-LONG_MAX - 1L)
#define ULONG_MAX (LONG_MAX * 2UL + 1UL)
#define LLONG_MAX 9223372036854775807LL
#define LLONG_MIN (-LLONG_MAX - 1LL)
#define ULLONG_MAX 18446744073709551615ULL
#define RAND_MAX 2147483647

#define INFINITY (1.0f / 0.0f)
#define HUGE_VALF (1.0f / 0.0f)
#define HUGE_VAL (1.0 / 0.0)
#define NAN (0.0f / 0.0f)

#define M_E 2.71828182845904523536
#define M_LOG2E 1.44269504088896340736
#define M_LOG10E 0.43429448190325182765
#define M_LN2 0.69314718055994530942
#define M_LN10 2.30258509299404568402
#define M_PI 3.14159265358979323846
#define M_PI_2 1.57079632679489661923
#define M_PI_4 0.78539816339744830962
#define M_1_PI 0.31830988618379067154
#define M_2_PI 0.63661977236758134308
#define M_2_SQRTPI 1.12837916709551257390
#define M_SQRT2 1.41421356237309504880
#define M_SQRT1_2 0.70710678118654752440

#ifndef offsetof
#define offsetof(type, member) ((size_t)__INTADDR__(&(((type*)0)->member)))
#endif

// <math.h> computes in double when given an integer, or arguments of mixed types. NVRTC finds such calls ambiguous.
namespace cupel_math {
template <class T>
struct Integer {};
template <class T>
struct Number : Integer<T> {};
// clang-format off
template <> struct Number<float> { using Double = double; };
template <> struct Number<double> { using Double = double; };
#define CUPEL_INTEGER(T) template <> struct Integer<T> { using Double = double; };
CUPEL_INTEGER(bool) CUPEL_INTEGER(char) CUPEL_INTEGER(signed char) CUPEL_INTEGER(unsigned char)
CUPEL_INTEGER(short) CUPEL_INTEGER(unsigned short) CUPEL_INTEGER(int) CUPEL_INTEGER(unsigned)
CUPEL_INTEGER(long) CUPEL_INTEGER(unsigned long) CUPEL_INTEGER(long long) CUPEL_INTEGER(unsigned long long)
#undef CUPEL_INTEGER
}  // namespace cupel_math

#define CUPEL_UNARY(f) \
  template <class T> __device__ inline typename cupel_math::Integer<T>::Double f(T x) { return f(double(x)); }
#define CUPEL_BINARY(f) \
  template <class A, class B, class = typename cupel_math::Number<B>::Double> \
  __device__ inline typename cupel_math::Number<A>::Double f(A a, B b) { return f(double(a), double(b)); }
CUPEL_UNARY(fabs) CUPEL_UNARY(sqrt) CUPEL_UNARY(cbrt) CUPEL_UNARY(exp) CUPEL_UNARY(exp2) CUPEL_UNARY(expm1)
CUPEL_UNARY(log) CUPEL_UNARY(log2) CUPEL_UNARY(log10) CUPEL_UNARY(log1p) CUPEL_UNARY(erf) CUPEL_UNARY(erfc)
CUPEL_UNARY(sin) CUPEL_UNARY(cos) CUPEL_UNARY(tan) CUPEL_UNARY(asin) CUPEL_UNARY(acos) CUPEL_UNARY(atan)
CUPEL_UNARY(sinh) CUPEL_UNARY(cosh) CUPEL_UNARY(tanh) CUPEL_UNARY(lgamma) CUPEL_UNARY(tgamma)
CUPEL_UNARY(ceil) CUPEL_UNARY(floor) CUPEL_UNARY(trunc) CUPEL_UNARY(round) CUPEL_UNARY(rint) CUPEL_UNARY(nearbyint)
CUPEL_BINARY(pow) CUPEL_BINARY(fmin) CUPEL_BINARY(fmax) CUPEL_BINARY(fmod) CUPEL_BINARY(remainder) CUPEL_BINARY(fdim)
CUPEL_BINARY(atan2) CUPEL_BINARY(hypot) CUPEL_BINARY(copysign)
#undef CUPEL_UNARY
#undef CUPEL_BINARY

namespace std {
using ::size_t, ::ptrdiff_t, ::memcpy, ::memset, ::printf;
using nullptr_t = decltype(nullptr);
using ::abs, ::labs, ::llabs, ::fabs, ::fabsf, ::copysign, ::copysignf, ::fmin, ::fminf, ::fmax, ::fmaxf, ::fdim;
using ::sqrt, ::sqrtf, ::cbrt, ::cbrtf, ::hypot, ::hypotf, ::pow, ::powf, ::fma, ::fmaf;
using ::exp, ::expf, ::exp2, ::exp2f, ::expm1, ::expm1f, ::frexp, ::ldexp, ::scalbn, ::ilogb, ::logb, ::modf;
using ::log, ::logf, ::log2, ::log2f, ::log10, ::log10f, ::log1p, ::log1pf;
using ::sin, ::sinf, ::cos, ::cosf, ::tan, ::tanf, ::asin, ::asinf, ::acos, ::acosf, ::atan, ::atanf, ::atan2, ::atan2f;
using ::sinh, ::sinhf, ::cosh, ::coshf, ::tanh, ::tanhf, ::asinh, ::acosh, ::atanh;
using ::erf, ::erff, ::erfc, ::erfcf, ::lgamma, ::tgamma, ::nextafter;
using ::ceil, ::ceilf, ::floor, ::floorf, ::trunc, ::truncf, ::round, ::roundf, ::lround, ::llround;
using ::rint, ::rintf, ::lrint, ::llrint, ::nearbyint, ::fmod, ::fmodf, ::remainder, ::remquo;
using ::isnan, ::isinf, ::isfinite, ::signbit;
}  // namespace std
// clang-format on
