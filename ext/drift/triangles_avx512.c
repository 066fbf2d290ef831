/* The kernel on a mesh, for processors with AVX-512. */
#ifdef __x86_64__
#include <immintrin.h>
#include <string.h>
#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx512f,avx512dq,avx512vl,avx512bw,bmi,popcnt"))), apply_to = function)
#else
#pragma GCC target("avx512f,avx512dq,avx512vl,avx512bw,bmi,popcnt")
#endif

#define LANES 16
#define KERNEL triangles_avx512
#include "triangles.h"

#ifdef __clang__
#pragma clang attribute pop
#endif
#endif
