/* Horizontal motion: RK4 within a cell, the random walk, and the passage from cell to cell. */

/* Levels slope, so a particle that keeps its depth crosses them as it drifts. This is how far it is
   between its two levels midway through the step, if the current `near` it holds. */
INLINE vf below_midway(const Leg *leg, Lanes *v, Height at, const Currents near[2], int step, int kind)
{
    const Levels *levels = leg->levels + leg->fields[U].levels;
    const float phase = mid_phase(leg, step), reach = 0.25f * leg->seconds[step];
    const int far = kind & STAGGERED ? 0 : 3;
    Site *site = &v->site;
    vf share = all(share_at(leg->fields + U, phase));
    vf u = between(near[0].u[0] + near[0].u[far | 1], near[1].u[0] + near[1].u[far | 1], share);
    vf w = between(near[0].v[0] + near[0].v[far | 2], near[1].v[0] + near[1].v[far | 2], share);
    vf east = site->east, north = site->north, still_depth = v->still_depth;
    site->east += clamp(u * reach * per_width(&site->cell), all(-0.5f), all(0.5f));
    site->north += clamp(w * reach * per_height(&site->cell), all(-0.5f), all(0.5f));
    if (leg->fields[STILL_DEPTH].values[0])
        v->still_depth = on_level(leg, v, leg->fields + STILL_DEPTH, whole(0), all(0));
    Column column = column_of(leg, v, levels, phase);
    Layer layer = layer_below(leg, v, levels, &column, at.upper + levels->first);
    site->east = east, site->north = north, v->still_depth = still_depth;
    return clamp((v->felt_depth - layer.top) * per_thickness(&layer), all(-0.5f), all(1.5f));
}

/* The currents of both records around the particles' cells, at a height. If they are `drifting`, that
   is where they feel the water in this step. */
INLINE void read_currents(const Leg *leg, Lanes *v, Height at, int drifting, int step, int kind,
                          Currents record[2])
{
    const Field *field = leg->fields + U;
    const Levels *levels = leg->levels + field->levels;
    vi upper = v->site.spot + at.upper * field->level_size,
       lower = v->site.spot + at.lower * field->level_size;
    UNROLLED for (int t = 0; t < 2; t++) record[t] = gather_currents(leg, t, &upper, kind);
    if (levels->count == 1) return;
    if (drifting && levels->kind != FLAT)
        at.below = choose(keeps_level(leg, v), at.below, below_midway(leg, v, at, record, step, kind));
    UNROLLED for (int t = 0; t < 2; t++)
    {
        Currents bottom = gather_currents(leg, t, &lower, kind);
        UNROLLED for (int k = 0; k < 4; k++)
        {
            record[t].u[k] = between(record[t].u[k], bottom.u[k], at.below);
            record[t].v[k] = between(record[t].v[k], bottom.v[k], at.below);
        }
    }
}

/* The tidal currents at a step's start, middle and end. */
INLINE void tide_currents(const Leg *leg, const Lanes *v, int step, Currents tide[3])
{
    int count = leg->rules.constituents;
    memset(tide, 0, 3 * sizeof *tide);
    for (int n = 0; n < count; n++) {
        vf c[4][4];
        table_corners(leg, leg->tides + 4 * n * (ptrdiff_t)leg->rows * leg->columns, v, c);
        for (int t = 0; t < 3; t++) {
            const float *phase = leg->tide_phase + 2 * ((2 * step + t) * count + n);
            UNROLLED for (int k = 0; k < 4; k++)
            {
                tide[t].u[k] += c[k][0] * phase[0] + c[k][1] * phase[1];
                tide[t].v[k] += c[k][2] * phase[0] + c[k][3] * phase[1];
            }
        }
    }
}

INLINE Patch patch(vf south_west, vf south_east, vf north_west, vf north_east)
{
    vf b = south_east - south_west;
    return (Patch){south_west, b, north_west - south_west, (north_east - north_west) - b};
}

INLINE Flow flow_of(const Currents *c, const Cells *cell, float seconds, int kind)
{
    vf u0 = cell->u_scale[0] * seconds, u1 = cell->u_scale[1] * seconds;
    vf v0 = cell->v_scale[0] * seconds, v1 = cell->v_scale[1] * seconds;
    if (kind & STAGGERED) {
        vf west = c->u[0] * u0, south = c->v[0] * v0, none = {0};
        return (Flow){{west, c->u[1] * u1 - west, none, none}, {south, none, c->v[2] * v1 - south, none}};
    }
    return (Flow){patch(c->u[0] * u0, c->u[1] * u0, c->u[2] * u1, c->u[3] * u1),
                  patch(c->v[0] * v0, c->v[1] * v1, c->v[2] * v0, c->v[3] * v1)};
}

#define EACH_COEFFICIENT(k) UNROLLED for (int k = 0; k < 8; k++)
#define COEFFICIENT(flow, k) (((vf *)&(flow))[k])

/* The flow at a step's start, middle and end. */
INLINE void flows_of(const Leg *leg, const Lanes *v, const Currents record[2], int step, int kind,
                     Flow flow[3])
{
    float seconds = leg->seconds[step], phase = mid_phase(leg, step);
    Flow from = flow_of(record, &v->site.cell, seconds, kind);
    Flow to = flow_of(record + 1, &v->site.cell, seconds, kind);
    EACH_COEFFICIENT(k) {
        const Field *field = leg->fields + (k < 4 ? U : V);
        float half = field->phase[1] * (phase - leg->phase[step]);
        vf change = COEFFICIENT(to, k) - COEFFICIENT(from, k);
        vf middle = COEFFICIENT(from, k) + share_at(field, phase) * change;
        COEFFICIENT(flow[0], k) = middle - half * change;
        COEFFICIENT(flow[1], k) = middle;
        COEFFICIENT(flow[2], k) = middle + half * change;
    }
    if (kind & PLAIN || !leg->rules.constituents) return;
    Currents tide[3];
    tide_currents(leg, v, step, tide);
    UNROLLED for (int t = 0; t < 3; t++)
    {
        Flow added = flow_of(tide + t, &v->site.cell, seconds, kind);
        EACH_COEFFICIENT(k) COEFFICIENT(flow[t], k) += COEFFICIENT(added, k);
    }
}

/* The current at a depth midway through the step, or the tide alone, in m/s along the grid's axes. */
OUTLINE void current_at(const Leg *leg, Lanes *v, vf depth, int step, int tide_only, vf *x, vf *y)
{
    Currents record[3];
    Flow flow[3];
    float per_second = 1;
    if (tide_only) {
        tide_currents(leg, v, step, record);
        flow[1] = flow_of(record + 1, &v->site.cell, 1, kind_of(leg));
    } else {
        Height at = locate(leg, v, leg->fields[U].levels, depth, mid_phase(leg, step));
        read_currents(leg, v, at, 0, step, kind_of(leg), record);
        flows_of(leg, v, record, step, kind_of(leg), flow);
        per_second = 1 / leg->seconds[step];
    }
    *x = evaluate(&flow[1].u, v->p.x, v->p.y) * v->site.cell.width * per_second;
    *y = evaluate(&flow[1].v, v->p.x, v->p.y) * v->site.cell.height * per_second;
}

/* Sets `dx` and `dy` from the flow at the step's start, middle and end. */
INLINE void runge_kutta(Lanes *lanes, const Flow flow[3], int staggered)
{
    static const float reach[4] = {0, 0.5f, 0.5f, 1};
    vf u[4], v[4];
    UNROLLED for (int k = 0; k < 4; k++)
    {
        const Flow *f = flow + (k + 1) / 2;
        vf x = lanes->p.x, y = lanes->p.y;
        if (k) x += reach[k] * u[k - 1], y += reach[k] * v[k - 1];
        u[k] = staggered ? f->u.a + f->u.b * x : evaluate(&f->u, x, y);
        v[k] = staggered ? f->v.a + f->v.c * y : evaluate(&f->v, x, y);
    }
    lanes->site.dx = (u[1] + u[2]) * (1.0f / 3) + (u[0] + u[3]) * (1.0f / 6);
    lanes->site.dy = (v[1] + v[2]) * (1.0f / 3) + (v[0] + v[3]) * (1.0f / 6);
}

/* Within `margin` cells of the cell. False for NaN. */
INLINE vi within(vf x, vf y, float margin)
{
    return (absolute(x - 0.5f) < 0.5f + margin) & (absolute(y - 0.5f) < 0.5f + margin);
}

/* How far a cell's flow is trusted beyond its faces. A C-grid's jumps there, so it gets less. */
INLINE float overshoot(int staggered) { return staggered ? 1.0f / 16 : 1.0f / 8; }

OUTLINE int walk_lanes(const Leg *leg, Lanes *v, vi careful, vf dx, vf dy)
{
    EACH_LANE(lane, careful) {
        Position at = position_of(v, lane);
        float move[2] = {dx[lane], dy[lane]};
        enum Walk walk = coast_walk(leg, &at, move);
        if (walk == WALKED_OFF_WINDOW) return OUTSIDE_WINDOW;
        if (walk == WALKED_TOO_FAR) return TOO_FAST;
        if (walk == BOUNCED) v->bounced[lane] = -1;
        if (walk == WALKED_OUT)
            v->p.fate[lane] = LEFT_DOMAIN, v->unspent[0][lane] = move[0], v->unspent[1][lane] = move[1];
        v->p.column[lane] = at.column, v->p.row[lane] = at.row, v->p.x[lane] = at.x, v->p.y[lane] = at.y;
    }
    return DONE;
}

/* Moves by (dx, dy) cells, up to the next cell's face. Only moves that may meet a coast or an edge
   are made one by one. */
INLINE int leave_cells(const Leg *leg, Lanes *v, vi moving, vf dx, vf dy, int staggered)
{
    Particles *p = &v->p;
    vf x = p->x + dx, y = p->y + dy;
    v->site.left_size[0] = v->site.cell.width, v->site.left_size[1] = v->site.cell.height;
    vf margin = choose((v->site.cell.flags & CAREFUL) != 0, all(0.5f - STAND_OFF), all(1.25f));
    vi free = (absolute(x - 0.5f) < margin) & (absolute(y - 0.5f) < margin);
    if (!staggered) {
        vi other_quarter = ((vi)(x - 0.5f) ^ (vi)(p->x - 0.5f)) | ((vi)(y - 0.5f) ^ (vi)(p->y - 0.5f));
        free &= (other_quarter >= 0) | ((v->site.cell.flags & LAND) == 0);
    }
    vi careful = moving & ~free;
    free &= moving;
    p->x = x = choose(free, x, p->x), p->y = y = choose(free, y, p->y);
    p->column += (x < 0.0f) - (x >= 1.0f), p->row += (y < 0.0f) - (y >= 1.0f);
    return any(careful) ? walk_lanes(leg, v, careful, dx, dy) : DONE;
}

/* The part of a move beyond a face keeps its length in metres, not in cells. */
INLINE vf past_face(vf at, vf ratio)
{
    return least(choose(at >= 1.0f, (at - 1.0f) * ratio, choose(at < 0.0f, 1.0f + at * ratio, at)),
                 all(0x1.fffffep-1f));
}

INLINE void enter_cells(Lanes *v)
{
    v->p.x = past_face(v->p.x, v->site.left_size[0] * per_width(&v->site.cell));
    v->p.y = past_face(v->p.y, v->site.left_size[1] * per_height(&v->site.cell));
}

/* The flow at a lane's own time within the step, on the parabola through the three, times `part`. */
INLINE Flow flow_during(const Flow flow[3], vf time, vf part)
{
    vf late = 2.0f * time - 1.0f;
    vf first = (time - 1.0f) * late * part, middle = (1.0f - late * late) * part, last = time * late * part;
    Flow out;
    EACH_COEFFICIENT(k)
        COEFFICIENT(out, k) = first * COEFFICIENT(flow[0], k) + middle * COEFFICIENT(flow[1], k) +
                              last * COEFFICIENT(flow[2], k);
    return out;
}

/* Steps until just past the face ahead, at the present speed. */
INLINE vf time_to_face(vf at, vf speed)
{
    return (choose(speed > 0.0f, 1.0f - at, at) + 1.0f / 64) / most(absolute(speed), all(1e-9f));
}

/* The flow of the cell that a particle has come to within a step. */
INLINE void flows_here(const Leg *leg, Lanes *v, int step, int kind, Flow flow[3])
{
    Currents record[2];
    Height at = v->height;
    if (leg->levels[leg->fields[U].levels].kind != FLAT) {
        take_bearings(leg, v, kind);
        sound(leg, v);
        Height anew = locate(leg, v, leg->fields[U].levels, v->felt_depth, mid_phase(leg, step));
        vi same = keeps_level(leg, v);
        at = (Height){choose_whole(same, at.upper, anew.upper), choose_whole(same, at.lower, anew.lower),
                      choose(same, at.below, anew.below)};
    }
    read_currents(leg, v, at, 1, step, kind, record);
    flows_of(leg, v, record, step, kind, flow);
}

/* Takes particles that would overshoot their cell through the step face by face. */
INLINE int face_by_face(const Leg *leg, Lanes *v, vi going, int step, int kind)
{
    const int staggered = kind & STAGGERED;
    Flow flow[3];
    flows_of(leg, v, v->site.currents, step, staggered, flow);
    vf done = {0}, limit = all(1);
    for (int tries = 0; any(going); tries++) {
        if (tries == 4096) return TOO_FAST;
        if (tries) flows_here(leg, v, step, staggered, flow);
        vf x = v->p.x, y = v->p.y, left = 1.0f - done;
        Flow now = flow_during(flow, done, all(1));
        vf part =
            least(least(time_to_face(x, evaluate(&now.u, x, y)), time_to_face(y, evaluate(&now.v, x, y))),
                  least(left, limit));
        Flow piece[3];
        for (int t = 0; t < 3; t++) piece[t] = flow_during(flow, done + 0.5f * t * part, part);
        runge_kutta(v, piece, staggered);
        vf dx = v->site.dx, dy = v->site.dy;

        vi kept = going & within(x + dx, y + dy, overshoot(staggered)), last = kept & (part >= left);
        limit = choose(kept, all(1), 0.5f * part);
        done += only(kept, part);
        dx += only(last, v->kick_x * per_width(&v->site.cell));
        dy += only(last, v->kick_y * per_height(&v->site.cell));
        int status = leave_cells(leg, v, kept, dx, dy, staggered);
        if (status || !find_cells(leg, v)) return status ? status : OUTSIDE_WINDOW;
        vi out = going & ~last & (v->p.fate != DRIFTING);
        if (RARELY(any(out)))
            note_unspent(v, out, (1.0f - done) / part, dx * v->site.cell.width, dy * v->site.cell.height);
        load_cells(leg, v);
        if (!was_read(v)) return OUTSIDE_WINDOW;
        enter_cells(v);
        going &= ~last & (v->p.fate == DRIFTING);
    }
    return DONE;
}

/* Makes one vector of the lanes at `index` in a block, counted in floats. */
INLINE void bring_together(const Lanes *block, const vi *index, Lanes *v, int kind)
{
#define BRING(part) v->part = (__typeof__(v->part))gather((const float *)&block->part, index)
    BRING(p.column), BRING(p.row), BRING(p.x), BRING(p.y), BRING(kick_x), BRING(kick_y), BRING(site.node);
    BRING(site.cell.width), BRING(site.cell.height), BRING(site.cell.flags);
    UNROLLED for (int t = 0; t < 2; t++)
    {
        BRING(site.cell.u_scale[t]), BRING(site.cell.v_scale[t]);
        UNROLLED for (int k = 0; k < 4; k++)
        {
            if (!(kind & STAGGERED) || k < 2) BRING(site.currents[t].u[k]);
            if (!(kind & STAGGERED) || k % 2 == 0) BRING(site.currents[t].v[k]);
        }
    }
    v->p.fate = whole(DRIFTING), v->bounced = v->missed = whole(0);
    v->still_depth = all(BOTTOMLESS), v->surface[0] = v->surface[1] = v->unspent[0] = v->unspent[1] = all(0);
    if (kind & PLAIN) {
        v->height = (Height){{0}, {0}, {0}}, v->felt_depth = all(0), v->anchored = v->carried = whole(0);
        return;
    }
    BRING(felt_depth), BRING(anchored), BRING(carried);
    BRING(height.upper), BRING(height.lower), BRING(height.below);
#undef BRING
}

/* Few lanes of a vector go face by face, so those of a whole block share as few vectors as will hold them.
   `far` has a bit for each. */
INLINE int advect_by_faces(const Leg *leg, Lanes *block, uint64_t far, int step, int kind)
{
    while (far) {
        Lanes shared;
        int places[LANES], count = 0;
        vi index, going;
        for (; far && count < LANES; far &= far - 1) places[count++] = __builtin_ctzll(far);
        UNROLLED for (int lane = 0; lane < LANES; lane++)
        {
            int place = places[lane < count ? lane : 0];
            index[lane] = place / LANES * (int)(sizeof(Lanes) / 4) + place % LANES,
            going[lane] = -(lane < count);
        }
        bring_together(block, &index, &shared, kind);
        shared.active = going;
        int status = face_by_face(leg, &shared, going, step, kind);
        block->missed |= shared.missed;
        if (RARELY(status)) return status;
        for (int from = 0; from < count; from++) {
            Lanes *v = block + places[from] / LANES;
            int lane = places[from] % LANES;
            v->p.column[lane] = shared.p.column[from], v->p.row[lane] = shared.p.row[from];
            v->p.x[lane] = shared.p.x[from], v->p.y[lane] = shared.p.y[from];
            if (RARELY(shared.bounced[from])) v->bounced[lane] = -1;
            if (!RARELY(shared.p.fate[from] != DRIFTING)) continue;
            v->p.fate[lane] = shared.p.fate[from];
            for (int k = 0; k < 2; k++) v->unspent[k][lane] = shared.unspent[k][from];
        }
    }
    return DONE;
}

OUTLINE int advect_far(const Leg *leg, Lanes *block, uint64_t far, int step, int kind)
{
    return kind & STAGGERED ? advect_by_faces(leg, block, far, step, STAGGERED | (kind & PLAIN))
                            : advect_by_faces(leg, block, far, step, kind & PLAIN);
}

/* Adds the random walk to the kick: even steps of variance 2 K dt, and the drift up the gradient of K
   that keeps an even spread even. */
INLINE void random_walk(const Leg *leg, Lanes *v, int step, int kind)
{
    float seconds = __builtin_fabsf(leg->seconds[step]);
    vf reach = all(__builtin_sqrtf(6 * leg->rules.diffusivity * seconds));
    if (!(kind & PLAIN) && leg->rules.varying_diffusivity) {
        const Field *field = leg->fields + HORIZONTAL_K;
        const Site *site = &v->site;
        Height at = locate(leg, v, field->levels, v->felt_depth, mid_phase(leg, step));
        vf share = all(share_at(field, mid_phase(leg, step))), upper[4], lower[4];
        corners_on_level(leg, v, field, at.upper, share, upper);
        corners_on_level(leg, v, field, at.lower, share, lower);
        for (int k = 0; k < 4; k++) upper[k] = between(upper[k], lower[k], at.below);
        Patch k = patch(upper[0], upper[1], upper[2], upper[3]);
        v->kick_x += (k.b + k.d * site->north) * per_width(&site->cell) * seconds;
        v->kick_y += (k.c + k.d * site->east) * per_height(&site->cell) * seconds;
        reach = root(most(evaluate(&k, site->east, site->north), all(0)) * (6 * seconds));
    }
    int odd = (leg->first_step + step) % 2;
    v->kick_x += even_draw(v->noise[0], odd) * reach, v->kick_y += even_draw(v->noise[1], odd) * reach;
}

INLINE void find_moves(const Leg *leg, Lanes *v, int step, int kind)
{
    random_walk(leg, v, step, kind);
    Flow flow[3];
    if (!(kind & PLAIN)) read_currents(leg, v, v->height, 1, step, kind, v->site.currents);
    flows_of(leg, v, v->site.currents, step, kind, flow);
    runge_kutta(v, flow, kind & STAGGERED);
}

INLINE int make_moves(const Leg *leg, Lanes *block, int step, int kind)
{
    int status, staggered = kind & STAGGERED;
    uint64_t all_far = 0;
    EACH_VECTOR(v) {
        Site *site = &v->site;
        vi far = v->moving & ~within(v->p.x + site->dx, v->p.y + site->dy, overshoot(staggered));
        vf dx = site->dx + v->kick_x * per_width(&site->cell);
        vf dy = site->dy + v->kick_y * per_height(&site->cell);
        all_far |= (uint64_t)lanes_of(far) << (v - block) * LANES;
        if (RARELY(status = leave_cells(leg, v, v->moving & ~far, dx, dy, staggered))) return status;
    }
    if (all_far && (status = advect_far(leg, block, all_far, step, kind))) return status;
    return hold_cells(leg, block, kind);
}

INLINE void finish_moves(const Leg *leg, Lanes *v, int kind) { enter_cells(v); }
