/* Reading fields and tables around particles on a mesh. Values stand at the nodes, and are linear between. */

enum { TRIANGLE_PAIRS = sizeof(Triangle) / 8 }; /* gather8 counts floats in twos */

INLINE vf cell_span(const Lanes *v) { return v->site.span; }

INLINE void place_of(const Leg *leg, const Lanes *v, unsigned lane, double *lon, double *lat, float *seabed)
{
    Position at = {v->p.column[lane], 0, v->p.x[lane], v->p.y[lane]};
    mesh_place(&leg->mesh, at, lon, lat);
    *seabed = mesh_seabed(&leg->mesh, at);
}

INLINE vi beyond_window(const Leg *leg, vi triangle)
{
    return (triangle < leg->first_column) | (triangle >= leg->first_column + leg->columns);
}

/* All that a walk needs of the particles' triangles. */
INLINE void load_edges(const Leg *leg, Lanes *v)
{
    vi index = v->p.column * (int32_t)TRIANGLE_PAIRS;
    vf words[8];
    gather8((const float *)leg->mesh.triangles, &index, words);
    UNROLLED for (int k = 0; k < 4; k++) v->site.per_m[k] = words[k];
    UNROLLED for (int k = 0; k < 3; k++) v->site.across[k] = (vi)words[4 + k];
    v->site.trust = words[7];
}

INLINE void load_corners(const Leg *leg, Lanes *v)
{
    vi index = v->p.column * (int32_t)TRIANGLE_PAIRS;
    vf words[8];
    gather8((const float *)leg->mesh.triangles + 4, &index, words);
    UNROLLED for (int k = 0; k < 3; k++) v->site.node[k] = (vi)words[4 + k],
                                         v->site.spot[k] = (vi)words[4 + k] - leg->first_node;
    v->site.span = words[7];
}

/* Makes ready for a step, when the particles' positions were set from elsewhere. */
INLINE int open_block(const Leg *leg, Lanes *block, int kind)
{
    EACH_VECTOR(v) {
        if (RARELY(any(beyond_window(leg, v->p.column)))) return OUTSIDE_WINDOW;
        load_edges(leg, v);
        load_corners(leg, v);
    }
    return DONE;
}

INLINE void take_bearings(const Leg *leg, Lanes *v, int kind) {}

/* From differences, so that a field that is the same at the corners is exactly that within. */
INLINE vf linear(const vf corner[3], vf x, vf y)
{
    return corner[0] + (x * (corner[1] - corner[0]) + y * (corner[2] - corner[0]));
}

INLINE void corners_on_level(const Lanes *v, const Field *field, vi level, vf share, vf corner[3])
{
    UNROLLED for (int k = 0; k < 3; k++)
    {
        vi index = v->site.spot[k] + level * field->level_size;
        corner[k] = gather(field->values[0], &index);
        if (field->values[1] != field->values[0])
            corner[k] = between(corner[k], gather(field->values[1], &index), share);
    }
}

INLINE vf on_level(const Leg *leg, const Lanes *v, const Field *field, vi level, vf share)
{
    vf corner[3];
    corners_on_level(v, field, level, share, corner);
    return linear(corner, v->p.x, v->p.y);
}

/* A field that has one value a triangle. */
INLINE vf in_triangle(const Leg *leg, const Field *field, vi triangle, vf share)
{
    vi index = triangle - leg->first_column;
    return between(gather(field->values[0], &index), gather(field->values[1], &index), share);
}

INLINE vf in_cell(const Leg *leg, const Lanes *v, const Field *field, vf share)
{
    return in_triangle(leg, field, v->p.column, share);
}

/* A table covers every node, with four numbers for each. */
INLINE void table_corners(const float *table, const Lanes *v, vf corner[4][3])
{
    UNROLLED for (int k = 0; k < 3; k++)
    {
        vi index = 4 * v->site.node[k];
        vf four[4];
        gather_pairs(table, &index, four);
        gather_pairs(table + 2, &index, four + 2);
        UNROLLED for (int n = 0; n < 4; n++) corner[n][k] = four[n];
    }
}

INLINE void sample_table(const Leg *leg, const float *table, const Lanes *v, vf out[4])
{
    vf corner[4][3];
    table_corners(table, v, corner);
    UNROLLED for (int n = 0; n < 4; n++) out[n] = linear(corner[n], v->p.x, v->p.y);
}
