/* Horizontal motion on a mesh: RK4 through one triangle's flow after another, and then the random walk. */
#include "triangle_walk.h"

#define STEEPEST 0.7f /* the most that a sub-step may be, times the flow's gradient */

/* A current east (0) and north (1) at the corners. */
typedef struct {
    vf at[2][3];
} Corners;

/* Metres a step, as a polynomial of the time within the step. Only tides bend it. */
typedef struct {
    Corners start, rise, bend;
} Flow;

#define EACH_CURRENT(c, k) UNROLLED for (int c = 0; c < 2; c++) UNROLLED for (int k = 0; k < 3; k++)

/* The currents of both records on a level, in m/s. */
INLINE void gather_currents(const Leg *leg, const Lanes *v, vi level, Corners record[2])
{
    UNROLLED for (int k = 0; k < 3; k++)
    {
        vi index = v->site.spot[k] + level * leg->fields[U].level_size;
        UNROLLED for (int n = 0; n < 4; n++) record[n / 2].at[n % 2][k] =
            gather(leg->fields[U + n % 2].values[n / 2], &index);
    }
}

/* The share of a change, up to `limit`, that takes a particle as far beyond an edge as its flow is trusted.
 */
INLINE vf while_trusted(const Lanes *v, const vf change[3], vf limit)
{
    vf weight[3] = {1.0f - v->p.x - v->p.y, v->p.x, v->p.y};
    UNROLLED for (int k = 0; k < 3; k++) limit =
        least((weight[k] + v->site.trust) / most(-change[k], all(1e-9f)), limit);
    return limit;
}

/* Levels slope, so a particle that keeps its depth crosses them as it drifts. This is how far it is between
   its two levels halfway through its triangle, or through the `seconds` left, if the current holds. */
INLINE vf below_midway(const Leg *leg, Lanes *v, Height at, const Corners upper[2], const Corners lower[2],
                       vf seconds, float phase)
{
    const Levels *levels = leg->levels + leg->fields[U].levels;
    vf x = v->p.x, y = v->p.y, still_depth = v->still_depth, move[2], change[3];
    vf share = all(share_at(leg->fields + U, phase)), part = all(1);
    Corners now;
    EACH_CURRENT(c, k)
    now.at[c][k] = between(between(upper[0].at[c][k], upper[1].at[c][k], share),
                           between(lower[0].at[c][k], lower[1].at[c][k], share), at.below);
    UNROLLED for (int c = 0; c < 2; c++) move[c] = seconds * linear(now.at[c], x, y);
    changes_of(&v->site, move[0], move[1], change);
    part = while_trusted(v, change, part);
    v->p.x += 0.5f * part * change[1], v->p.y += 0.5f * part * change[2];
    v->still_depth = on_level(leg, v, leg->fields + STILL_DEPTH, whole(0), all(0));
    Column column = column_of(leg, v, levels, phase);
    Layer layer = layer_below(leg, v, levels, &column, at.upper + levels->first);
    v->p.x = x, v->p.y = y, v->still_depth = still_depth;
    return clamp((v->felt_depth - layer.top) * per_thickness(&layer), all(-0.5f), all(1.5f));
}

/* The currents of both records at a height. `seconds` are those that drifting particles have left. */
INLINE void read_currents(const Leg *leg, Lanes *v, Height at, const vf *seconds, int step, Corners record[2])
{
    const Levels *levels = leg->levels + leg->fields[U].levels;
    gather_currents(leg, v, at.upper, record);
    if (levels->count == 1) return;
    Corners lower[2];
    gather_currents(leg, v, at.lower, lower);
    if (seconds && levels->kind != FLAT)
        at.below = choose(keeps_level(leg, v), at.below,
                          below_midway(leg, v, at, record, lower, *seconds, mid_phase(leg, step)));
    UNROLLED for (int t = 0; t < 2; t++) EACH_CURRENT(c, k) record[t].at[c][k] =
        between(record[t].at[c][k], lower[t].at[c][k], at.below);
}

/* The tidal currents at a step's start, middle and end, in m/s. */
OUTLINE void tide_currents(const Leg *leg, const Lanes *v, int step, Corners tide[3])
{
    int count = leg->rules.constituents;
    memset(tide, 0, 3 * sizeof *tide);
    for (int n = 0; n < count; n++) {
        vf wave[4][3];
        table_corners(leg->tides + 4 * n * (ptrdiff_t)leg->mesh.nodes, v, wave);
        for (int t = 0; t < 3; t++) {
            const float *phase = leg->tide_phase + 2 * ((2 * step + t) * count + n);
            EACH_CURRENT(c, k) tide[t].at[c][k] += wave[2 * c][k] * phase[0] + wave[2 * c + 1][k] * phase[1];
        }
    }
}

INLINE void flow_of(const Leg *leg, const Lanes *v, const Corners record[2], int step, float seconds,
                    Flow *flow)
{
    EACH_CURRENT(c, k)
    {
        const Field *field = leg->fields + U + c;
        vf change = record[1].at[c][k] - record[0].at[c][k];
        flow->start.at[c][k] = (record[0].at[c][k] + share_at(field, leg->phase[step]) * change) * seconds;
        flow->rise.at[c][k] =
            change * (field->phase[1] * (leg->phase[step + 1] - leg->phase[step]) * seconds);
    }
    if (!leg->rules.constituents) return;
    Corners tide[3];
    tide_currents(leg, v, step, tide);
    EACH_CURRENT(c, k)
    {
        vf first = tide[0].at[c][k] * seconds, last = tide[2].at[c][k] * seconds;
        vf bend = 2.0f * (first + last) - 4.0f * seconds * tide[1].at[c][k];
        flow->start.at[c][k] += first, flow->rise.at[c][k] += last - first - bend, flow->bend.at[c][k] = bend;
    }
}

INLINE Corners flow_at(const Leg *leg, const Flow *flow, vf time)
{
    Corners now;
    EACH_CURRENT(c, k) now.at[c][k] = flow->start.at[c][k] + time * flow->rise.at[c][k];
    if (RARELY(leg->rules.constituents)) EACH_CURRENT(c, k) now.at[c][k] += time * time * flow->bend.at[c][k];
    return now;
}

/* The current at a depth midway through the step, or the tide alone, in m/s east and north. */
OUTLINE void current_at(const Leg *leg, Lanes *v, vf depth, int step, int tide_only, vf *x, vf *y)
{
    Corners record[3];
    if (tide_only) {
        tide_currents(leg, v, step, record);
    } else {
        Flow flow;
        read_currents(leg, v, locate(leg, v, leg->fields[U].levels, depth, mid_phase(leg, step)), NULL, step,
                      record);
        flow_of(leg, v, record, step, 1, &flow);
        record[1] = flow_at(leg, &flow, all(0.5f));
    }
    *x = linear(record[1].at[0], v->p.x, v->p.y), *y = linear(record[1].at[1], v->p.x, v->p.y);
}

/* The longest part of a step over which a triangle's flow holds: until the particle is as far beyond an edge
   as that flow is trusted, and not so long that RK4 would miss how the flow turns or converges. */
INLINE vf longest_part(const Lanes *v, const Corners *now, const vf speed[2])
{
    vf change[3], steepness = all(1e-9f);
    UNROLLED for (int k = 1; k < 3; k++)
    {
        changes_of(&v->site, now->at[0][k] - now->at[0][0], now->at[1][k] - now->at[1][0], change);
        steepness = most(absolute(change[1]) + absolute(change[2]), steepness);
    }
    vf part = STEEPEST / steepness;
    changes_of(&v->site, speed[0], speed[1], change);
    return while_trusted(v, change, part);
}

/* Sets the metres moved from the time `done`, and returns the part of the step that this takes. */
INLINE vf runge_kutta(const Leg *leg, const Lanes *v, const Flow *flow, vf done, vf limit, vf move[2])
{
    Corners now = flow_at(leg, flow, done);
    vf speed[4][2] = {{linear(now.at[0], v->p.x, v->p.y), linear(now.at[1], v->p.x, v->p.y)}}, change[3];
    vf part = least(longest_part(v, &now, speed[0]), limit);
    UNROLLED for (int k = 1; k < 4; k++)
    {
        vf reach = k < 3 ? 0.5f * part : part;
        if (k != 2) now = flow_at(leg, flow, done + reach);
        changes_of(&v->site, reach * speed[k - 1][0], reach * speed[k - 1][1], change);
        UNROLLED for (int c = 0; c < 2; c++) speed[k][c] =
            linear(now.at[c], v->p.x + change[1], v->p.y + change[2]);
    }
    UNROLLED for (int c = 0; c < 2; c++) move[c] =
        part * ((speed[1][c] + speed[2][c]) * (1.0f / 3) + (speed[0][c] + speed[3][c]) * (1.0f / 6));
    return part;
}

/* False for NaN. */
INLINE vi is_trusted(const Lanes *v, const vf move[2])
{
    vf change[3], furthest = -2.0f * v->site.trust;
    changes_of(&v->site, move[0], move[1], change);
    return (1.0f - v->p.x - v->p.y + change[0] > furthest) & (v->p.x + change[1] > furthest) &
           (v->p.y + change[2] > furthest);
}

/* Where particles are among the levels, in the triangle that they have come to. */
INLINE Height height_now(const Leg *leg, Lanes *v, int step)
{
    Height at = v->height;
    if (leg->levels[leg->fields[U].levels].kind == FLAT) return at;
    sound(leg, v);
    Height anew = locate(leg, v, leg->fields[U].levels, v->felt_depth, mid_phase(leg, step));
    vi same = keeps_level(leg, v);
    return (Height){choose_whole(same, at.upper, anew.upper), choose_whole(same, at.lower, anew.lower),
                    choose(same, at.below, anew.below)};
}

OUTLINE int advect(const Leg *leg, Lanes *v, int step)
{
    vi going = v->moving;
    vf done = {0}, limit = all(1);
    for (int tries = 0; any(going); tries++) {
        if (RARELY(tries == MOST_TURNS)) return TOO_FAST;
        Corners record[2];
        Flow flow;
        vf left = 1.0f - done, seconds = left * leg->seconds[step], move[2];
        read_currents(leg, v, tries ? height_now(leg, v, step) : v->height, &seconds, step, record);
        flow_of(leg, v, record, step, leg->seconds[step], &flow);
        vf part = runge_kutta(leg, v, &flow, done, least(left, limit), move);

        vi kept = going & is_trusted(v, move), last = kept & (part >= left);
        limit = choose(kept, all(1), 0.5f * part);
        done += only(kept, part);
        int status =
            walk(leg, v, kept, move[0] + only(last, v->kick_x), move[1] + only(last, v->kick_y), step);
        if (RARELY(status)) return status;
        going &= ~last;
        vi out = going & (v->p.fate != DRIFTING);
        if (RARELY(any(out))) note_unspent(v, out, (1.0f - done) / part, move[0], move[1]);
        going &= ~out;
    }
    return DONE;
}

/* Adds the random walk to the kick: even steps of variance 2 K dt, and the drift up the gradient of K
   that keeps an even spread even. */
INLINE void find_moves(const Leg *leg, Lanes *v, int step, int kind)
{
    float seconds = __builtin_fabsf(leg->seconds[step]), phase = mid_phase(leg, step);
    vf reach = all(__builtin_sqrtf(6 * leg->rules.diffusivity * seconds));
    if (leg->rules.varying_diffusivity) {
        const Field *field = leg->fields + HORIZONTAL_K;
        const vf *per_m = v->site.per_m;
        Height at = locate(leg, v, field->levels, v->felt_depth, phase);
        vf share = all(share_at(field, phase)), k[3], lower[3];
        corners_on_level(v, field, at.upper, share, k);
        corners_on_level(v, field, at.lower, share, lower);
        for (int n = 0; n < 3; n++) k[n] = between(k[n], lower[n], at.below);
        v->kick_x += ((k[1] - k[0]) * per_m[0] + (k[2] - k[0]) * per_m[2]) * seconds;
        v->kick_y += ((k[1] - k[0]) * per_m[1] + (k[2] - k[0]) * per_m[3]) * seconds;
        reach = root(most(linear(k, v->p.x, v->p.y), all(0)) * (6 * seconds));
    }
    int odd = (leg->first_step + step) % 2;
    v->kick_x += even_draw(v->noise[0], odd) * reach, v->kick_y += even_draw(v->noise[1], odd) * reach;
}

INLINE int make_moves(const Leg *leg, Lanes *block, int step, int kind)
{
    int status;
    EACH_VECTOR(v)
        if (RARELY(status = advect(leg, v, step))) return status;
    return DONE;
}

INLINE void finish_moves(const Leg *leg, Lanes *v, int kind) {}
