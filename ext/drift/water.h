/* The water column: its seabed, its moving surface, flats that dry, and riding with its levels. */

/* Finds the seabed and the surface, after the particles' positions have changed. */
INLINE void sound(const Leg *leg, Lanes *v)
{
    const Field *seabed = leg->fields + STILL_DEPTH, *surface = leg->fields + SURFACE;
    if (seabed->values[0]) v->still_depth = on_level(leg, v, seabed, whole(0), all(0));
    if (!surface->values[0]) return;
    UNROLLED for (int t = 0; t < 2; t++)
    {
        Field record = {.values = {surface->values[t], surface->values[t]}};
        v->surface[t] = on_level(leg, v, &record, whole(0), all(0));
    }
}

INLINE vi is_dry(const Leg *leg, const Lanes *v, int step)
{
    const Field *dry = leg->fields + DRY;
    return in_cell(leg, v, dry, all(share_at(dry, mid_phase(leg, step)))) > 0.5f;
}

/* A particle that the vertical current carries keeps its share of the column as the tide lifts it, and
   w moves it from there. This is the rise of the surface that w holds, which must not count twice. */
INLINE vf heave_in_w(const Leg *leg, Lanes *v, int step)
{
    if (leg->rules.upward == NEMO_UPWARD) return sample(leg, v, UPWARD, all(0), mid_phase(leg, step));
    if (leg->rules.upward != TRUE_UPWARD) return all(0);
    return (surface_at(leg, v, leg->phase[step + 1]) - surface_at(leg, v, leg->phase[step])) /
           leg->seconds[step];
}

/* Where a particle was before it moved sideways, at the step's end. */
typedef struct {
    vi column, row;
    vf x, y, surface, scale, below;
    vi level;
} Departure;

INLINE int rides_levels(const Leg *leg) { return leg->rules.upward > TRUE_UPWARD; }

/* Those that follow the seabed or the levels as they drift, and do not keep their depth. */
INLINE vi keeps_level(const Leg *leg, const Lanes *v)
{
    return rides_levels(leg) ? v->anchored | v->carried : v->anchored;
}

OUTLINE void depart(const Leg *leg, Lanes *v, int step, Departure *from)
{
    from->column = v->p.column, from->row = v->p.row, from->x = v->p.x, from->y = v->p.y;
    if (!leg->rules.upward) return;
    float phase = leg->phase[step + 1];
    v->p.depth =
        choose(v->carried, v->p.depth * (water_depth_at(leg, v, phase) / v->water_depth), v->p.depth);
    from->surface = surface_at(leg, v, phase);
    if (!rides_levels(leg)) return;
    const Levels *levels = leg->levels + leg->fields[U].levels;
    Column column = column_of(leg, v, levels, phase);
    from->scale = column.scale;
    if (levels->kind == FLAT) return;
    Levels whole_column = *levels;
    whole_column.first = 0, whole_column.stop = levels->count;
    Layer layer = layer_at(leg, v, &whole_column, &column, v->p.depth);
    from->level = layer.level, from->below = (v->p.depth - layer.top) * per_thickness(&layer);
}

/* Takes back moves onto a flat that is dry. Returns whether there were any. */
INLINE int turn_back_from_flats(const Leg *leg, Lanes *v, int step, const Departure *from)
{
    Particles *p = &v->p;
    vi back = v->moving & (p->fate != LEFT_DOMAIN) & is_dry(leg, v, step);
    p->column = choose_whole(back, from->column, p->column), p->row = choose_whole(back, from->row, p->row);
    p->x = choose(back, from->x, p->x), p->y = choose(back, from->y, p->y);
    return any(back);
}

/* Sets the depths at the step's end, in the column that each particle has come to. */
INLINE void arrive(const Leg *leg, Lanes *v, int step, const Departure *from)
{
    Particles *p = &v->p;
    float phase = leg->phase[step + 1];
    vf water_depth = water_depth_at(leg, v, phase), depth = p->depth;
    if (leg->fields[SURFACE].values[0]) p->water_depth = choose(v->active, water_depth, p->water_depth);
    if (!leg->rules.stages) return;
    if (rides_levels(leg)) {
        const Levels *levels = leg->levels + leg->fields[U].levels;
        Column column = column_of(leg, v, levels, phase);
        if (levels->kind == FLAT) {
            depth *= column.scale / from->scale;
        } else {
            Layer layer = layer_below(leg, v, levels, &column, from->level);
            depth = between(layer.top, layer.bottom, from->below);
        }
    } else if (leg->rules.upward) {
        depth += surface_at(leg, v, phase) - from->surface;
    }
    depth = choose(v->anchored, water_depth - v->clearance, choose(v->carried, depth, p->depth));
    p->depth = choose(v->active, clamp(depth, all(0), least(water_depth, all(leg->rules.floor))), p->depth);
}
