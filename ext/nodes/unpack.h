/* One row of a record, from its stored numbers to the kernel's. The compiler vectorises these loops. */
#include <stddef.h>
#include <stdint.h>

/* A stored number is missing if it is a fill or outside [low, high]. A value must lie in [least, most]. */
typedef struct {
    float scale, offset, low, high, fills[2], least, most;
} Unpacking;

typedef union {
    float value;
    int32_t bits;
} Number;

#define INLINE static inline __attribute__((always_inline))

/* A point has a value on `wet_levels` levels, and is 0 throughout if that is none. Where a number is
   missing, that `above` stands. Returns whether any value is not as it must be. */
INLINE int mended_row(float *restrict out, const void *restrict stored, int shorts,
                      const float *restrict above, const int16_t *restrict wet_levels, int16_t level,
                      ptrdiff_t count, Unpacking how)
{
    int bad = 0;
    for (ptrdiff_t n = 0; n < count; n++) {
        float number = shorts ? ((const int16_t *)stored)[n] : ((const float *)stored)[n];
        Number own = {number * how.scale + how.offset}, other = {above[n]};
        int32_t present = -((number >= how.low) & (number <= how.high) & (number != how.fills[0]) &
                            (number != how.fills[1]) & (level < wet_levels[n]));
        int32_t wet = -(wet_levels[n] > 0);
        own.bits = ((present & own.bits) | (~present & other.bits)) & wet;
        bad |= wet & (((own.value >= how.least) & (own.value <= how.most)) - 1);
        out[n] = own.value;
    }
    return bad;
}

/* Most rows of packed numbers need no mending, as the least and greatest of those at sea show. */
INLINE int is_whole(const int16_t *stored, const int16_t *wet_levels, int16_t level, ptrdiff_t count,
                    Unpacking how)
{
    int16_t least = INT16_MAX, most = INT16_MIN, aground = 0;
    for (ptrdiff_t n = 0; n < count; n++) {
        int16_t wet = -(wet_levels[n] > 0);
        int16_t low = (stored[n] & wet) | (INT16_MAX & ~wet), high = (stored[n] & wet) | (INT16_MIN & ~wet);
        least = low < least ? low : least, most = high > most ? high : most;
        aground |= wet & -(level >= wet_levels[n]);
    }
    int whole = !aground && least >= how.low && most <= how.high;
    for (int k = 0; k < 2; k++) {
        float value = (k ? most : least) * how.scale + how.offset;
        whole &= value >= how.least && value <= how.most && !(least <= how.fills[k] && how.fills[k] <= most);
    }
    return whole;
}

INLINE int any_row(float *restrict out, const void *restrict stored, int shorts, const float *restrict above,
                   const int16_t *restrict wet_levels, int16_t level, ptrdiff_t count, Unpacking how)
{
    if (!shorts) return mended_row(out, stored, 0, above, wet_levels, level, count, how);
    if (!is_whole(stored, wet_levels, level, count, how))
        return mended_row(out, stored, 1, above, wet_levels, level, count, how);
    for (ptrdiff_t n = 0; n < count; n++) {
        Number own = {((const int16_t *)stored)[n] * how.scale + how.offset};
        own.bits &= -(wet_levels[n] > 0);
        out[n] = own.value;
    }
    return 0;
}

#define ROW_PARAMETERS                                                                                       \
    float *out, const void *stored, int shorts, const float *above, const int16_t *wet_levels,               \
        int16_t level, ptrdiff_t count, Unpacking how
#define ROW_ARGUMENTS out, stored, shorts, above, wet_levels, level, count, how

#ifdef __x86_64__
__attribute__((target("avx2"))) static int wide_row(ROW_PARAMETERS) { return any_row(ROW_ARGUMENTS); }
#endif

static int unpack_row(ROW_PARAMETERS)
{
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx2")) return wide_row(ROW_ARGUMENTS);
#endif
    return any_row(ROW_ARGUMENTS);
}

/* HDF5's shuffle stores every number's first byte, then every second byte, and so on. */
INLINE void interleave(uint8_t *restrict out, const uint8_t *restrict planes, ptrdiff_t count, int size)
{
    for (ptrdiff_t n = 0; n < count; n++)
        for (int k = 0; k < size; k++) out[n * size + k] = planes[k * count + n];
}

static void unshuffle_bytes(uint8_t *out, const uint8_t *planes, ptrdiff_t count, int size)
{
    if (size == 2) interleave(out, planes, count, 2);
    else if (size == 4) interleave(out, planes, count, 4);
    else interleave(out, planes, count, size);
}
