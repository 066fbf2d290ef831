/* Where a vector of particles is on a grid of rows and columns. */

typedef struct { vf u_scale[2], v_scale[2], width, height; vi flags, unused; } Cells;
typedef struct { Patch u, v; } Flow; /* in cells a step */

/* In m/s at the corners: south-west, south-east, north-west, north-east. A C-grid has u[0] and u[1] on
   the west and east faces, and v[0] and v[2] on the south and north. */
typedef struct { vf u[4], v[4]; } Currents;

typedef struct {
    Cells cell;
    vi node; /* the cell's south-west node within the window, as an index for gather8 */
    vi spot; /* the same in a field, where it is also a C-grid's centre and low faces */

    /* Scalars stand at the ocean's centres. On a C-grid the four around a particle are not its cell's corners. */
    vi around;      /* the south-west one */
    vf east, north; /* how far the particle is from it, from 0 to 1 */
    vi ashore;      /* a bit for each that is land, on a C-grid */

    vf dx, dy;       /* cells moved by the flow */
    vf left_size[2]; /* of the cell that it was in */

    /* What the lanes hold of the grid (see held.h). Only a plain run holds fields beyond a step. */
    vi held_node, held_around;
    Currents currents[2];
    vf temperatures[2][4];
} Site;
