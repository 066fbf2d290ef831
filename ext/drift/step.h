/* The time loop: a block of particles at a time, through every step of a leg. Needs LANES and KERNEL.
   A geometry other than the grid names its own three headers. */
#ifndef GEOMETRY_SITE
#define GEOMETRY_SITE "site.h"
#define GEOMETRY_SAMPLING "grid.h"
#define GEOMETRY_MOTION "advect.h"
#define HAS_PLAIN_LOOP
#endif

#include "drift.h"
#include "random.h"
#include "vector.h"

#include "elementary.h"
#include "lanes.h"

#include "held.h"

#include GEOMETRY_SAMPLING

#include "levels.h"
#include "nests.h"
#include "water.h"

#include GEOMETRY_MOTION

#include "added.h"
#include "biology.h"
#include "column.h"
#include "mixing.h"

#include "behaviour.h"

#include "functions.h"
#include "interpreter.h"

#include "life.h"

enum { WORDS = sizeof(Particle) / 4 };

OUTLINE void write_trace(const Leg *leg, Lanes *v, vi lanes, int edge)
{
    const Particles *p = &v->p;
    take_bearings(leg, v, kind_of(leg));
    vf temperature = sample(leg, v, TEMPERATURE, p->depth, leg->phase[edge]);
    vf depth = least(p->depth, water_depth_at(leg, v, leg->phase[edge]));
    EACH_LANE(l, lanes)
        leg->trace[edge * leg->watched + v->slot[l]] = (TracePoint){
            p->column[l], p->row[l], p->x[l], p->y[l], depth[l], p->length[l], p->hazard[l], temperature[l]};
}

/* After the particles' positions have changed. */
OUTLINE void look_around(const Leg *leg, Lanes *block, int kind)
{
    EACH_VECTOR(v) take_bearings(leg, v, kind);
    EACH_VECTOR(v) sound(leg, v);
}

INLINE int missed_levels(const Lanes *block, Outcome *outcome)
{
    vi missed = {0};
    for (int n = 0; n < VECTORS; n++) missed |= block[n].missed;
    if (!RARELY(any(missed != 0))) return 0;
    for (int lane = 0; lane < LANES; lane++) outcome->missed |= (uint32_t)missed[lane];
    return 1;
}

/* Sets where in the water each particle spends the step, and whether it moves sideways in it. */
OUTLINE int take_places(const Leg *leg, Lanes *block, Mind *mind, int step)
{
    int status = mind ? think(leg, block, mind, STEER, 1) : DONE;
    if (RARELY(status)) return status;
    if (mind) update_particles(block, mind, 1);
    EACH_VECTOR(v) {
        v->water_depth = water_depth_at(leg, v, mid_phase(leg, step));
        v->felt_depth = v->p.depth;
        Wishes wishes;
        if (mind) wishes = wishes_of(mind, (int)(v - block));
        if (leg->rules.stages) behave(leg, v, mind ? &wishes : NULL, step);
        if (!leg->fields[DRY].values[0]) continue;
        v->dry = is_dry(leg, v, step);
        v->moving &= ~v->dry;
        if (leg->rules.strands) v->p.fate = choose_whole(v->active & v->dry, whole(STRANDED), v->p.fate);
    }
    if (!mind || leg->life.starts[PLACE] < 0) return DONE;
    status = think(leg, block, mind, PLACE, 1);
    take_depths(leg, block, mind);
    return status;
}

INLINE int feel(const Leg *leg, Lanes *block, Mind *mind, int step, int kind)
{
    const float phase = mid_phase(leg, step);
    EACH_VECTOR(v) v->moving = v->active, v->kick_x = v->kick_y = -all(0);
#ifdef HAS_PLAIN_LOOP
    if (kind & PLAIN) {
        hold_temperature(leg, block, kind);
        draw_noise(leg, block, step);
        EACH_VECTOR(v) find_moves(leg, v, step, kind);
        EACH_VECTOR(v) v->temperature = held_temperature(leg, v, phase, kind);
        return DONE;
    }
#endif
    int status = take_places(leg, block, mind, step);
    if (RARELY(status)) return status;
    draw_noise(leg, block, step);
    EACH_VECTOR(v) v->height = locate(leg, v, leg->fields[U].levels, v->felt_depth, phase);
    EACH_VECTOR(v)
        v->temperature = leg->fields[TEMPERATURE].levels == leg->fields[U].levels
                             ? sample_at(leg, v, TEMPERATURE, v->height, phase)
                             : sample(leg, v, TEMPERATURE, v->felt_depth, phase);
    if (leg->rules.added)
        EACH_VECTOR(v) add_currents(leg, v, step);
    EACH_VECTOR(v) find_moves(leg, v, step, kind);
    return DONE;
}

/* Brings particles that have moved sideways into their new water column. */
OUTLINE int land_moves(const Leg *leg, Lanes *block, int step, int kind, const Departure from[VECTORS])
{
    look_around(leg, block, kind);
    if (leg->fields[DRY].values[0]) {
        int turned = 0, status;
        EACH_VECTOR(v) turned |= turn_back_from_flats(leg, v, step, from + (v - block));
        if (turned && (status = open_block(leg, block, kind))) return status;
        if (turned) look_around(leg, block, kind);
    }
    EACH_VECTOR(v) arrive(leg, v, step, from + (v - block));
    return DONE;
}

INLINE void look_up_rates(const Leg *leg, Lanes *block, int step, int plain)
{
    if (!leg->rules.grows) return;
    EACH_VECTOR(v) find_rates(leg, v, step, step_days(leg, step), plain);
    hold_rates(leg, block, 0);
    if (uses_age(&leg->rules, plain)) hold_rates(leg, block, 1);
}

INLINE int live(const Leg *leg, Lanes *block, int step, int plain, Outcome *outcome)
{
    if (!leg->rules.grows) return DONE;
    vf days = step_days(leg, step), gain[VECTORS], loss[VECTORS];
    for (int n = 0; n < VECTORS; n++) change_over(leg, block + n, days, plain, gain + n, loss + n);
    for (int n = 0; n < VECTORS; n++)
        if (RARELY(grow(leg, block + n, step, gain[n], loss[n], plain, outcome))) return BAD_RATE;
    return DONE;
}

INLINE int take_step(const Leg *leg, Lanes *block, Mind *mind, int step, int kind, Outcome *outcome)
{
    const int plain = kind & PLAIN;
    Departure from[VECTORS];
    int status;
    if (RARELY(status = feel(leg, block, mind, step, kind))) return status;
    if (!plain && missed_levels(block, outcome)) return LEVEL_NOT_READ;
    if (mind && RARELY(status = think(leg, block, mind, LIVE, 1))) return status;
    look_up_rates(leg, block, step, plain);
    if (!plain && (leg->rules.upward || leg->fields[DRY].values[0]))
        EACH_VECTOR(v) depart(leg, v, step, from + (v - block));
    if (RARELY(status = make_moves(leg, block, step, kind))) return status;
    if (!plain && leg->nesting.unspent) wait_at_edge(block);
    if (RARELY(status = live(leg, block, step, plain, outcome))) return status;
    /* Only now, because reading a vector just after one of its lanes was written stalls the processor. */
    EACH_VECTOR(v) finish_moves(leg, v, kind);
    EACH_VECTOR(v) v->p.degree_days += only(v->active, v->temperature * step_days(leg, step));
    if (!plain && RARELY(status = land_moves(leg, block, step, kind, from))) return status;
    return mind ? take_stock(leg, block, mind) : DONE;
}

INLINE int take_steps(const Leg *leg, Lanes *block, Mind *mind, int watching, int kind, Outcome *outcome)
{
    int status = open_block(leg, block, kind);
    if (status) return status;
    if (!(kind & PLAIN)) look_around(leg, block, kind);
    for (int step = 0; step < leg->steps; step++) {
        vi starting[VECTORS], any_starting = {0};
        EACH_WITH_INDEX(v, n) {
            vi waited = ~v->active;
            v->active = (v->p.fate == DRIFTING) & (v->p.step == leg->first_step + step);
            v->p.step -= v->active;
            any_starting |= starting[n] = v->active & waited;
        }
        if (mind && (status = begin_step(leg, block, mind, step, any(any_starting) ? starting : NULL))) break;
        if (watching && any(any_starting))
            EACH_WITH_INDEX(v, n)
                if (any(v->watched & starting[n])) write_trace(leg, v, v->watched & starting[n], step);
        if (RARELY(status = take_step(leg, block, mind, step, kind, outcome))) break;
        if (!(kind & PLAIN) && leg->nesting.unspent) hand_over(leg, block);
        if (watching)
            EACH_VECTOR(v)
                if (any(v->watched & v->active)) write_trace(leg, v, v->watched & v->active, step + 1);
    }
    return missed_levels(block, outcome) ? LEVEL_NOT_READ : status;
}

#define TAKE_STEPS(name, kind)                                                                               \
    OUTLINE int name(const Leg *restrict leg, Lanes *restrict block, Mind *mind, int watching,               \
                     Outcome *outcome)                                                                       \
    {                                                                                                        \
        return take_steps(leg, block, mind, watching, kind, outcome);                                        \
    }
TAKE_STEPS(full_steps, 0)

#ifdef HAS_PLAIN_LOOP
TAKE_STEPS(full_staggered_steps, STAGGERED)
TAKE_STEPS(plain_steps, PLAIN)
TAKE_STEPS(plain_staggered_steps, PLAIN | STAGGERED)

static int is_plain(const Leg *leg)
{
    const Rules *r = &leg->rules;
    for (int slot = U; slot < MAX_FIELDS; slot++) {
        const Field *field = leg->fields + slot;
        if (field->values[0] && (slot > TEMPERATURE || leg->levels[field->levels].count > 1)) return 0;
    }
    return !(leg->nesting.unspent || r->stages || r->constituents || r->backward || r->growth_by_age ||
             r->mortality_by_age);
}
#else
static int is_plain(const Leg *leg) { return 0; }
#endif

typedef int Steps(const Leg *, Lanes *, Mind *, int, Outcome *);

static Steps *steps_for(const Leg *leg)
{
#ifdef HAS_PLAIN_LOOP
    if (is_plain(leg)) return leg->mesh.staggered ? plain_staggered_steps : plain_steps;
    if (leg->mesh.staggered) return full_staggered_steps;
#endif
    return full_steps;
}

/* Particles are written back only if the whole block reaches the leg's end. */
static int take_block(const Leg *leg, Steps *steps, Mind *mind, const Particle *particles, Particle **members,
                      int32_t *slots, int count, Outcome *outcome)
{
    Lanes block[VECTORS];
    struct { Particle p; float carried[MAX_CARRIED]; } spare; /* fills the unused lanes */
    if (count < BLOCK) memcpy(&spare, members[0], sizeof(Particle) + 4 * (size_t)leg->life.carried);
    spare.p.fate = DIED;
    for (int k = count; k < BLOCK; k++) members[k] = &spare.p, slots[k] = -1;
    int watching = 0;
    EACH_VECTOR(v) {
        int first = (int)(v - block) * LANES;
        UNROLLED for (int k = 0; k < WORDS; k += 4)
            gather4((const float *const *)members + first, k, (vf *)&v->p + k);
        memcpy(&v->slot, slots + first, sizeof v->slot);
        v->watched = v->slot >= 0;
        watching |= any(v->watched);
        v->active = v->missed = v->dry = v->carried = v->anchored = v->bounced = v->leaving = whole(0);
        v->unspent[0] = v->unspent[1] = all(0);
        v->held_rates[0] = v->held_rates[1] = whole(-1);
        v->still_depth = all(BOTTOMLESS), v->surface[0] = v->surface[1] = v->clearance = all(0);
        v->height = (Height){{0}, {0}, {0}};
    }
    if (mind) open_mind(leg, mind, members);
    int status = steps(leg, block, mind, watching, outcome);
    if (mind && !status) status = close_mind(leg, block, mind, members);
    if (leg->nesting.unspent && !status) write_unspent(leg, block, particles, members);
    if (!status)
        EACH_VECTOR(v) {
            int first = (int)(v - block) * LANES;
            UNROLLED for (int k = 0; k < WORDS; k += 4)
                scatter4((vf *)&v->p + k, (float *const *)members + first, k);
        }
    return status;
}

/* A particle's column in the trace, or -1. */
INLINE int32_t slot_of(const Leg *leg, ptrdiff_t index)
{
    if (!RARELY(leg->maybe_watched[index / 8 % sizeof leg->maybe_watched] >> index % 8 & 1)) return -1;
    ptrdiff_t slot = 0;
    for (ptrdiff_t high = leg->watched; slot < high;) {
        ptrdiff_t middle = (slot + high) / 2;
        if (leg->watch[middle] < index) slot = middle + 1;
        else high = middle;
    }
    return slot < leg->watched && leg->watch[slot] == index ? (int32_t)slot : -1;
}

Outcome KERNEL(const Leg *leg, Particle *particles, ptrdiff_t first, ptrdiff_t last)
{
    Outcome outcome = {DONE, 0, 0, 0};
    Steps *steps = steps_for(leg);
    Particle *members[BLOCK];
    int32_t slots[BLOCK];
    int count = 0, carried = leg->life.carried;
    Mind mind, *minding = leg->life.code ? &mind : NULL;
    mind.past = NULL, mind.room = 0, mind.plain = is_plain(leg);
    for (ptrdiff_t n = first; n < last && !outcome.status; n++) {
        ptrdiff_t index = leg->order ? leg->order[n] : n;
        if (n + BLOCK < last)
            __builtin_prefetch(PARTICLE_AT(particles, carried, leg->order ? leg->order[n + BLOCK] : n + BLOCK), 1, 2);
        Particle *p = PARTICLE_AT(particles, carried, index);
        if (p->fate == DRIFTING && p->step < leg->first_step + leg->steps) {
            members[count] = p;
            slots[count++] = slot_of(leg, index);
        }
        if (count == BLOCK || (count && n == last - 1)) {
            outcome.status = take_block(leg, steps, minding, particles, members, slots, count, &outcome);
            count = 0;
        }
    }
    free(mind.past);
    return outcome;
}
