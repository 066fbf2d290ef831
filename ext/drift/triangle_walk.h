/* A straight move across a mesh, from triangle to triangle.

   The path is mirrored in each coast or dry flat that it meets, like a billiard ball's. That crosses no
   land however long the move, and leaves an even spread even whatever the sizes of the triangles. */

enum { MOST_TURNS = 1 << 16 };

/* How a move in metres changes the weight of each corner. */
INLINE void changes_of(const Site *site, vf east, vf north, vf change[3])
{
    change[1] = site->per_m[0] * east + site->per_m[1] * north;
    change[2] = site->per_m[2] * east + site->per_m[3] * north;
    change[0] = -(change[1] + change[2]);
}

INLINE vf one_of(vi which, vf first, vf second, vf third)
{
    return choose(which == 0, first, choose(which == 1, second, third));
}

INLINE void mirror(const Site *site, vi lanes, vi edge, vf *east, vf *north)
{
    const vf *m = site->per_m;
    vf x = one_of(edge, m[0] + m[2], m[0], m[2]), y = one_of(edge, m[1] + m[3], m[1], m[3]);
    vf twice = 2.0f * (*east * x + *north * y) / (x * x + y * y);
    *east = choose(lanes, *east - twice * x, *east), *north = choose(lanes, *north - twice * y, *north);
}

/* Undoes rounding, and keeps particles STAND_OFF from the coast. */
INLINE void keep_within(Lanes *v, vi moved)
{
    vf at[3] = {1.0f - v->p.x - v->p.y, v->p.x, v->p.y};
    vi outside = {0};
    UNROLLED for (int k = 0; k < 3; k++)
    {
        vf nearest = only(v->site.across[k] == COAST, all(STAND_OFF));
        outside |= moved & (at[k] < nearest);
        at[k] = most(at[k], nearest);
    }
    if (!RARELY(any(outside))) return;
    vf scale = 1.0f / (at[0] + at[1] + at[2]);
    v->p.x = choose(outside, at[1] * scale, v->p.x), v->p.y = choose(outside, at[2] * scale, v->p.y);
}

/* Moves the `moving` lanes by so many metres. One that reaches the open sea stops there, as LEFT_DOMAIN. */
OUTLINE int walk(const Leg *leg, Lanes *v, vi moving, vf east, vf north, int step)
{
    Particles *p = &v->p;
    const Site *site = &v->site;
    const Field *dry = leg->fields + DRY;
    vi going = moving, behind = whole(-1); /* the edge just met, back to which only rounding could lead */
    for (int turns = 0;; turns++) {
        vf at[3] = {1.0f - p->x - p->y, p->x, p->y}, change[3];
        vi meets[3];
        changes_of(site, east, north, change);
        UNROLLED for (int k = 0; k < 3; k++) meets[k] =
            (at[k] + change[k] < 0.0f) & (change[k] < 0.0f) & (behind != k);
        vi arrived = going & ~(meets[0] | meets[1] | meets[2]);
        p->x = choose(arrived, at[1] + change[1], p->x), p->y = choose(arrived, at[2] + change[2], p->y);
        going &= ~arrived;
        if (!any(going)) {
            if (turns) load_corners(leg, v);
            keep_within(v, moving);
            return DONE;
        }
        if (RARELY(turns == MOST_TURNS)) return TOO_FAST;

        vf part = all(2);
        vi edge = {0};
        UNROLLED for (int k = 0; k < 3; k++)
        {
            vf until = choose(meets[k], most(at[k], all(0)) / -change[k], all(2));
            edge = choose_whole(until < part, whole(k), edge), part = least(until, part);
        }
        part = only(going, part);
        east -= part * east, north -= part * north;
        UNROLLED for (int k = 0; k < 3; k++) at[k] += part * change[k];
        vf start =
            clamp(one_of(edge, at[1], at[2], at[0]), all(0), all(1)); /* the weight of the edge's start */
        vi across = (vi)one_of(edge, (vf)site->across[0], (vf)site->across[1], (vf)site->across[2]);
        vi passing = going & (across >= 0), next = choose_whole(passing, across >> 2, p->column);
        if (RARELY(any(beyond_window(leg, next)))) return OUTSIDE_WINDOW;
        if (dry->values[0])
            passing &= in_triangle(leg, dry, next, all(share_at(dry, mid_phase(leg, step)))) <= 0.5f;

        behind = choose_whole(passing, across & 3, edge);
        start = choose(passing, 1.0f - start, start); /* the neighbour runs along the edge the other way */
        p->column = choose_whole(passing, next, p->column);
        p->x = choose(going, one_of(behind, start, all(0), 1.0f - start), p->x);
        p->y = choose(going, one_of(behind, 1.0f - start, start, all(0)), p->y);
        if (RARELY(any(going & ~passing))) {
            vi out = going & (across == OPEN_SEA), turned = going & ~passing & ~out;
            mirror(site, turned, edge, &east, &north);
            v->bounced |= turned, going &= ~out;
            p->fate = choose_whole(out, whole(LEFT_DOMAIN), p->fate);
            v->unspent[0] = choose(out, east, v->unspent[0]),
            v->unspent[1] = choose(out, north, v->unspent[1]);
        }
        load_edges(leg, v);
    }
}
