/* The drift kernel's data, and the functions that Cython calls. The kernel has no global state. */
#ifndef IBM_DRIFT_H
#define IBM_DRIFT_H

#include <stddef.h>
#include <stdint.h>

enum { MAX_FIELDS = 32, MAX_LEVEL_SETS = 16, MAX_STAGES = 16, MAX_KNOTS = 16, MAX_ADDED = 4, CHUNK = 2048 };

/* Rate tables have TEMPERATURE_BINS columns from COLDEST degC, and 2^OCTAVE_BITS rows a doubling. */
enum { COLDEST = -4, BINS_PER_DEGREE = 4, TEMPERATURE_BINS = 192, OCTAVE_BITS = 4 };

/* CROSSING to another grid never outlasts a leg. */
enum Fate { CROSSING = -1, DRIFTING, GROWN, MET_NURSERY, LEFT_DOMAIN, DIED, STRANDED };
enum Status { DONE, OUTSIDE_WINDOW, LEVEL_NOT_READ, VISITS_FULL, BAD_RATE, BAD_VALUE, TOO_FAST };
enum Vertical { BY_LENGTH, SEABED, PASSIVE, BUOYANT, DIEL, TIDAL };
enum Swimming { NO_SWIMMING, ON_HEADING, TO_NURSERY };

/* The places of a leg's fields. Any others follow from EXTRA. */
enum Slot { U, V, TEMPERATURE, SALINITY, UPWARD, VERTICAL_K, HORIZONTAL_K, STILL_DEPTH, SURFACE, DRY, EXTRA };

/* What the model's w is: the water's true rise; its flow across the levels; or NEMO's, which is that
   flow plus whatever share of the surface's own rise the model left in it. */
enum Upward { NO_UPWARD, TRUE_UPWARD, ACROSS_LEVELS, NEMO_UPWARD };

#define SHALLOWEST 0.1f /* m: a drying flat still holds its particles */
#define BOTTOMLESS 1e6f /* m: stands for a seabed that is not known */

/* Each use of random numbers has a stream. Vertical mixing takes those from MIXING upward. */
enum Stream { WALK, DEPTH_SPREAD, SCATTER, TRAITS, MIXING };

/* A cell's flags. Bit (2 * north + east) says that this quarter of the cell is land. */
enum {
    LAND = 15,
    CAREFUL = 16, /* land, the domain's edge or a cell of a very different size is adjacent */
    WALL_WEST = 32, WALL_EAST = 64, WALL_SOUTH = 128, WALL_NORTH = 256, /* C-grids only */
    UNREAD = 512, /* the fields were not read here */
    SHORE_BIT = 12 /* C-grids: from here, four bits a quarter say which centres around it are land */
};

/* A C-grid's flow toward a wall dies away there, and so would the flow that could free a particle.
   Particles therefore keep this fraction of a cell from walls. */
#define STAND_OFF (1.0f / 1024)

/* One list serves a particle and a vector of particles, so that their layouts agree. */
#define PARTICLE_FIELDS(UNSIGNED, INTEGER, REAL)                                                    \
    UNSIGNED id;                                                                                    \
    INTEGER step, fate, column, row; /* step: the next one that it takes */                         \
    REAL x, y, depth;                /* x, y: from 0 to 1 within the cell; depth: m */              \
    REAL length, length_error;       /* mm; an egg develops from -1 to 0 */                         \
    REAL hazard, hazard_error;       /* -ln(survival); the errors are those of Kahan's summation */ \
    REAL hatch_day, growth_scale, degree_days;                                                      \
    REAL water_depth; /* m where it is, if the surface moves, or else 0. 64 bytes: a line of cache */

typedef struct { PARTICLE_FIELDS(uint32_t, int32_t, float) } Particle;

/* In their array, each particle is followed by the floats that its life history has it carry. */
#define PARTICLE_AT(particles, carried, index) \
    ((Particle *)((float *)(particles) + (ptrdiff_t)(index) * (ptrdiff_t)(sizeof(Particle) / 4 + (carried))))

/* The cell between four nodes. Its scales turn m/s at the nodes into cells per second. */
typedef struct {
    float u_scale[2], v_scale[2], width, height;
    int32_t flags, unused;
} Cell;

/* A triangle of a mesh. Its corners run anticlockwise, and edge k lies opposite corner k. */
enum { COAST = -1, OPEN_SEA = -2 };
typedef struct {
    float per_m[4];    /* how x changes with a metre east and a metre north, and then how y does */
    int32_t across[3]; /* each edge: 4 x the neighbour + its own number for the edge, or COAST, or OPEN_SEA */
    float trust;       /* how far beyond an edge its flow is used, as a share of itself */
    int32_t node[3];
    float span; /* its longest side, m */
} Triangle;

/* The whole grid's nodes. Strides are in elements, and are 0 along a broadcast axis. A mesh has one row
   of `nodes`, and a position's column is one of its `triangles`. */
typedef struct {
    int rows, columns, staggered, periodic, curvilinear;
    const double *lon, *lat;
    ptrdiff_t lon_strides[2], lat_strides[2];
    const float *seabed; /* at the ocean's centres, and NaN on a C-grid's land; may be NULL */
    const Triangle *triangles; /* NULL on a grid of rows and columns */
    int nodes;
} Mesh;

/* One quantity on its own levels, between the two of its records that enclose the leg. */
typedef struct {
    const float *values[2]; /* level, point. NULL if it is absent, and both the same if it is steady */
    int levels;             /* which of the leg's */
    int32_t level_size;     /* points on a level */
    int uniform;            /* it has one value a level, for all points */
    float phase[2];         /* the share of the second record at the leg's start, and its rise by the end */
} Field;

/* The depth of level k, counted from the surface, in water that is h deep at rest and H deep now, is
     FLAT     min(a[k], b[k] + h / 2), so that a partial cell's value stands at its middle;
     TERRAIN  (a[k] even + b[k]) H, where `even` follows from h by the model's transform;
     TABLED   the field `depths`.
   Flat and tabled levels that are STRETCHED are also multiplied by H / h, and SHARES by H. */
enum Stretching { RIGID, STRETCHED, SHARES };
enum LevelKind { FLAT, TERRAIN, TABLED };
typedef struct {
    int kind, count, stretched, transform;
    float critical;     /* hc, m */
    int first, stop;    /* the levels that were read. A field's values begin with the first */
    const float *table; /* a and b, from level -1 (the surface) to level `count` (the seabed) */
    Field depths;       /* on every level */
} Levels;

/* Polygons, as the edges that cross each of `count` bands of latitude, area by area. */
typedef struct {
    int count;
    double south, bands_per_degree;
    const int64_t *first; /* count + 1 offsets into edges */
    const double *edges;  /* lon, lat, lon, lat */
    const int32_t *areas; /* of the edges */
} Outline;

/* What a grid needs to know when it is one of several. */
typedef struct {
    Outline finer;      /* of the grids that come before it */
    const float *apart; /* a table: at least so many metres from those */
    float *unspent;     /* by particle: the metres east and north that it had yet to go at the grid's edge */
} Nesting;

#include "program.h"

typedef struct {
    int vertical, swimming, knots;
    float from_length, from_age;
    float lengths[MAX_KNOTS], depths[MAX_KNOTS], spreads[MAX_KNOTS];
    float height, day_depth, night_depth, sun_sine;
    float vertical_speed, speed; /* body lengths a second */
    float east, north, sensing_range;
    float egg_diameter, neutral_salinity; /* m; practical salinity */
} Stage;

/* What stays the same throughout a drift. */
typedef struct {
    uint32_t key;
    float diffusivity;
    int varying_diffusivity, backward;
    int grows, has_eggs, growth_by_age, mortality_by_age, rate_rows;
    float hatch_length, least_length, end_length;
    int stages, constituents, uses_column, upward, strands;
    float vertical_diffusivity; /* m2/s, unless it is a field */
    float mixing_step, floor;   /* the longest sub-step, s; m */
    float haline[3]; /* kg/m3 per unit of salinity, as a polynomial of degC */
    int added, added_slot; /* each added current has three fields: m/s along both axes, and decay per m */
    float added_reach[MAX_ADDED]; /* m: the depth below which it is not felt */
} Rules;

typedef struct {
    int32_t column, row;
    float x, y, depth, length, hazard, temperature;
} TracePoint;

/* Steps over which every field is linear in time. Tables cover a window of the grid, with four floats
   a node. Fields have one float a point, and one more row and column on each side. */
typedef struct {
    Rules rules;
    Stage stages[MAX_STAGES];
    Mesh mesh;
    Outline nurseries;
    Life life;
    const float *rates; /* row, temperature bin, (growth, mortality), 4 coefficients */
    Levels levels[MAX_LEVEL_SETS];
    Field fields[MAX_FIELDS];
    Nesting nesting; /* all zero for a grid that stands alone */

    int first_row, first_column, rows, columns;
    int first_node; /* of a mesh's fields. Its window is a span of triangles; its tables cover every node */
    const Cell *cells;
    const float *tides;   /* by constituent: u_cos, u_sin, v_cos, v_sin */
    const float *place;   /* the unit vector from the Earth's centre */
    const float *compass; /* east, along the grid's axes */
    const float *bearing; /* m to the nearest nursery along the grid's axes, and in all */

    int first_step, steps;
    const float *seconds;           /* each step's length, negative when backward */
    const float *phase, *day, *sun; /* at steps' edges: 0 to 1; days since the start; a vector */
    const float *tide_phase;        /* half step, constituent, (cos, sin) */

    const uint32_t *order; /* in which to visit the particles; NULL for that of their array */

    ptrdiff_t watched;
    uint8_t maybe_watched[1 << 13]; /* a bit for each particle's index, modulo their number */
    const int64_t *watch; /* rising indices of particles */
    TracePoint *trace;    /* step's edge, watched */
} Leg;

/* What a chunk of particles has left to do, and where. */
typedef struct { int32_t drifting, step, first_row, last_row, first_column, last_column; } Summary;

/* Bit 2n of `missed` asks for shallower levels of set n, and bit 2n + 1 for deeper ones. */
typedef struct { int status; uint32_t missed; float temperature, length; } Outcome;

/* Takes particles [first, last) of the order to the leg's end. On any other status than DONE, each
   is either there or untouched, so that the call can be repeated when more has been read. */
typedef Outcome (*Kernel)(const Leg *, Particle *, ptrdiff_t first, ptrdiff_t last);

/* The kernel with this many lanes (16, 8 or 4), or NULL if this processor cannot run it. */
Kernel drift_kernel(int lanes, int on_triangles);

/* Threads that share `next` share the chunks between them. */
Outcome drift_chunks(Kernel, const Leg *, Particle *, ptrdiff_t count, Summary *, int64_t *next);
Summary drift_summary(const Particle *, int carried, const uint32_t *order, ptrdiff_t first, ptrdiff_t last);

/* Counts the particles that are adrift before `step` in each tile of 2^row_bits x 2^column_bits cells,
   and the others in counts[tiles]. With `order`, also lists them tile by tile. */
typedef struct { int first_row, first_column, row_bits, column_bits, rows, columns, step; } Tiling;
void drift_census(const Particle *, int carried, ptrdiff_t count, Tiling, uint32_t *counts, uint32_t *order);
void drift_random(uint32_t key, uint32_t stream, uint32_t id, uint32_t counter, double *two);

typedef struct { int32_t column, row; float x, y; } Position;
enum Walk { ARRIVED, BOUNCED, WALKED_OUT, WALKED_OFF_WINDOW, WALKED_TOO_FAR };
/* The move is in cells. After WALKED_OUT it holds the metres that lay beyond the edge. */
enum Walk coast_walk(const Leg *, Position *, float move[2]);

void mesh_place(const Mesh *, Position, double *lon, double *lat);
float mesh_seabed(const Mesh *, Position);
int32_t outline_find(const Outline *, double lon, double lat); /* the first area that holds it, or -1 */
double outline_distance(const Outline *, double lon, double lat); /* m to the nearest area, if that is near */

#endif
