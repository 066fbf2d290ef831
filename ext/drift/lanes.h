/* A vector of particles, with what it has sampled of the water around it. Only `site` knows the geometry. */

typedef struct { PARTICLE_FIELDS(vu, vi, vf) } Particles;

/* a + bx + cy + dxy */
typedef struct { vf a, b, c, d; } Patch;
INLINE vf evaluate(const Patch *f, vf x, vf y) { return (f->a + f->b * x) + (f->c + f->d * x) * y; }

/* Between two levels, counted from the first that was read; `below` runs from 0 to 1. */
typedef struct { vi upper, lower; vf below; } Height;

/* The loop is compiled for each `kind` of run, so that a run pays only for what it uses. A plain one has
   one level, no behaviour and nothing optional. */
enum { PLAIN = 1, STAGGERED = 2 };
INLINE int kind_of(const Leg *leg) { return leg->mesh.staggered ? STAGGERED : 0; }

/* A step is made of short passes over a block of VECTORS of these. One vector's whole step is a
   chain of arithmetic too long for the processor to overlap with the next one's. */
enum { BLOCK = 64, VECTORS = BLOCK / LANES, ABREAST = 4 };
#define EACH_VECTOR(v) for (Lanes *v = block; v < block + VECTORS; v++)
#define EACH_WITH_INDEX(v, n) \
    for (int n = 0; n < VECTORS; n++) \
        for (Lanes *v = block + n, *once_ = block; once_; once_ = NULL)

#include GEOMETRY_SITE

typedef struct {
    Particles p;
    vi active, moving; /* takes the present step; is carried by the flow in it */
    vf temperature;    /* degC, midway through the step */
    vi noise[2];       /* random bits, for two steps */
    vf kick_x, kick_y; /* m along the local axes: the random walk and swimming */
    vi rate_index[2];  /* by length, and by age */
    vf excess[2], warmth;
    vi held_rates[2];
    Patch rates[2][2]; /* by length or age; growth or mortality */
    vi watched, slot;
    vi bounced; /* met the coast in this step */
    vi leaving; /* reached the edge of a grid that is one of several */
    vf unspent[2]; /* m along the local axes that it had yet to go then */
    Site site;

    /* The water column, of which a plain run knows nothing. */
    vf still_depth, surface[2]; /* m where it is: h, and the surface's height in its two records */
    vf water_depth;             /* m from the surface to the seabed, midway through the step */
    vf felt_depth;              /* m: where it feels the current and the temperature */
    Height height;              /* that depth among the currents' levels */
    vi dry;                     /* lies on a flat that has dried */
    vi carried, anchored;       /* moves with the water's own rise and fall; keeps its `clearance` */
    vf clearance;               /* m above the seabed */
    vi missed;                  /* levels that it needed, as in Outcome */
} Lanes;

/* One draw serves an even step and the odd one after it. */
INLINE void draw_noise(const Leg *leg, Lanes *block, int step)
{
    if (step && (leg->first_step + step) % 2) return;
    for (Lanes *v = block; v < block + VECTORS; v += ABREAST) {
        vu a[ABREAST], b[ABREAST];
        UNROLLED for (int n = 0; n < ABREAST; n++)
            a[n] = v[n].p.id, b[n] = (vu)whole((leg->first_step + step) / 2);
        THREEFRY(a, b, ABREAST, leg->rules.key, WALK);
        UNROLLED for (int n = 0; n < ABREAST; n++) v[n].noise[0] = (vi)a[n], v[n].noise[1] = (vi)b[n];
    }
}

INLINE void random_bits(const Leg *leg, const Lanes *v, uint32_t stream, int step, vi two[2])
{
    vu bits[2] = {v->p.id, (vu)whole(leg->first_step + step)};
    THREEFRY(bits, (bits + 1), 1, leg->rules.key, stream);
    two[0] = (vi)bits[0], two[1] = (vi)bits[1];
}

/* A phase runs from 0 to 1 over the leg. */
INLINE float mid_phase(const Leg *leg, int step) { return 0.5f * (leg->phase[step] + leg->phase[step + 1]); }

/* The share of a field's second record. */
INLINE float share_at(const Field *field, float phase) { return field->phase[0] + field->phase[1] * phase; }

INLINE vf surface_at(const Leg *leg, const Lanes *v, float phase)
{
    return between(v->surface[0], v->surface[1], all(share_at(leg->fields + SURFACE, phase)));
}

INLINE vf water_depth_at(const Leg *leg, const Lanes *v, float phase)
{
    return most(v->still_depth + surface_at(leg, v, phase), all(SHALLOWEST));
}
