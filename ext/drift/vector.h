/* Vectors of LANES numbers. All that differs between instruction sets is here, and gives equal bits. */
#include <string.h>
#if LANES > 4
#include <immintrin.h>
#endif

#ifdef __SANITIZE_ADDRESS__ /* with every copy checked, the build would take minutes */
#define INLINE static inline
#define UNROLLED
#else
#define INLINE static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 16")
#endif
#define OUTLINE static __attribute__((noinline))
#define RARELY(condition) __builtin_expect(!!(condition), 0)

typedef float vf __attribute__((vector_size(4 * LANES)));
typedef int32_t vi __attribute__((vector_size(4 * LANES))); /* also masks: all bits set, or none */
typedef uint32_t vu __attribute__((vector_size(4 * LANES)));

INLINE vf all(float value) { return value - (vf){0}; }
INLINE vi whole(int32_t value) { return value + (vi){0}; }
INLINE vf real(vi value) { return __builtin_convertvector(value, vf); }
INLINE vi truncated(vf value) { return __builtin_convertvector(value, vi); }
INLINE vi choose_whole(vi mask, vi yes, vi no) { return (mask & yes) | (~mask & no); }
INLINE vf choose(vi mask, vf yes, vf no) { return (vf)choose_whole(mask, (vi)yes, (vi)no); }
INLINE vf only(vi mask, vf value) { return (vf)(mask & (vi)value); }
INLINE vf absolute(vf value) { return (vf)((vi)value & 0x7fffffff); }
INLINE vf between(vf from, vf to, vf part) { return from + part * (to - from); }

/* Loading a lane from memory is cheaper than extracting it from a register, as compilers would. */
INLINE const uint32_t *in_memory(const vi *index)
{
    const uint32_t *at = (const uint32_t *)index;
    __asm__("" : "+r"(at) : "m"(*index));
    return at;
}

/* lanes_of(mask) has one bit a lane. least and most give their second argument if either is NaN.
   gather8 reads eight floats a lane, from base + 2 * index, and turns them into eight vectors. */
#if LANES == 16

INLINE unsigned lanes_of(vi mask) { return _mm512_movepi32_mask((__m512i)mask); }
INLINE vf least(vf a, vf b) { return _mm512_min_ps(a, b); }
INLINE vf most(vf a, vf b) { return _mm512_max_ps(a, b); }
INLINE vf root(vf value) { return _mm512_sqrt_ps(value); }
#define MIX_LOW(a, b) _mm512_unpacklo_ps(a, b)
#define MIX_HIGH(a, b) _mm512_unpackhi_ps(a, b)
#define EVENS(a, b) _mm512_shuffle_ps(a, b, 0x88)
#define ODDS(a, b) _mm512_shuffle_ps(a, b, 0xdd)

INLINE void gather8(const float *base, const vi *index, vf out[8])
{
    const uint32_t *at = in_memory(index);
    const vi low = {0, 1, 2, 3, 8, 9, 10, 11, 16, 17, 18, 19, 24, 25, 26, 27};
    vf row[8], half[2][4];
    UNROLLED for (int k = 0; k < 8; k++) {
        int lane = k + (k & 4);
        row[k] = _mm512_insertf32x8(_mm512_castps256_ps512(_mm256_loadu_ps(base + 2 * (size_t)at[lane])),
                                    _mm256_loadu_ps(base + 2 * (size_t)at[lane + 4]), 1);
    }
    UNROLLED for (int h = 0; h < 2; h++) {
        const vf *r = row + 4 * h;
        vf a = _mm512_unpacklo_ps(r[0], r[1]), b = _mm512_unpacklo_ps(r[2], r[3]);
        vf c = _mm512_unpackhi_ps(r[0], r[1]), d = _mm512_unpackhi_ps(r[2], r[3]);
        half[h][0] = _mm512_shuffle_ps(a, b, 0x44), half[h][1] = _mm512_shuffle_ps(a, b, 0xee);
        half[h][2] = _mm512_shuffle_ps(c, d, 0x44), half[h][3] = _mm512_shuffle_ps(c, d, 0xee);
    }
    UNROLLED for (int k = 0; k < 4; k++) {
        out[k] = _mm512_permutex2var_ps(half[0][k], (__m512i)low, half[1][k]);
        out[k + 4] = _mm512_permutex2var_ps(half[0][k], (__m512i)(low + 4), half[1][k]);
    }
}

#else
#if LANES == 8

INLINE unsigned lanes_of(vi mask) { return (unsigned)_mm256_movemask_ps((vf)mask); }
INLINE vf least(vf a, vf b) { return _mm256_min_ps(a, b); }
INLINE vf most(vf a, vf b) { return _mm256_max_ps(a, b); }
INLINE vf root(vf value) { return _mm256_sqrt_ps(value); }

INLINE vf load_row(const float *base, const uint32_t *at)
{
    return _mm256_insertf128_ps(_mm256_castps128_ps256(_mm_loadu_ps(base + 2 * (size_t)at[0])),
                                _mm_loadu_ps(base + 2 * (size_t)at[4]), 1);
}
#define MIX_LOW(a, b) _mm256_unpacklo_ps(a, b)
#define MIX_HIGH(a, b) _mm256_unpackhi_ps(a, b)
#define EVENS(a, b) _mm256_shuffle_ps(a, b, 0x88)
#define ODDS(a, b) _mm256_shuffle_ps(a, b, 0xdd)

#else

INLINE unsigned lanes_of(vi mask)
{
    vi bits = mask & (vi){1, 2, 4, 8};
    return (unsigned)(bits[0] | bits[1] | bits[2] | bits[3]);
}
INLINE vf least(vf a, vf b) { return choose(a < b, a, b); }
INLINE vf most(vf a, vf b) { return choose(a > b, a, b); }
INLINE vf root(vf value)
{
    for (int lane = 0; lane < LANES; lane++) value[lane] = __builtin_sqrtf(value[lane]);
    return value;
}

INLINE vf load_row(const float *base, const uint32_t *at)
{
    vf row;
    memcpy(&row, base + 2 * (size_t)at[0], sizeof row);
    return row;
}
#define MIX_LOW(a, b) ((vf){a[0], b[0], a[1], b[1]})
#define MIX_HIGH(a, b) ((vf){a[2], b[2], a[3], b[3]})
#define EVENS(a, b) ((vf){a[0], a[2], b[0], b[2]})
#define ODDS(a, b) ((vf){a[1], a[3], b[1], b[3]})

#endif

INLINE void gather8(const float *base, const vi *index, vf out[8])
{
    const uint32_t *at = in_memory(index);
    UNROLLED for (int h = 0; h < 8; h += 4) {
        vf r[4];
        UNROLLED for (int k = 0; k < 4; k++) r[k] = load_row(base + h, at + k);
        vf a = MIX_LOW(r[0], r[2]), b = MIX_LOW(r[1], r[3]);
        vf c = MIX_HIGH(r[0], r[2]), d = MIX_HIGH(r[1], r[3]);
        out[h] = MIX_LOW(a, b), out[h + 1] = MIX_HIGH(a, b);
        out[h + 2] = MIX_LOW(c, d), out[h + 3] = MIX_HIGH(c, d);
    }
}

#endif

/* Reads base[index] in each lane. Separate loads are as quick as the processors' own gathers, or quicker. */
INLINE vf gather(const float *base, const vi *index)
{
    const uint32_t *at = in_memory(index);
#define FOUR(k) base[at[k]], base[at[k + 1]], base[at[k + 2]], base[at[k + 3]]
#if LANES == 16
    return (vf){FOUR(0), FOUR(4), FOUR(8), FOUR(12)};
#elif LANES == 8
    return (vf){FOUR(0), FOUR(4)};
#else
    return (vf){FOUR(0)};
#endif
}

/* Reads base[index] and base[index + 1] in each lane. */
INLINE void gather_pairs(const float *base, const vi *index, vf out[2])
{
    typedef double Pairs __attribute__((vector_size(4 * LANES)));
    typedef double Pair __attribute__((aligned(4), may_alias));
    const uint32_t *at = in_memory(index);
#define PAIR(lane) (*(const Pair *)(base + at[lane]))
#if LANES == 16
#define PAIRS(k) {PAIR(k), PAIR(k + 1), PAIR(k + 4), PAIR(k + 5), PAIR(k + 8), PAIR(k + 9), PAIR(k + 12), PAIR(k + 13)}
#elif LANES == 8
#define PAIRS(k) {PAIR(k), PAIR(k + 1), PAIR(k + 4), PAIR(k + 5)}
#else
#define PAIRS(k) {PAIR(k), PAIR(k + 1)}
#endif
    vf low = (vf)(Pairs)PAIRS(0), high = (vf)(Pairs)PAIRS(2);
    out[0] = EVENS(low, high), out[1] = ODDS(low, high);
}

/* Reads four floats in a row from each of from[lane] + offset, as four vectors. */
INLINE void gather4(const float *const *from, int offset, vf out[4])
{
    typedef float Row __attribute__((vector_size(16), aligned(4), may_alias));
    vf r[4];
    UNROLLED for (int k = 0; k < 4; k++) {
#define ROW(lane) (*(const Row *)(from[lane] + offset))
#if LANES == 16
        r[k] = _mm512_insertf32x8(_mm512_castps256_ps512(_mm256_set_m128(ROW(k + 4), ROW(k))),
                                  _mm256_set_m128(ROW(k + 12), ROW(k + 8)), 1);
#elif LANES == 8
        r[k] = _mm256_set_m128(ROW(k + 4), ROW(k));
#else
        r[k] = ROW(k);
#endif
    }
    vf a = MIX_LOW(r[0], r[2]), b = MIX_LOW(r[1], r[3]), c = MIX_HIGH(r[0], r[2]), d = MIX_HIGH(r[1], r[3]);
    out[0] = MIX_LOW(a, b), out[1] = MIX_HIGH(a, b), out[2] = MIX_LOW(c, d), out[3] = MIX_HIGH(c, d);
}

/* Writes each lane of four vectors as four floats in a row, at to[lane] + offset. */
INLINE void scatter4(const vf in[4], float *const *to, int offset)
{
    vf a = MIX_LOW(in[0], in[2]), b = MIX_LOW(in[1], in[3]);
    vf c = MIX_HIGH(in[0], in[2]), d = MIX_HIGH(in[1], in[3]);
    vf rows[4] = {MIX_LOW(a, b), MIX_HIGH(a, b), MIX_LOW(c, d), MIX_HIGH(c, d)};
    UNROLLED for (int lane = 0; lane < LANES; lane++)
        memcpy(to[lane] + offset, (float *)(rows + lane % 4) + lane / 4 * 4, 4 * sizeof(float));
}

INLINE int any(vi mask) { return lanes_of(mask) != 0; }
INLINE vf clamp(vf value, vf low, vf high) { return least(most(value, low), high); }
INLINE vi clamp_whole(vi value, int low, int high)
{
    return choose_whole(value < low, whole(low), choose_whole(value > high, whole(high), value));
}

#define EACH_LANE(lane, mask) \
    for (unsigned left_ = lanes_of(mask), lane; left_ && (lane = __builtin_ctz(left_), 1); left_ &= left_ - 1)
