/* Stopping particles between two steps when they are bound for another grid. See ibm/drift/nests.py. */

/* For lanes that reached the grid's edge in a sub-step that moved them (x, y) metres, with `more` times
   as long still to go and their kick not yet made. */
INLINE void note_unspent(Lanes *v, vi lanes, vf more, vf x, vf y)
{
    v->unspent[0] += only(lanes, more * x + v->kick_x), v->unspent[1] += only(lanes, more * y + v->kick_y);
}

/* Those that have reached the edge live through the rest of the step there. */
OUTLINE void wait_at_edge(Lanes *block)
{
    EACH_VECTOR(v) {
        v->leaving = v->active & (v->p.fate == LEFT_DOMAIN);
        v->p.fate = choose_whole(v->leaving, whole(DRIFTING), v->p.fate);
    }
}

OUTLINE void hand_over(const Leg *leg, Lanes *block)
{
    EACH_VECTOR(v) {
        vi adrift = v->active & (v->p.fate == DRIFTING), crossing = adrift & v->leaving;
        if (leg->nesting.finer.count) {
            vf apart[4];
            sample_table(leg, leg->nesting.apart, v, apart);
            EACH_LANE(lane, adrift & (apart[0] <= cell_span(v))) {
                double lon, lat;
                float seabed;
                place_of(leg, v, lane, &lon, &lat, &seabed);
                if (outline_find(&leg->nesting.finer, lon, lat) >= 0) crossing[lane] = -1;
            }
        }
        v->p.fate = choose_whole(crossing, whole(CROSSING), v->p.fate);
    }
}

OUTLINE void write_unspent(const Leg *leg, const Lanes *block, const Particle *particles,
                           Particle *const *members)
{
    for (const Lanes *v = block; v < block + VECTORS; v++, members += LANES) {
        if (!any(v->p.fate == CROSSING)) continue;
        vf east[4];
        sample_table(leg, leg->compass, v, east);
        EACH_LANE(lane, v->p.fate == CROSSING) {
            ptrdiff_t words = (const float *)members[lane] - (const float *)particles;
            float *out =
                leg->nesting.unspent + 2 * (words / (ptrdiff_t)(sizeof(Particle) / 4 + leg->life.carried));
            float x = v->unspent[0][lane], y = v->unspent[1][lane];
            out[0] = x * east[0][lane] + y * east[1][lane], out[1] = y * east[0][lane] - x * east[1][lane];
        }
    }
}
