/* Chooses a kernel for this processor, and shares a leg's particles between threads. */
#include "drift.h"
#include "random.h"

Outcome drift_avx512(const Leg *, Particle *, ptrdiff_t, ptrdiff_t);
Outcome drift_avx2(const Leg *, Particle *, ptrdiff_t, ptrdiff_t);
Outcome drift_baseline(const Leg *, Particle *, ptrdiff_t, ptrdiff_t);
Outcome triangles_avx512(const Leg *, Particle *, ptrdiff_t, ptrdiff_t);
Outcome triangles_avx2(const Leg *, Particle *, ptrdiff_t, ptrdiff_t);
Outcome triangles_baseline(const Leg *, Particle *, ptrdiff_t, ptrdiff_t);

Kernel drift_kernel(int lanes, int on_triangles)
{
#ifdef __x86_64__
    if (lanes == 16 && __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl") &&
        __builtin_cpu_supports("avx512bw"))
        return on_triangles ? triangles_avx512 : drift_avx512;
    if (lanes == 8 && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi"))
        return on_triangles ? triangles_avx2 : drift_avx2;
#endif
    return lanes != 4 ? NULL : on_triangles ? triangles_baseline : drift_baseline;
}

#define LOWER(bound, value) (bound = value < bound ? value : bound)
#define RAISE(bound, value) (bound = value > bound ? value : bound)

Summary drift_summary(const Particle *particles, int carried, const uint32_t *order, ptrdiff_t first,
                      ptrdiff_t last)
{
    Summary s = {0, INT32_MAX, INT32_MAX, -1, INT32_MAX, -1};
    for (ptrdiff_t n = first; n < last; n++) {
        const Particle *p = PARTICLE_AT(particles, carried, order ? order[n] : n);
        if (p->fate != DRIFTING) continue;
        s.drifting++;
        LOWER(s.step, p->step);
        LOWER(s.first_row, p->row), RAISE(s.last_row, p->row);
        LOWER(s.first_column, p->column), RAISE(s.last_column, p->column);
    }
    return s;
}

static ptrdiff_t tile_of(const Particle *p, const Tiling *t)
{
    int row = (p->row - t->first_row) >> t->row_bits,
        column = (p->column - t->first_column) >> t->column_bits;
    int inside = row >= 0 && row < t->rows && column >= 0 && column < t->columns;
    if (!inside || p->fate != DRIFTING || p->step >= t->step) return (ptrdiff_t)t->rows * t->columns;
    return (ptrdiff_t)row * t->columns + column;
}

void drift_census(const Particle *particles, int carried, ptrdiff_t count, Tiling tiling, uint32_t *counts,
                  uint32_t *order)
{
    for (ptrdiff_t n = 0; n < count; n++) counts[tile_of(PARTICLE_AT(particles, carried, n), &tiling)]++;
    if (!order) return;
    uint32_t before = 0;
    for (ptrdiff_t tile = 0; tile <= (ptrdiff_t)tiling.rows * tiling.columns; tile++)
        before += counts[tile], counts[tile] = before - counts[tile];
    for (ptrdiff_t n = 0; n < count; n++)
        order[counts[tile_of(PARTICLE_AT(particles, carried, n), &tiling)]++] = (uint32_t)n;
    for (ptrdiff_t tile = (ptrdiff_t)tiling.rows * tiling.columns; tile > 0; tile--)
        counts[tile] -= counts[tile - 1];
}

Outcome drift_chunks(Kernel kernel, const Leg *leg, Particle *particles, ptrdiff_t count, Summary *summaries,
                     int64_t *next)
{
    for (;;) {
        int64_t chunk = __atomic_fetch_add(next, 1, __ATOMIC_RELAXED);
        ptrdiff_t first = chunk * CHUNK, last = first + CHUNK < count ? first + CHUNK : count;
        if (first >= count) return (Outcome){DONE, 0, 0, 0};
        if (summaries[chunk].step >= leg->first_step + leg->steps) continue;
        Outcome outcome = kernel(leg, particles, first, last);
        summaries[chunk] = drift_summary(particles, leg->life.carried, leg->order, first, last);
        if (outcome.status) return outcome;
    }
}

void drift_random(uint32_t key, uint32_t stream, uint32_t id, uint32_t counter, double *two)
{
    THREEFRY((&id), (&counter), 1, key, stream);
    two[0] = (id + 0.5) * 0x1p-32, two[1] = (counter + 0.5) * 0x1p-32;
}
