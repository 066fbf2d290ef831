/* The kernel on a mesh, for processors with AVX2. */
#ifdef __x86_64__
#include <immintrin.h>
#include <string.h>
#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2,bmi,popcnt"))), apply_to = function)
#else
#pragma GCC target("avx2,bmi,popcnt")
#endif

#define LANES 8
#define KERNEL triangles_avx2
#include "triangles.h"

#ifdef __clang__
#pragma clang attribute pop
#endif
#endif
