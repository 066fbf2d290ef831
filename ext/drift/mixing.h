/* Sub-steps in the water column: turbulent mixing, with the vertical current, buoyancy and swimming.

   Where the diffusivity K is the same at all depths, a sub-step is drawn from the exact solution for a
   random walk that drifts toward a depth or a boundary. Sub-steps then need only follow what changes. */

#define BRIEFEST 60.0f /* s: the shortest sub-step that is chosen, unless the run file asks for less */

/* The lowest point of a walk that goes from 0 to `end`, as a distance below its end (the reflection
   principle). `spread` is 4 K t times an exponential draw. */
INLINE vf above_lowest(vf end, vf spread) { return 0.5f * (end + root(end * end + spread)); }

/* Around its target, a walker's depths fall off as exp(-distance / scale) on both sides. This brings
   one that is `beyond` a boundary, which lies `gap` from the target, back to the same quantile of the
   depths that the boundary leaves. Returns its distance from the boundary. For a short sub-step that is
   a mirror, and for a long one the exact equilibrium. */
OUTLINE vf fold_inside(vf beyond, vf gap, vf scale)
{
    vf per_scale = 1.0f / most(scale, all(1e-6f)), edge = decay(gap * per_scale);
    vf mass = (1.0f - decay(beyond * per_scale)) * (2.0f - edge);
    vi near_side = mass <= 1.0f - edge;
    vf distance = scale * quick_log(choose(near_side, most(mass + edge, all(1e-30f)), 2.0f - edge));
    vf folded = choose(near_side, gap + distance, gap + beyond - distance);
    return choose(gap * per_scale < 0.01f, beyond, folded);
}

/* A sub-step of `seconds` in which mixing alone would move a particle by `stirred`, and in which it also
   makes for `target` at `speed`. Its distance from the target is a walk with a drift, reflected at 0. */
INLINE vf home_in(vf depth, vf stirred, vf target, vf speed, vf diffusivity, vf seconds, vf floor, vi walled,
                  const vi bits[2])
{
    vi deeper = depth > target;
    vf spread = 4.0f * diffusivity * seconds, distance = absolute(depth - target);
    vf away = choose(deeper, stirred, -stirred) - speed * seconds;
    vf behind = choose(deeper, floor - depth, depth);
    /* A boundary that is near the target must not also hold back those that pass to the target's other side. */
    walled &= (distance + behind) * (distance + behind) > 2.0f * spread;
    if (any(walled)) {
        vf furthest = above_lowest(away, spread * exponential_draw(bits[1], 0));
        away -= only(walled, most(furthest - behind, all(0)));
    }
    vf reflected = above_lowest(away, spread * exponential_draw(bits[1], 1));
    vi reached = (reflected > distance + away) & (speed > 0.0f);
    deeper = choose_whole(reached, (bits[0] & 1) != 0, deeper);
    distance = choose(reached, reflected, distance + away);
    depth = target + choose(deeper, distance, -distance);

    vf gap = choose(deeper, floor - target, target);
    vi outside = reached & (distance > gap) & (gap > 0.0f) & (gap + gap <= floor);
    if (any(outside)) {
        vf inside = fold_inside(most(distance - gap, all(0)), gap, diffusivity / most(speed, all(1e-12f)));
        depth = choose(outside, choose(deeper, floor - inside, inside), depth);
    }
    return reflect(depth, floor);
}

/* A layer, with the diffusivity at its top and its change with depth. */
typedef struct {
    Layer layer;
    vf top, slope;
} Stratum;

INLINE Stratum stratum_of(const Leg *leg, Lanes *v, Layer layer, vf strongest, float phase)
{
    const Field *field = leg->fields + VERTICAL_K;
    vf value[2];
    on_both_levels(leg, v, field, height_in(leg, v, field->levels, &layer, layer.top), phase, value);
    vf top = clamp(value[0], all(0), strongest), bottom = clamp(value[1], all(0), strongest);
    return (Stratum){layer, top, (bottom - top) * per_thickness(&layer)};
}

INLINE vf diffusivity_in(const Stratum *s, vf depth)
{
    return most(s->top + s->slope * (depth - s->layer.top), all(0));
}

/* One step of the walk through a varying K. A particle travels |wiener| at the pace sqrt(2 K) of the water
   that it is in. Where its pace falls from a to b it gets through with chance b / a, and otherwise turns
   back. On average that is the drift up the gradient of K, and it keeps an even column exactly even
   however sharply K changes. `felt` becomes K where it ends. */
OUTLINE vf walk_column(const Leg *leg, Lanes *v, vf depth, vf wiener, vf floor, vf strongest, vi bits,
                       float phase, vf *felt)
{
    const Levels *levels = leg->levels + leg->fields[VERTICAL_K].levels;
    const Column column = column_of(leg, v, levels, phase);
    Stratum s = stratum_of(leg, v, layer_at(leg, v, levels, &column, depth), strongest, phase);
    vi down = wiener > 0.0f;
    vf travel = absolute(wiener);
    vf least_share = 0.5f + 0.5f * even_draw(bits, 0); /* of its pace, at which it turns */
    for (int turns = 0; turns < 2048; turns++) {
        vi level = s.layer.level, last = level == levels->count - 1;
        vf edge = choose(down, choose(last, floor, least(s.layer.bottom, floor)), most(s.layer.top, all(0)));
        vf pace = root(2.0f * diffusivity_in(&s, depth)), sign = choose(down, all(1), all(-1));
        vf rise = sign * s.slope; /* with K linear in depth, pace is linear in travel */
        vf to_edge =
            2.0f * absolute(edge - depth) / most(pace + root(2.0f * diffusivity_in(&s, edge)), all(1e-20f));
        vf to_turn = choose(rise < 0.0f, pace * most(1.0f - least_share, all(0)) / -rise, all(1e30f));
        vf made = least(travel, least(to_edge, to_turn)), later = most(pace + rise * made, all(1e-20f));
        vi going = travel > made, turning = going & (to_turn <= to_edge), at_edge = going & ~turning;
        depth = choose(at_edge, edge, depth + sign * made * 0.5f * (pace + later));
        if (!any(going)) break;

        travel -= made;
        bits = choose_whole(turning, (vi)((vu)bits * 747796405u + 2891336453u), bits);
        least_share =
            choose(turning, 0.5f + 0.5f * even_draw(bits, 1), least_share * most(pace / later, all(1)));
        turning |= at_edge & choose_whole(down, edge >= floor, edge <= 0.0f);
        down ^= turning;
        vi crossing = at_edge & ~turning;
        if (!any(crossing)) continue;
        level = clamp_whole(level + (crossing & (~down | 1)), -1, levels->count - 1);
        s = stratum_of(leg, v, layer_below(leg, v, levels, &column, level), strongest, phase);
    }
    *felt = diffusivity_in(&s, depth);
    return clamp(depth, all(0), floor);
}

/* A sub-step through a varying K. Swimming that is slow beside the mixing is done half before it and half
   after. A faster swimmer stays so near its target that only K there matters. */
INLINE vf mix_layers(const Leg *leg, Lanes *v, vf depth, vf target, vf speed, vf sinking, vf seconds,
                     vf floor, vf at_target, vf strongest, float phase, const vi bits[2])
{
    vi fast = speed * speed * seconds > 0.25f * at_target;
    vf half = only(~fast, 0.5f * speed * seconds), felt;
    vf start = approach(depth, target, half);
    vf end = walk_column(leg, v, start, normal_draw(bits[0]) * root(seconds), floor, strongest, bits[1],
                         phase, &felt);
    vf sunk = end + sinking * seconds, thickness = felt / most(absolute(sinking), all(1e-12f));
    sunk = reflect(clamp(sunk, -thickness, floor + thickness),
                   floor); /* in still water, it stays at the boundary */
    end = approach(sunk, target, half);
    if (!any(fast)) return end;
    return choose(
        fast, home_in(depth, sunk - depth, target, speed, at_target, seconds, floor, whole(0), bits), end);
}

/* (exp(x) - 1) / x, which makes a sub-step exact where the speed of sinking is linear in depth. */
INLINE vf growth_factor(vf x)
{
    x = clamp(x, all(-3), all(1));
    return 1.0f / (1.0f + x * (x * (1.0f / 12) - 0.5f));
}

/* A sub-step through an even K. What sinks faster than it swims makes for the boundary instead. */
INLINE vf mix_evenly(vf depth, vf target, vf speed, Sinking sinking, vf seconds, vf floor, vf diffusivity,
                     int sinks, const vi bits[2])
{
    vf variance = 2.0f * diffusivity * seconds, carried = {0};
    if (sinks) {
        vi swept = absolute(sinking.speed) >= speed;
        vf net = sinking.speed + choose(target > depth, speed, -speed);
        variance *= growth_factor(2.0f * sinking.slope * seconds);
        carried = only(~swept, sinking.speed * seconds);
        speed = choose(swept, absolute(net), speed);
        target = choose(swept, only(net > 0.0f, floor), target);
    }
    vf stirred = normal_draw(bits[0]) * root(variance) + carried;
    return home_in(depth, stirred, target, speed, diffusivity, seconds, floor, speed > 0.0f, bits);
}

/* The longest sub-step over which the speed of sinking may be taken as smooth: the greatest difference in
   it within the particle's reach must move it far less than mixing does, or else by under 10 cm. */
INLINE vf longest_for_sinking(const Leg *leg, Lanes *v, const Intent *intent, vf depth, vf here,
                              vf diffusivity, vf heave, int step)
{
    float seconds = __builtin_fabsf(leg->seconds[step]);
    vf reach = (absolute(here) + intent->speed) * seconds + root(8.0f * seconds * diffusivity),
       differs = all(1e-9f);
    for (int side = -1; side <= 1; side += 2) {
        vf there = clamp(depth + (float)side * reach, all(0), intent->floor);
        differs = most(absolute(sinking_at(leg, v, intent, there, heave, step).speed - here), differs);
    }
    return most(0.08f * diffusivity / differs, all(0.1f)) / differs;
}

/* Returns the depths at the step's end, and sets those midway. Each particle takes an even number of equal
   sub-steps, of which one is cut in two if it changes its target. */
OUTLINE vf mix_column(const Leg *leg, Lanes *v, const Intent *intent, vf depth, int step, vf *midway)
{
    const Rules *rules = &leg->rules;
    const float seconds = __builtin_fabsf(leg->seconds[step]), phase = mid_phase(leg, step);
    const int layered = leg->fields[VERTICAL_K].values[0] != NULL;
    const int varies = rules->upward || any(intent->buoyant), sinks = varies || any(intent->upward != 0.0f);
    const vf floor = intent->floor, heave = heave_in_w(leg, v, step);
    /* This much mixes the whole column in a few minutes. More would only take longer to follow. */
    const vf strongest = floor * floor * (1 / (6 * BRIEFEST));
    const vf diffusivity =
        least(layered ? sample(leg, v, VERTICAL_K, depth, phase) : intent->diffusivity, strongest);

    Sinking sinking =
        varies ? sinking_at(leg, v, intent, depth, heave, step) : (Sinking){-intent->upward, {0}};
    vf longest = all(1e9f);
    if (!layered) /* one sub-step should seldom reach both the surface and the seabed */
        longest = choose(intent->speed + absolute(sinking.speed) > 0.0f, floor * floor / (16.0f * diffusivity),
                         longest);
    if (varies)
        longest =
            choose(rules->upward ? whole(-1) : intent->buoyant,
                   least(longest_for_sinking(leg, v, intent, depth, sinking.speed, diffusivity, heave, step),
                         longest),
                   longest);
    longest = least(most(longest, all(BRIEFEST)), all(rules->mixing_step));
    const vf count = 2.0f * most(real(truncated(0.5f * seconds / longest + 0.9999f)), all(1));
    const vf each = seconds / count, turn = intent->turn * count;

    vf done = choose(intent->free, all(0), count), at_target[2] = {{0}, {0}};
    if (layered && any(intent->speed > 0.0f))
        for (int t = 0; t < 2; t++)
            at_target[t] =
                t && !any(intent->turn < 1.0f)
                    ? at_target[0]
                    : clamp(sample(leg, v, VERTICAL_K, intent->target[t], phase), all(0), strongest);
    *midway = depth;
    for (int n = 0; any(done < count); n++) {
        vi going = done < count, early = done < turn, bits[2];
        vf next = real(truncated(done)) + 1.0f;
        next = choose(early, least(next, turn), next);
        vf part = (next - done) * each, target = choose(early, intent->target[0], intent->target[1]);
        random_bits(leg, v, MIXING + n, step, bits);
        if (varies && n) sinking = sinking_at(leg, v, intent, depth, heave, step);
        if (varies) sinking.speed *= growth_factor(sinking.slope * part);
        vf moved =
            layered
                ? mix_layers(leg, v, depth, target, intent->speed, sinking.speed, only(going, part), floor,
                             choose(early, at_target[0], at_target[1]), strongest, phase, bits)
                : mix_evenly(depth, target, intent->speed, sinking, part, floor, diffusivity, sinks, bits);
        depth = choose(going, moved, depth), done = choose(going, next, done);
        *midway = choose(done + done == count, depth, *midway);
    }
    return depth;
}

/* Returns the depths of the free particles at the step's end, and sets those midway through it. */
INLINE vf move_vertically(const Leg *leg, Lanes *v, const Intent *intent, int step, vf *midway)
{
    vf depth = v->p.depth;
    if (leg->rules.upward) depth *= v->water_depth / water_depth_at(leg, v, leg->phase[step]);
    depth = least(depth, intent->floor);
    if (leg->rules.uses_column) return mix_column(leg, v, intent, depth, step, midway);
    float seconds = __builtin_fabsf(leg->seconds[step]);
    *midway = swim_vertically(intent, depth, seconds, 0, 0.5f);
    return swim_vertically(intent, *midway, seconds, 0.5f, 0.5f);
}
