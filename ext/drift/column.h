/* A particle's own motion in the water column: swimming and buoyancy. */

/* What moves a particle that is not held at a depth. It heads for target[0] until `turn`, a
   fraction of the step, and then for target[1]. */
typedef struct {
    vi free, buoyant;
    vf floor, target[2], turn;
    vf speed, upward; /* m/s: toward the target, and whatever the target */
    vf diffusivity;   /* m2/s, unless the leg has it as a field */
    vf egg_diameter, neutral_salinity;
} Intent;

/* Mirrors a depth in the surface and the seabed, as often as it takes. */
INLINE vf reflect(vf depth, vf floor)
{
    vf span = 2.0f * floor;
    depth = absolute(depth);
    depth -= span * real(truncated(least(depth / span, all(1e6f))));
    return clamp(least(depth, span - depth), all(0), floor);
}

INLINE vf approach(vf depth, vf target, vf reach) { return clamp(target, depth - reach, depth + reach); }

/* Swims through the part of a step of `seconds` from `start` to `start + part`, in still water. */
INLINE vf swim_vertically(const Intent *intent, vf depth, float seconds, float start, float part)
{
    vf early = clamp(intent->turn - start, all(0), all(part)), reach = intent->speed * seconds;
    depth = clamp(depth - intent->upward * (seconds * part), all(0), intent->floor);
    depth = approach(depth, intent->target[0], reach * early);
    return approach(depth, intent->target[1], reach * (part - early));
}

/* An egg's rate of ascent in m/s (Sundby 1983): Stokes' law, or Dallavalle's for larger eggs. */
INLINE vf ascent(const Rules *rules, const Intent *intent, vf temperature, vf salinity)
{
    vf t = temperature, d = intent->egg_diameter;
    vf lift = (salinity - intent->neutral_salinity) *
              (rules->haline[0] + t * (rules->haline[1] + t * rules->haline[2]));
    vf viscosity = 0.001f * (1.7915f + t * (0.0007f * t - 0.0538f) + 0.0023f * salinity);
    vf size = most(absolute(lift), all(1e-9f));
    vf largest = inverse_cube_root(1025 * 9.81f / 9 * size / (viscosity * viscosity));
    vf stokes = 9.81f / 18 * d * d * lift / viscosity;
    return choose(d <= largest, stokes,
                  0.08825f * (d - 0.4f * largest) * lift * inverse_cube_root(size * viscosity));
}

/* How fast a particle sinks away from the surface in m/s, apart from swimming to its target, and how
   that changes with depth. `heave` is the surface's rise that the model's w holds (water.h). */
typedef struct {
    vf speed, slope;
} Sinking;

OUTLINE Sinking sinking_at(const Leg *leg, Lanes *v, const Intent *intent, vf depth, vf heave, int step)
{
    const float phase = mid_phase(leg, step), apart = 0.01f; /* m */
    Sinking sinking = {-intent->upward, {0}};
    if (leg->rules.upward) {
        float sign = leg->rules.backward ? -1 : 1;
        vf slope, w = sample_sloped(leg, v, UPWARD, depth, phase, &slope), per_metre = heave / v->water_depth;
        sinking.speed += sign * (heave - per_metre * depth - w);
        sinking.slope = -sign * (per_metre + slope);
    }
    if (any(intent->buoyant)) {
        vf warmer, t = sample_sloped(leg, v, TEMPERATURE, depth, phase, &warmer);
        vf saltier, s = sample_sloped(leg, v, SALINITY, depth, phase, &saltier);
        vf rise = ascent(&leg->rules, intent, t, s);
        vf deeper = ascent(&leg->rules, intent, t + apart * warmer, s + apart * saltier);
        sinking.speed -= only(intent->buoyant, rise);
        sinking.slope -= only(intent->buoyant, (deeper - rise) * (1 / apart));
    }
    return sinking;
}
