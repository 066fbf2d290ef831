/* Egg development, growth and mortality, read from tables of the run file's formulas. */

/* Adds without losing small increments, so that short steps give the same totals as long ones. */
INLINE void accumulate(vf *sum, vf *error, vi active, vf increment)
{
    vf corrected = increment - *error, total = *sum + corrected;
    *error = choose(active, (total - *sum) - corrected, *error);
    *sum = choose(active, total, *sum);
}

/* A table's row is the leading bits of a float, which spaces rows evenly in the logarithm.
   Row 0 is the egg's. Returns the index for gather8, and how far `size` is into the row. */
INLINE vi rate_index(const Rules *rules, vf size, float smallest, vi egg, vi bin, vf *excess)
{
    enum { DROPPED = 23 - OCTAVE_BITS };
    vi leading = (vi)most(size, all(smallest)) >> DROPPED, row = leading - ((vi)all(smallest) >> DROPPED) + 1;
    *excess = size - (vf)(leading << DROPPED);
    row = choose_whole(row < rules->rate_rows, row, whole(rules->rate_rows - 1)) & ~egg;
    return 4 * (row * TEMPERATURE_BINS + bin);
}

INLINE vf age_at(const Leg *leg, const Lanes *v, int edge) { return leg->day[edge] - v->p.hatch_day; }

INLINE vf step_days(const Leg *leg, int step) { return all(leg->seconds[step] * (1.0f / 86400)); }

INLINE int uses_age(const Rules *rules, int plain)
{
    return !plain && (rules->growth_by_age || rules->mortality_by_age);
}

INLINE void gather_rates(const Leg *leg, Lanes *v, int axis)
{
    v->held_rates[axis] = v->rate_index[axis];
    gather8(leg->rates, v->rate_index + axis, (vf *)v->rates[axis]);
}

INLINE void hold_rates(const Leg *leg, Lanes *block, int axis)
{
    FIND_STALE(stale, v->rate_index[axis], held_rates[axis])
    if (__builtin_popcountll(stale) > FEW)
        EACH_VECTOR(v) gather_rates(leg, v, axis);
    else
        EACH_STALE(v, lane, stale)
            copy_lane((vf *)v->rates[axis], lane, leg->rates + 2 * lane_of(v->rate_index + axis, lane), 8);
}

/* Finds the table's entries for the last `days` of the step. */
INLINE void find_rates(const Leg *leg, Lanes *v, int step, vf days, int plain)
{
    const Rules *rules = &leg->rules;
    vi egg = v->p.length < 0.0f;
    vf warmth = clamp((v->temperature - (float)COLDEST) * (float)BINS_PER_DEGREE, all(0),
                      all(TEMPERATURE_BINS - 1e-3f));
    vi bin = truncated(warmth);
    v->warmth = warmth - real(bin);
    v->rate_index[0] = rate_index(rules, v->p.length, rules->least_length, egg, bin, v->excess);
    if (uses_age(rules, plain))
        v->rate_index[1] =
            rate_index(rules, age_at(leg, v, step + 1) - 0.5f * days + 1.0f, 1, egg, bin, v->excess + 1);
}

/* What is gained in length or development, and in hazard, in those days: the midpoint rule. */
INLINE void change_over(const Leg *leg, const Lanes *v, vf days, int plain, vf *gain, vf *loss)
{
    const Rules *rules = &leg->rules;
    int growth_by_age = !plain && rules->growth_by_age, mortality_by_age = !plain && rules->mortality_by_age;
    const Patch *sized = v->rates[0], *aged = v->rates[1];
    vf warmth = v->warmth, excess = v->excess[0], aged_excess = v->excess[1];
    vf scale = choose(v->p.length < 0.0f, days, v->p.growth_scale * days);
    *gain = scale * (growth_by_age ? evaluate(aged, warmth, aged_excess) : evaluate(sized, warmth, excess));
    excess += 0.5f * *gain;
    if (!growth_by_age) *gain = scale * evaluate(sized, warmth, excess);
    *loss = absolute(days) * (mortality_by_age ? evaluate(aged + 1, warmth, aged_excess)
                                               : evaluate(sized + 1, warmth, excess));
}

/* Starts the larva, or when backward the egg, at the moment of hatching. Gain and loss become what
   is still to be added for the step. */
OUTLINE void hatch(const Leg *leg, Lanes *v, vi hatching, int step, vf *gain, vf *loss)
{
    const Rules *rules = &leg->rules;
    Particles *p = &v->p;
    vf before = clamp(((rules->backward ? rules->hatch_length : 0) - p->length) / *gain, all(0), all(1));
    vf days = (1.0f - before) * step_days(leg, step), later_gain, later_loss;
    p->hatch_day = choose(hatching, leg->day[step + 1] - days, p->hatch_day);
    p->length = choose(hatching, all(rules->backward ? -1e-9f : rules->hatch_length), p->length);
    p->length_error = only(~hatching, p->length_error);
    find_rates(leg, v, step, days, 0);
    for (int axis = 0; axis <= uses_age(rules, 0); axis++) gather_rates(leg, v, axis);
    change_over(leg, v, days, 0, &later_gain, &later_loss);
    *gain = choose(hatching, later_gain, *gain);
    *loss = choose(hatching, before * *loss + later_loss, *loss);
}

/* Ends the drift at its last length. Backward, it ends when the egg was spawned. */
INLINE int grow(const Leg *leg, Lanes *v, int step, vf gain, vf loss, int plain, Outcome *outcome)
{
    const Rules *rules = &leg->rules;
    Particles *p = &v->p;
    int backward = !plain && rules->backward;
    vi active = v->active;
    if (rules->has_eggs) {
        vi hatching = active & (backward ? (p->length > 0.0f) & (p->length + gain <= rules->hatch_length)
                                         : (p->length < 0.0f) & (p->length + gain >= -1e-6f));
        if (RARELY(any(hatching))) {
            vf change[2] = {gain, loss};
            hatch(leg, v, hatching, step, change, change + 1);
            gain = change[0], loss = change[1];
        }
    }
    vi undefined = active & ~(absolute(gain + loss) < 1e30f);
    if (RARELY(any(undefined))) {
        unsigned lane = __builtin_ctz(lanes_of(undefined));
        outcome->temperature = v->temperature[lane], outcome->length = p->length[lane];
        return BAD_RATE;
    }
    vi egg = p->length < 0.0f;
    accumulate(&p->length, &p->length_error, active, gain);
    accumulate(&p->hazard, &p->hazard_error, active, loss);
    p->length = choose(egg, p->length, most(p->length, all(rules->least_length)));

    vi ended =
        backward ? p->length <= (rules->has_eggs ? -1 : rules->hatch_length) : p->length >= rules->end_length;
    p->fate = choose_whole(active & ended & (p->fate == DRIFTING), whole(GROWN), p->fate);
    return DONE;
}
