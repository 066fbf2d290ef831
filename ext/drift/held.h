/* Each lane holds the numbers of its cell and its rates, and reloads them only when those change.
   Most steps then gather nothing. Held or freshly gathered, the numbers are the same. */

/* When more of a block's lanes than this have changed, gathering all of them is quicker. */
enum { FEW = LANES == 16 ? 20 : 32 };

/* Sets `stale` to one bit for each lane of the block whose `key` is no longer its `held`. */
#define FIND_STALE(stale, key, held)                                                                         \
    uint64_t stale = 0;                                                                                      \
    UNROLLED for (int n = 0; n < VECTORS; n++)                                                               \
    {                                                                                                        \
        Lanes *v = block + n;                                                                                \
        stale |= (uint64_t)lanes_of((key) != v->held) << n * LANES;                                          \
        v->held = (key);                                                                                     \
    }

#define EACH_STALE(v, lane, stale)                                                                           \
    for (Lanes * v; stale; stale &= stale - 1)                                                               \
        for (int k_ = __builtin_ctzll(stale), lane = (v = block + k_ / LANES, k_ % LANES); k_ >= 0; k_ = -1)

INLINE size_t lane_of(const vi *index, int lane) { return ((const uint32_t *)index)[lane]; }

INLINE void copy_lane(vf *to, int lane, const float *from, int count)
{
    UNROLLED for (int k = 0; k < count; k++)((volatile uint32_t *)(to + k))[lane] =
        ((const uint32_t *)from)[k];
}
