/* Currents that are added to the ocean's own: Stokes drift, and a share of the wind. */

/* They change little over one step's travel, so they join the kick, and meet the coast as it does. */
OUTLINE void add_currents(const Leg *leg, Lanes *v, int step)
{
    const float phase = mid_phase(leg, step);
    const vf depth = least(v->felt_depth, v->water_depth);
    for (int n = 0; n < leg->rules.added; n++) {
        const int slot = leg->rules.added_slot + 3 * n;
        vf seconds = only(depth <= leg->rules.added_reach[n], all(leg->seconds[step]));
        seconds *= decay(depth * sample(leg, v, slot + 2, depth, phase));
        v->kick_x += seconds * sample(leg, v, slot, depth, phase);
        v->kick_y += seconds * sample(leg, v, slot + 1, depth, phase);
    }
}
