/* Reading fields and tables around particles on a grid of rows and columns. */

INLINE ptrdiff_t pitch(const Leg *leg) { return leg->columns + 2; }
INLINE vf per_width(const Cells *cell) { return 0.5f * (cell->u_scale[0] + cell->u_scale[1]); }
INLINE vf per_height(const Cells *cell) { return 0.5f * (cell->v_scale[0] + cell->v_scale[1]); }
INLINE vf cell_span(const Lanes *v) { return v->site.cell.width + v->site.cell.height; }

INLINE Position position_of(const Lanes *v, unsigned lane)
{
    return (Position){v->p.column[lane], v->p.row[lane], v->p.x[lane], v->p.y[lane]};
}

INLINE void place_of(const Leg *leg, const Lanes *v, unsigned lane, double *lon, double *lat, float *seabed)
{
    mesh_place(&leg->mesh, position_of(v, lane), lon, lat);
    *seabed = mesh_seabed(&leg->mesh, position_of(v, lane));
}

/* Finds the cells that the particles are now in. Fails if one is outside the window. */
INLINE int find_cells(const Leg *leg, Lanes *v)
{
    vi column = v->p.column - leg->first_column, row = v->p.row - leg->first_row;
    vi node = row * leg->columns + column;
    v->site.node = node + node, v->site.spot = node + row + row + (leg->columns + 3);
    return !any((column | row | (leg->columns - 2 - column) | (leg->rows - 2 - row)) < 0);
}

INLINE void load_cells(const Leg *leg, Lanes *v)
{
    vi index = v->site.node + v->site.node;
    gather8((const float *)leg->cells, &index, (vf *)&v->site.cell);
}

INLINE int was_read(const Lanes *v) { return !any((v->site.cell.flags & UNREAD) != 0); }

/* Finds the four centres around the particles, after their positions have changed. */
INLINE void take_bearings(const Leg *leg, Lanes *v, int kind)
{
    Site *site = &v->site;
    if (!(kind & STAGGERED)) {
        site->around = site->spot, site->east = v->p.x, site->north = v->p.y, site->ashore = whole(0);
        return;
    }
    vi west = v->p.x<0.5f, south = v->p.y<0.5f, shore = site->cell.flags>> SHORE_BIT;
    site->around = site->spot + west - (south & (int32_t)pitch(leg));
    site->east = v->p.x - 0.5f + only(west, all(1)), site->north = v->p.y - 0.5f + only(south, all(1));
    shore = choose_whole(south, shore, shore >> 8);
    site->ashore = choose_whole(west, shore, shore >> 4) & 15;
}

INLINE void gather_corners(const Leg *leg, const float *values, const vi *index, vf corner[4])
{
    gather_pairs(values, index, corner);
    gather_pairs(values + pitch(leg), index, corner + 2);
}

/* A centre on land takes the mean of those at sea beside it, or else the one opposite. Nothing then
   comes from beyond a strip of land. */
OUTLINE void leave_out_land(const vi *ashore, vf corner[4])
{
    vf found[4] = {corner[0], corner[1], corner[2], corner[3]};
    vi land[4];
    UNROLLED for (int k = 0; k < 4; k++) land[k] = (*ashore & 1 << k) != 0;
    UNROLLED for (int k = 0; k < 4; k++)
    {
        vf a = found[k ^ 1], b = found[k ^ 2];
        vf beside = choose(land[k ^ 1], b, choose(land[k ^ 2], a, 0.5f * (a + b)));
        corner[k] = choose(land[k], choose(land[k ^ 1] & land[k ^ 2], found[k ^ 3], beside), found[k]);
    }
}

INLINE void keep_to_sea(const Lanes *v, vf corner[4])
{
    if (!RARELY(any(v->site.ashore != 0))) return;
    vf copy[4] = {corner[0], corner[1], corner[2], corner[3]}; /* so that `corner` can stay in registers */
    leave_out_land(&v->site.ashore, copy);
    UNROLLED for (int k = 0; k < 4; k++) corner[k] = copy[k];
}

INLINE vf bilinear(const vf corner[4], vf x, vf y)
{
    return between(between(corner[0], corner[1], x), between(corner[2], corner[3], x), y);
}

INLINE void corners_on_level(const Leg *leg, const Lanes *v, const Field *field, vi level, vf share,
                             vf corner[4])
{
    vi index = v->site.around + level * field->level_size;
    gather_corners(leg, field->values[0], &index, corner);
    if (field->values[1] != field->values[0]) {
        vf later[4];
        gather_corners(leg, field->values[1], &index, later);
        UNROLLED for (int k = 0; k < 4; k++) corner[k] = between(corner[k], later[k], share);
    }
    keep_to_sea(v, corner);
}

INLINE vf on_level(const Leg *leg, const Lanes *v, const Field *field, vi level, vf share)
{
    vf corner[4];
    corners_on_level(leg, v, field, level, share, corner);
    return bilinear(corner, v->site.east, v->site.north);
}

/* The value of the ocean's own cell that a particle is in, for a field of one level. */
OUTLINE vf in_cell(const Leg *leg, const Lanes *v, const Field *field, vf share)
{
    vi index = v->site.around - (v->site.east >= 0.5f) + ((v->site.north >= 0.5f) & (int32_t)pitch(leg));
    vf value[2] = {{0}, {0}};
    for (int t = 0; t < 2; t++)
        for (int lane = 0; lane < LANES; lane++) value[t][lane] = field->values[t][index[lane]];
    return between(value[0], value[1], share);
}

INLINE void table_corners(const Leg *leg, const float *table, const Lanes *v, vf corner[4][4])
{
    gather8(table, &v->site.node, corner[0]);
    gather8(table + 4 * (ptrdiff_t)leg->columns, &v->site.node, corner[2]);
}

/* The four numbers of a table of nodes, at the particles. */
INLINE void sample_table(const Leg *leg, const float *table, const Lanes *v, vf out[4])
{
    vf c[4][4];
    table_corners(leg, table, v, c);
    UNROLLED for (int k = 0; k < 4; k++) out[k] =
        bilinear((vf[]){c[0][k], c[1][k], c[2][k], c[3][k]}, v->p.x, v->p.y);
}

INLINE Currents gather_currents(const Leg *leg, int record, const vi *index, int kind)
{
    Currents c = {0};
    gather_corners(leg, leg->fields[V].values[record], index, c.v);
    if (kind & STAGGERED) gather_pairs(leg->fields[U].values[record], index, c.u);
    else gather_corners(leg, leg->fields[U].values[record], index, c.u);
    return c;
}

INLINE void copy_corners(const Leg *leg, vf corner[4], int lane, const float *from)
{
    copy_lane(corner, lane, from, 2);
    copy_lane(corner + 2, lane, from + pitch(leg), 2);
}

/* A plain run's fields change with the cell alone, so they are reloaded with it. */
INLINE void copy_fields(const Leg *leg, Site *site, int lane, int kind)
{
    size_t spot = lane_of(&site->spot, lane);
    UNROLLED for (int t = 0; t < 2; t++)
    {
        const float *u = leg->fields[U].values[t] + spot, *v = leg->fields[V].values[t] + spot;
        Currents *c = site->currents + t;
        if (kind & STAGGERED) {
            copy_lane(c->u, lane, u, 2), copy_lane(c->v, lane, v, 1),
                copy_lane(c->v + 2, lane, v + pitch(leg), 1);
        } else {
            copy_corners(leg, c->u, lane, u), copy_corners(leg, c->v, lane, v);
            copy_corners(leg, site->temperatures[t], lane, leg->fields[TEMPERATURE].values[t] + spot);
        }
    }
}

INLINE void gather_temperatures(const Leg *leg, Site *site, const vi *index)
{
    UNROLLED for (int t = 0; t < 2; t++)
        gather_corners(leg, leg->fields[TEMPERATURE].values[t], index, site->temperatures[t]);
}

INLINE int hold_cells(const Leg *leg, Lanes *block, int kind)
{
    EACH_VECTOR(v)
        if (RARELY(!find_cells(leg, v))) return OUTSIDE_WINDOW;
    FIND_STALE(stale, v->site.node, site.held_node)
    int unread = 0;
    if (__builtin_popcountll(stale) > FEW) {
        EACH_VECTOR(v) {
            load_cells(leg, v);
            unread |= !was_read(v);
            if (!(kind & PLAIN)) continue;
            UNROLLED for (int t = 0; t < 2; t++) v->site.currents[t] =
                gather_currents(leg, t, &v->site.spot, kind);
            if (!(kind & STAGGERED)) gather_temperatures(leg, &v->site, &v->site.spot);
        }
    } else {
        EACH_STALE(v, lane, stale) {
            const Cell *cell = leg->cells + lane_of(&v->site.node, lane) / 2;
            copy_lane((vf *)&v->site.cell, lane, (const float *)cell, 7);
            unread |= cell->flags & UNREAD;
            if (kind & PLAIN) copy_fields(leg, &v->site, lane, kind);
        }
    }
    return unread ? OUTSIDE_WINDOW : DONE;
}

/* Makes ready for a step, when the particles' positions were set from elsewhere. */
INLINE int open_block(const Leg *leg, Lanes *block, int kind)
{
    EACH_VECTOR(v) v->site.held_node = v->site.held_around = whole(-1);
    return hold_cells(leg, block, kind);
}

/* A plain run's temperature comes in two passes, with other work between them. */
INLINE void hold_temperature(const Leg *leg, Lanes *block, int kind)
{
    if (!(kind & STAGGERED)) return;
    EACH_VECTOR(v) take_bearings(leg, v, kind);
    FIND_STALE(stale, v->site.around, site.held_around)
    if (__builtin_popcountll(stale) > FEW) {
        EACH_VECTOR(v) gather_temperatures(leg, &v->site, &v->site.around);
        return;
    }
    EACH_STALE(v, lane, stale)
        UNROLLED for (int t = 0; t < 2; t++)
            copy_corners(leg, v->site.temperatures[t], lane,
                         leg->fields[TEMPERATURE].values[t] + lane_of(&v->site.around, lane));
}

INLINE vf held_temperature(const Leg *leg, const Lanes *v, float phase, int kind)
{
    const Site *site = &v->site;
    vf share = all(share_at(leg->fields + TEMPERATURE, phase)), corner[4];
    UNROLLED for (int k = 0; k < 4; k++) corner[k] =
        between(site->temperatures[0][k], site->temperatures[1][k], share);
    if (!(kind & STAGGERED)) return bilinear(corner, v->p.x, v->p.y);
    keep_to_sea(v, corner);
    return bilinear(corner, site->east, site->north);
}
