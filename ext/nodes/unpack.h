/* One row of a record, from its stored numbers to the kernel's. The compiler vectorises these loops. */
#include <stddef.h>
#include <stdint.h>

/* A stored number is missing if it is a fill or outside [low, high]. A value must lie in [least, most]. */
typedef struct {
    float scale, offset, low, high, fills[2], least, most;
} Unpacking;

/* A point has a value on `wet_levels` levels, and is 0 throughout if that is none. Where a number is
   missing, that `above` stands. Returns whether any value is not as it must be. */
#define UNPACK_ROW(name, Stored)                                                                             \
    static inline int name(float *restrict out, const Stored *restrict stored, const float *restrict above,  \
                           const int16_t *restrict wet_levels, int16_t level, ptrdiff_t count,               \
                           Unpacking how)                                                                    \
    {                                                                                                        \
        int bad = 0;                                                                                         \
        for (ptrdiff_t n = 0; n < count; n++) {                                                              \
            float number = stored[n];                                                                        \
            union {                                                                                          \
                float value;                                                                                 \
                int32_t bits;                                                                                \
            } own = {number * how.scale + how.offset}, other = {above[n]};                                   \
            int32_t present = -((number >= how.low) & (number <= how.high) & (number != how.fills[0]) &      \
                                (number != how.fills[1]) & (level < wet_levels[n]));                         \
            int32_t wet = -(wet_levels[n] > 0);                                                              \
            own.bits = ((present & own.bits) | (~present & other.bits)) & wet;                               \
            bad |= wet & (((own.value >= how.least) & (own.value <= how.most)) - 1);                         \
            out[n] = own.value;                                                                              \
        }                                                                                                    \
        return bad;                                                                                          \
    }

UNPACK_ROW(unpack_shorts, int16_t)
UNPACK_ROW(unpack_floats, float)
