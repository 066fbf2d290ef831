/* Between the time loop and a life history's programs: what they sense, and what follows from them. */
#include <stdlib.h>

static void sense_places(const Leg *leg, Lanes *block, Mind *mind, int index)
{
    Register *r = mind->r;
    if (index >= R_map && !(mind->sensed >> R_lon & 1)) sense(leg, block, mind, R_lon);
    EACH_WITH_INDEX(v, n) {
        r[index].at[n] = all(0);
        EACH_LANE(lane, r[R_active].at[n] != 0.0f) {
            double *place = mind->places[n * LANES + lane];
            float seabed;
            if (index >= R_map) {
                r[index].at[n][lane] = map_value(leg->life.maps + index - R_map, place[0], place[1]);
                continue;
            }
            place_of(leg, v, lane, place, place + 1, &seabed);
            r[R_lon].at[n][lane] = (float)place[0], r[R_lat].at[n][lane] = (float)place[1];
            r[R_charted].at[n][lane] = seabed;
        }
    }
}

/* In m. The grid's table is too coarse for a nursery within a cell, so the polygons tell that. */
static vf nursery_distance(const Leg *leg, const Lanes *v, vi asking)
{
    vf x, y, distance = way_to_nursery(leg, v, &x, &y);
    EACH_LANE(lane, asking & (distance <= cell_span(v))) {
        double lon, lat;
        float seabed;
        place_of(leg, v, lane, &lon, &lat, &seabed);
        distance[lane] = (float)outline_distance(&leg->nurseries, lon, lat);
    }
    return distance;
}

/* Fills a register, and any that come with it. While the water carries them, particles are at the depth
   that they have midway through the step. */
static void sense(const Leg *leg, Lanes *block, Mind *mind, int index)
{
    const int carried = mind->program == LIVE, step = mind->step;
    const float phase = mind->half == 1 ? mid_phase(leg, step) : leg->phase[step + mind->half / 2];
    Register *r = mind->r;
    mind->sensed |= (uint64_t)1 << index;
    if (index == R_felt_T || (index == R_T && carried)) {
        EACH_PART(n) r[index].at[n] = block[n].temperature;
        return;
    }
    if ((index >= R_lon && index <= R_charted) || index >= R_map) {
        sense_places(leg, block, mind, index);
        if (index < R_map) mind->sensed |= (uint64_t)7 << R_lon;
        return;
    }
    if (index >= R_x && index <= R_z) mind->sensed |= (uint64_t)7 << R_x;
    if (index == R_current_east || index == R_current_north) mind->sensed |= (uint64_t)3 << R_current_east;
    EACH_WITH_INDEX(v, n) {
        if (mind->plain) take_bearings(leg, v, kind_of(leg));
        vf seabed = water_depth_at(leg, v, phase), four[4], x, y, *out = r[index].at + n;
        vf depth = least(carried && !mind->plain ? v->felt_depth : v->p.depth, seabed);
        switch (index) {
        case R_T: *out = sample(leg, v, TEMPERATURE, depth, phase); break;
        case R_S: *out = sample(leg, v, SALINITY, depth, phase); break;
        case R_bottom_T: *out = sample(leg, v, TEMPERATURE, seabed, phase); break;
        case R_depth: *out = depth; break;
        case R_seabed: *out = seabed; break;
        case R_ashore: *out = flag(v->bounced); break;
        case R_x: case R_y: case R_z:
            sample_table(leg, leg->place, v, four);
            for (int k = 0; k < 3; k++) r[R_x + k].at[n] = four[k];
            break;
        case R_current_east: case R_current_north:
            current_at(leg, v, depth, step, 0, &x, &y);
            sample_table(leg, leg->compass, v, four);
            r[R_current_east].at[n] = x * four[0] + y * four[1];
            r[R_current_north].at[n] = y * four[0] - x * four[1];
            break;
        case R_nursery_km: *out = 0.001f * nursery_distance(leg, v, r[R_active].at[n] != 0.0f); break;
        default: *out = sample(leg, v, leg->life.slots[index - R_field], depth, phase);
        }
    }
}

/* Whether a nursery may hold them, which spares most a search of the polygons. */
INLINE vi is_near_nursery(const Leg *leg, const Lanes *v)
{
    vf bearing[4];
    sample_table(leg, leg->bearing, v, bearing);
    return bearing[2] <= cell_span(v);
}

/* One more than the index of the nursery that each lane of the mask is over, and 0 elsewhere. */
static void find_nurseries(const Leg *leg, Lanes *block, const Register *mask, int is_near_only, Register *found)
{
    EACH_WITH_INDEX(v, n) {
        vi asking = mask->at[n] != 0.0f;
        found->at[n] = all(0);
        if (is_near_only && any(asking)) asking &= is_near_nursery(leg, v);
        EACH_LANE(lane, asking) {
            double lon, lat;
            float seabed;
            place_of(leg, v, lane, &lon, &lat, &seabed);
            found->at[n][lane] = (float)(outline_find(&leg->nurseries, lon, lat) + 1);
        }
    }
}

static void end_visit(Mind *mind, Visit *visit)
{
    if (visit->destination < 0) return;
    if (mind->visits == mind->room) {
        mind->room = 2 * mind->room + BLOCK;
        if (!(mind->past = realloc(mind->past, (size_t)mind->room * sizeof(Visit)))) abort();
    }
    mind->past[mind->visits++] = *visit;
}

/* Credits nursery a with shares b and c. Those of one stay are added up if `to`, or else the first stands. */
static void note_visits(const Leg *leg, const Lanes *block, Mind *mind, const Instruction *at)
{
    const Register *nursery = mind->r + at->a.index, *drift = mind->r + at->b.index, *alive = mind->r + at->c.index;
    for (int n = 0; n < VECTORS; n++) {
        vf days = elapsed_at(clock_at(leg, mind, 3), mind->r, n), degree_days = block[n].p.degree_days;
        if (mind->program == LIVE) degree_days += 0.5f * block[n].temperature * step_days(leg, mind->step);
        EACH_LANE(lane, nursery->at[n] > 0.0f) {
            Visit *visit = mind->present + n * LANES + lane;
            float left = alive->at[n][lane];
            Visit now = {block[n].p.id[lane], leg->first_step + mind->step, (int32_t)nursery->at[n][lane] - 1,
                         drift->at[n][lane], left, left * days[lane], left * degree_days[lane]};
            if (visit->destination != now.destination) {
                end_visit(mind, visit), *visit = now;
            } else if (at->to) {
                visit->drift += now.drift, visit->survivors += now.survivors;
                visit->days += now.days, visit->degree_days += now.degree_days;
            }
        }
    }
}

/* The first thread to meet an undefined value leaves what is known of that particle for the message. */
OUTLINE void describe_fault(const Leg *leg, Lanes *block, const Mind *mind)
{
    float *fault = leg->life.fault, seabed;
    int32_t claimed = 0x3f800000; /* 1.0f */
    if (__atomic_exchange_n((int32_t *)fault, claimed, __ATOMIC_RELAXED)) return;
    int n = mind->faulty_lane / LANES, lane = mind->faulty_lane % LANES;
    double lon, lat;
    place_of(leg, block + n, lane, &lon, &lat, &seabed);
    fault[1] = (float)mind->fault, fault[2] = (float)mind->step, fault[3] = (float)lon, fault[4] = (float)lat;
    for (int k = R_T; k < R_carried + leg->life.carried; k++)
        fault[5 + k] = k >= R_record || mind->sensed >> k & 1 ? mind->r[k].at[n][lane] : __builtin_inff();
}

/* Runs a program, if there is one, on the lanes that R_active holds. */
INLINE int think(const Leg *leg, Lanes *block, Mind *mind, int program, int half)
{
    if (leg->life.starts[program] < 0) return DONE;
    mind->program = program, mind->half = half, mind->sensed = 0;
    if (!RARELY(interpret(leg, block, mind))) return DONE;
    for (int n = 0; n < VECTORS; n++)
        if (any(block[n].missed != 0)) return LEVEL_NOT_READ; /* so the value means nothing yet */
    describe_fault(leg, block, mind);
    return BAD_VALUE;
}

/* The programs work on their own copy of a particle's length and hazard. */
INLINE void update_particles(Lanes *block, const Mind *mind, int words)
{
    EACH_PART(n)
        UNROLLED for (int k = 0; k < words; k++) (&block[n].p.length)[k] = mind->r[R_record + k].at[n];
}

/* Where a table gives their growth, it tells the programs. The phases are then the egg and the larva. */
INLINE void follow_table(const Leg *leg, const Lanes *block, Mind *mind)
{
    if (!leg->rules.grows) return;
    EACH_PART(n) {
        const Particles *p = &block[n].p;
        vf *phase = mind->r[R_phase].at + n;
        UNROLLED for (int k = 0; k < 5; k++) mind->r[R_record + k].at[n] = (&p->length)[k];
        *phase = choose(block[n].active, flag((p->length >= 0.0f) & -leg->rules.has_eggs), *phase);
        mind->r[R_fate].at[n] = real(p->fate);
    }
}

/* Puts particles at any depth that a program has chosen. */
INLINE void take_depths(const Leg *leg, Lanes *block, Mind *mind)
{
    if (mind->plain) return;
    EACH_WITH_INDEX(v, n) {
        vf depth = least(mind->r[R_placed].at[n], all(leg->rules.floor));
        vi moved = (depth >= 0.0f) & (depth != v->p.depth);
        if (mind->program == PLACE) {
            moved &= ~v->anchored, depth = least(depth, v->water_depth);
            v->felt_depth = choose(moved, depth, v->felt_depth);
        }
        v->p.depth = choose(moved, depth, v->p.depth);
        mind->r[R_placed].at[n] = all(-1);
    }
}

/* Works out the values that are written, for the lanes that R_active holds, and traces those watched. */
OUTLINE int report(const Leg *leg, Lanes *block, Mind *mind, int half)
{
    int status = think(leg, block, mind, REPORT, half), carried = leg->life.carried;
    update_particles(block, mind, 3);
    EACH_WITH_INDEX(v, n)
        EACH_LANE(lane, v->watched & (mind->r[R_active].at[n] != 0.0f)) {
            float *point = leg->life.trace + ((mind->step + half / 2) * leg->watched + v->slot[lane]) * carried;
            for (int k = 0; k < carried; k++) point[k] = mind->r[R_carried + k].at[n][lane];
        }
    return status;
}

/* Gives new particles their traits and states. `starting` are those that did not take the last step. */
OUTLINE int wake(const Leg *leg, Lanes *block, Mind *mind, const vi starting[VECTORS])
{
    Register *active = mind->r + R_active;
    EACH_PART(n) active->at[n] = flag(starting[n] & (mind->r[R_phase].at[n] < 0.0f));
    int status = DONE;
    if (any_lane(active)) {
        status = think(leg, block, mind, BIRTH, 0);
        take_depths(leg, block, mind);
        update_particles(block, mind, 3);
        follow_table(leg, block, mind);
    }
    EACH_PART(n) active->at[n] = flag(starting[n] & block[n].watched);
    return status || !any_lane(active) ? status : report(leg, block, mind, 0);
}

INLINE int begin_step(const Leg *leg, Lanes *block, Mind *mind, int step, const vi *starting)
{
    mind->step = step;
    EACH_PART(n) block[n].bounced = whole(0);
    int status = starting ? wake(leg, block, mind, starting) : DONE;
    EACH_PART(n) mind->r[R_active].at[n] = flag(block[n].active);
    return status;
}

INLINE Wishes wishes_of(const Mind *mind, int n)
{
    const Register *r = mind->r;
    return (Wishes){truncated(r[R_phase].at[n]), r[R_attached].at[n] != 0.0f, r[R_upward].at[n],
                    r[R_eastward].at[n], r[R_northward].at[n], r[R_toward_nursery].at[n], r[R_mixing].at[n],
                    r[R_neutral_salinity].at[n]};
}

/* At the step's end, where the particles have come to: they may settle, die or end a stage. */
OUTLINE int take_stock(const Leg *leg, Lanes *block, Mind *mind)
{
    Register *r = mind->r;
    follow_table(leg, block, mind);
    EACH_PART(n) r[R_active].at[n] = flag(block[n].active & (block[n].p.fate <= GROWN));
    int status = think(leg, block, mind, ARRIVE, 2), all_report = leg->life.reports && mind->step == leg->steps - 1;
    take_depths(leg, block, mind);
    vi found = {0};
    EACH_WITH_INDEX(v, n) {
        v->p.fate = choose_whole(r[R_active].at[n] != 0.0f, truncated(r[R_fate].at[n]), v->p.fate);
        vi reporting = v->active & (v->watched | v->leaving | (v->p.fate != DRIFTING) | -all_report);
        r[R_active].at[n] = flag(reporting), found |= reporting;
    }
    return status || !any(found) ? status : report(leg, block, mind, 2);
}

static void open_mind(const Leg *leg, Mind *mind, Particle *const *members)
{
    for (int n = 0; n < VECTORS; n++) {
        for (int k = 0; k < R_T; k++) mind->r[k].at[n] = all(k == R_placed ? -1 : 0);
        for (int k = 0; k < 8 + leg->life.carried; k += 4) {
            vf four[4];
            gather4((const float *const *)members + n * LANES, offsetof(Particle, length) / 4 + k, four);
            for (int j = 0; j < 4; j++) mind->r[R_record + k + j].at[n] = four[j];
        }
    }
    for (int k = 0; k < BLOCK; k++) mind->present[k].destination = -1;
    mind->visits = 0;
}

/* Hands over the block's visits and what its particles carry, unless there is no room for the visits. */
static int close_mind(const Leg *leg, Lanes *block, Mind *mind, Particle *const *members)
{
    const Life *life = &leg->life;
    for (int k = 0; life->visits && k < BLOCK; k++) end_visit(mind, mind->present + k);
    if (mind->visits) {
        int64_t first = __atomic_load_n(life->visit_count, __ATOMIC_RELAXED);
        do
            if (first + mind->visits > life->visit_room) return VISITS_FULL;
        while (!__atomic_compare_exchange_n(life->visit_count, &first, first + mind->visits, 0, __ATOMIC_RELAXED,
                                            __ATOMIC_RELAXED));
        memcpy(life->visits + first, mind->past, (size_t)mind->visits * sizeof(Visit));
    }
    update_particles(block, mind, 5);
    for (int n = 0; n < VECTORS; n++)
        for (int k = 0; k < life->carried; k += 4) {
            vf four[4];
            for (int j = 0; j < 4; j++) four[j] = mind->r[R_carried + k + j].at[n];
            scatter4(four, (float *const *)members + n * LANES, sizeof(Particle) / 4 + k);
        }
    return DONE;
}
