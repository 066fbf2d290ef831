/* What each stage of life does: where it sits in the water, and where it swims. */

/* What a life history's program asks for in this step: speeds in m/s, and a diffusivity in m2/s. */
typedef struct {
    vi stage, attached;
    vf upward, eastward, northward, toward_nursery, mixing, neutral_salinity;
} Wishes;

/* Under a table of rates: the last stage whose length or age has been reached. An egg has neither. */
INLINE vi stage_of(const Leg *leg, const Lanes *v, int step)
{
    vi stage = {0};
    for (int n = 1; n < leg->rules.stages; n++) {
        vi entered =
            (v->p.length >= leg->stages[n].from_length) | (age_at(leg, v, step) >= leg->stages[n].from_age);
        stage = choose_whole(entered & (v->p.length >= 0.0f), whole(n), stage);
    }
    return stage;
}

INLINE vf by_length(const Stage *stage, const float *values, vf length)
{
    vf value = all(values[0]);
    for (int k = 1; k < stage->knots; k++) {
        vf part = (length - stage->lengths[k - 1]) * (1 / (stage->lengths[k] - stage->lengths[k - 1]));
        value += clamp(part, all(0), all(1)) * (values[k] - values[k - 1]);
    }
    return value;
}

/* The sum of four even draws is close to normal, and ends at 3.5 standard deviations. */
INLINE vf spread_depth(const Leg *leg, const Lanes *v, const Stage *stage, vf floor, int step)
{
    vf mean = least(by_length(stage, stage->depths, v->p.length), floor);
    vf spread = by_length(stage, stage->spreads, v->p.length), four[4];
    if (!any(spread > 0.0f)) return mean;
    vi bits[2];
    random_bits(leg, v, DEPTH_SPREAD, step, bits);
    UNROLLED for (int k = 0; k < 4; k++) four[k] = even_draw(bits[k / 2], k % 2);
    vf drawn = reflect(mean + spread * 0.8660254f * ((four[0] + four[1]) + (four[2] + four[3])), floor);
    return choose(spread > 0.0f, drawn, mean);
}

/* The stage's heading as a unit vector along the grid's axes. */
INLINE void heading_of(const Leg *leg, const Lanes *v, const Stage *stage, vf *x, vf *y)
{
    vf east[4];
    sample_table(leg, leg->compass, v, east);
    *x = stage->east * east[0] - stage->north * east[1];
    *y = stage->east * east[1] + stage->north * east[0];
}

/* Whether the stream runs along the heading, midway through the step: the tide if there is one. */
OUTLINE vi fair_stream(const Leg *leg, Lanes *v, const Stage *stage, int step)
{
    vf u, w, x, y;
    current_at(leg, v, all(stage->depths[0]), step, leg->rules.constituents, &u, &w);
    heading_of(leg, v, stage, &x, &y);
    return u * x + w * y > 0.0f;
}

/* The unit vector toward the nearest nursery. Returns its distance in m. */
INLINE vf way_to_nursery(const Leg *leg, const Lanes *v, vf *x, vf *y)
{
    vf bearing[4];
    sample_table(leg, leg->bearing, v, bearing);
    vf distance = root(bearing[0] * bearing[0] + bearing[1] * bearing[1]), length = most(distance, all(1e-3f));
    *x = bearing[0] / length, *y = bearing[1] / length;
    /* Midway between two nurseries the vectors cancel, but the distances do not. */
    return most(distance, bearing[2] - cell_span(v));
}

/* Adds to the kick. `reach` is in m, and is negative when backward. */
INLINE void swim(const Leg *leg, Lanes *v, const Stage *stage, vi mine, vf reach)
{
    vf x, y;
    if (stage->swimming == ON_HEADING) heading_of(leg, v, stage, &x, &y);
    else mine &= way_to_nursery(leg, v, &x, &y) <= stage->sensing_range;
    v->kick_x += only(mine, x * reach), v->kick_y += only(mine, y * reach);
}

INLINE void swim_as_wished(const Leg *leg, Lanes *v, const Wishes *wish, float seconds)
{
    if (any((wish->eastward != 0.0f) | (wish->northward != 0.0f))) {
        vf east[4];
        sample_table(leg, leg->compass, v, east);
        v->kick_x += seconds * (wish->eastward * east[0] - wish->northward * east[1]);
        v->kick_y += seconds * (wish->eastward * east[1] + wish->northward * east[0]);
    }
    if (any(wish->toward_nursery != 0.0f)) {
        vf x, y;
        way_to_nursery(leg, v, &x, &y);
        v->kick_x += seconds * wish->toward_nursery * x, v->kick_y += seconds * wish->toward_nursery * y;
    }
}

/* Light is the sine of the sun's elevation, less that at which day begins. */
INLINE void follow_light(const Leg *leg, const Lanes *v, const Stage *stage, vi mine, int step,
                         Intent *intent)
{
    vf light[2], place[4];
    sample_table(leg, leg->place, v, place);
    UNROLLED for (int t = 0; t < 2; t++)
    {
        const float *sun = leg->sun + 3 * (step + t);
        light[t] = place[0] * sun[0] + place[1] * sun[1] + place[2] * sun[2] - stage->sun_sine;
        vf target = choose(light[t] > 0.0f, all(stage->day_depth), all(stage->night_depth));
        intent->target[t] = choose(mine, least(target, intent->floor), intent->target[t]);
    }
    intent->turn =
        choose(mine & (light[0] * light[1] < 0.0f), light[0] / (light[0] - light[1]), intent->turn);
}

/* Moves particles vertically, and sets the depth at which they feel the water during the step. Those
   that hold on to the seabed stop moving. Without a program there are no wishes. */
INLINE void behave(const Leg *leg, Lanes *v, const Wishes *wish, int step)
{
    Particles *p = &v->p;
    vf floor = least(v->water_depth, all(leg->rules.floor)), start = least(p->depth, floor), depth = start;
    vf body_length = most(p->length, all(0)) * 0.001f, perch = {0};
    Intent intent = {.floor = floor, .turn = all(1), .diffusivity = all(leg->rules.vertical_diffusivity)};
    vi stages = wish && !leg->rules.grows ? wish->stage : stage_of(leg, v, step);
    vi waiting = {0}, acting = v->active;
    vf salinity_offset = {0};
    v->anchored = whole(0);
    if (wish) {
        intent.upward = leg->rules.backward ? -wish->upward : wish->upward;
        intent.diffusivity += wish->mixing, salinity_offset = wish->neutral_salinity;
        swim_as_wished(leg, v, wish, leg->seconds[step]);
        waiting = acting & wish->attached, acting &= ~waiting;
        perch = depth = choose(waiting, floor, depth), v->clearance = only(~waiting, v->clearance);
    }

    for (int n = 0; n < leg->rules.stages; n++) {
        const Stage *stage = leg->stages + n;
        vi mine = acting & (stages == n);
        if (!any(mine)) continue;
        vf near_bed = clamp(v->water_depth - stage->height, all(0), floor);
        v->clearance = choose(mine, all(stage->height), v->clearance);
        if (stage->vertical == BY_LENGTH)
            depth = choose(mine, spread_depth(leg, v, stage, floor, step), depth);
        else if (stage->vertical == SEABED) depth = choose(mine, near_bed, depth), v->anchored |= mine;
        else intent.free |= mine;

        if (stage->vertical == BUOYANT) {
            intent.buoyant |= mine;
            intent.egg_diameter = choose(mine, all(stage->egg_diameter), intent.egg_diameter);
            intent.neutral_salinity =
                choose(mine, stage->neutral_salinity + salinity_offset, intent.neutral_salinity);
        } else if (stage->vertical == DIEL) {
            follow_light(leg, v, stage, mine, step, &intent);
        } else if (stage->vertical == TIDAL) {
            vi fair = fair_stream(leg, v, stage, step);
            intent.target[0] =
                choose(mine, choose(fair, least(all(stage->depths[0]), floor), near_bed), intent.target[0]);
            waiting |= mine & ~fair;
            perch = choose(mine, near_bed, perch);
        }
        intent.speed = choose(mine, body_length * stage->vertical_speed, intent.speed);
        if (stage->swimming) swim(leg, v, stage, mine, body_length * (leg->seconds[step] * stage->speed));
    }

    v->felt_depth = depth;
    v->carried = intent.free;
    if (any(intent.free)) {
        vf midway, moved = move_vertically(leg, v, &intent, step, &midway);
        depth = choose(intent.free, moved, depth);
        v->felt_depth = choose(intent.free, midway, depth);
    }
    waiting &= most(start, depth) >= perch;
    p->depth = choose(v->active, choose(waiting, perch, depth), p->depth);
    v->felt_depth = choose(waiting, perch, v->felt_depth);
    v->anchored |= waiting, v->moving &= ~waiting;
}
