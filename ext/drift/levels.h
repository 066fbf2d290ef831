/* A model's own levels: which two a particle is between, and a field's value there. See Levels. */

/* The water between `level` and the next. Level -1 is the surface, and the last layer ends at the seabed. */
typedef struct {
    vi level;
    vf top, bottom;
} Layer;

/* What the levels' depths depend on, at the particles. */
typedef struct {
    vf scale, shape, water_depth, share;
} Column;

INLINE Column column_of(const Leg *leg, const Lanes *v, const Levels *levels, float phase)
{
    Column column = {all(1), 0.5f * v->still_depth, water_depth_at(leg, v, phase),
                     all(share_at(&levels->depths, phase))};
    if (levels->kind == TERRAIN) {
        vf still = most(v->still_depth, all(0.01f));
        column.scale = column.water_depth;
        column.shape =
            least(levels->critical / (levels->transform == 1 ? still : levels->critical + still), all(1));
    } else if (levels->stretched == SHARES) {
        column.scale = column.water_depth;
    } else if (levels->stretched) {
        column.scale = column.water_depth / most(v->still_depth, all(SHALLOWEST));
    }
    return column;
}

INLINE vf unscaled_depth(int terrain, const Column *column, vf a, vf b)
{
    return terrain ? a * column->shape + b : least(a, b + column->shape);
}

OUTLINE vf tabled_depth(const Leg *leg, const Lanes *v, const Levels *levels, const Column *column, vi level)
{
    vf depth = on_level(leg, v, &levels->depths, clamp_whole(level, 0, levels->count - 1), column->share);
    depth *= column->scale;
    return only(level >= 0, choose(level < levels->count, depth, most(depth, column->water_depth)));
}

INLINE Layer layer_below(const Leg *leg, const Lanes *v, const Levels *levels, const Column *column, vi level)
{
    if (levels->kind == TABLED)
        return (Layer){level, tabled_depth(leg, v, levels, column, level),
                       tabled_depth(leg, v, levels, column, level + 1)};
    vi index = level + level + 2;
    vf top[2], bottom[2];
    gather_pairs(levels->table, &index, top);
    gather_pairs(levels->table + 2, &index, bottom);
    int terrain = levels->kind == TERRAIN;
    return (Layer){level, unscaled_depth(terrain, column, top[0], top[1]) * column->scale,
                   unscaled_depth(terrain, column, bottom[0], bottom[1]) * column->scale};
}

/* Counting the levels above has no branch to guess wrongly and no chain of loads, so it beats a search.
   It looks no further than one level beyond those that were read. */
INLINE vi count_levels(int terrain, const Levels *levels, const Column *column, vf depth)
{
    vf unscaled = depth / column->scale;
    const float *at = levels->table + 2 * levels->first + 2;
    int count = levels->stop - levels->first, above = 0;
#define DEPTH_OF(k) unscaled_depth(terrain, column, all(at[2 * (k)]), all(at[2 * (k) + 1]))
    vi even = {0}, odd = {0};
    for (; above + 1 < count; above += 2)
        even -= unscaled >= DEPTH_OF(above), odd -= unscaled >= DEPTH_OF(above + 1);
    if (above < count) even -= unscaled >= DEPTH_OF(above);
#undef DEPTH_OF
    return even + odd + (levels->first - 1);
}

INLINE Layer layer_at(const Leg *leg, const Lanes *v, const Levels *levels, const Column *column, vf depth)
{
    vi level = whole(-1);
    if (levels->kind == TERRAIN) level = count_levels(1, levels, column, depth);
    else if (levels->kind == FLAT) level = count_levels(0, levels, column, depth);
    else
        for (int leap = 1 << (31 - __builtin_clz(levels->count)); leap; leap /= 2)
            level += leap & (level + leap < levels->count) &
                     (depth >= tabled_depth(leg, v, levels, column, level + leap));
    return layer_below(leg, v, levels, column, level);
}

INLINE vf per_thickness(const Layer *layer) { return 1.0f / most(layer->bottom - layer->top, all(1e-6f)); }

/* Beyond the first and last levels, their values stand. Notes any level that was needed and not read. */
INLINE Height height_in(const Leg *leg, Lanes *v, int set, const Layer *layer, vf depth)
{
    const Levels *levels = leg->levels + set;
    if (levels->first > 0) v->missed |= v->active & (layer->level < levels->first) & (int32_t)(1u << 2 * set);
    if (levels->stop < levels->count)
        v->missed |= v->active & (layer->level >= levels->stop - 1) & (int32_t)(2u << 2 * set);
    vi level = layer->level - levels->first;
    int last = levels->stop - levels->first - 1;
    return (Height){clamp_whole(level, 0, last), clamp_whole(level + 1, 0, last),
                    clamp((depth - layer->top) * per_thickness(layer), all(0), all(1))};
}

OUTLINE Height locate(const Leg *leg, Lanes *v, int set, vf depth, float phase)
{
    const Levels *levels = leg->levels + set;
    if (levels->count == 1) return (Height){{0}, {0}, {0}};
    Column column = column_of(leg, v, levels, phase);
    Layer layer = layer_at(leg, v, levels, &column, depth);
    return height_in(leg, v, set, &layer, depth);
}

/* A field's values on the levels above and below. */
INLINE void on_both_levels(const Leg *leg, const Lanes *v, const Field *field, Height at, float phase,
                           vf value[2])
{
    if (field->uniform) {
        gather_pairs(field->values[0], &at.upper, value);
        value[1] = choose(at.lower == at.upper, value[0], value[1]);
        return;
    }
    vf share = all(share_at(field, phase));
    value[0] = value[1] = on_level(leg, v, field, at.upper, share);
    if (leg->levels[field->levels].count > 1) value[1] = on_level(leg, v, field, at.lower, share);
}

INLINE vf sample_at(const Leg *leg, const Lanes *v, int slot, Height at, float phase)
{
    vf value[2];
    on_both_levels(leg, v, leg->fields + slot, at, phase, value);
    return between(value[0], value[1], at.below);
}

/* A field at a depth, and its change with each metre further down. */
OUTLINE vf sample_sloped(const Leg *leg, Lanes *v, int slot, vf depth, float phase, vf *slope)
{
    const Field *field = leg->fields + slot;
    const Levels *levels = leg->levels + field->levels;
    Column column = column_of(leg, v, levels, phase);
    Layer layer = layer_at(leg, v, levels, &column, depth);
    Height at = height_in(leg, v, field->levels, &layer, depth);
    vf value[2];
    on_both_levels(leg, v, field, at, phase, value);
    *slope = (value[1] - value[0]) * per_thickness(&layer);
    return between(value[0], value[1], at.below);
}

INLINE vf sample(const Leg *leg, Lanes *v, int slot, vf depth, float phase)
{
    vf slope;
    return sample_sloped(leg, v, slot, depth, phase, &slope);
}
