/* The time loop on a mesh of triangles. Needs LANES and KERNEL. */
#define GEOMETRY_SITE "triangle_site.h"
#define GEOMETRY_SAMPLING "triangle_fields.h"
#define GEOMETRY_MOTION "triangle_flow.h"
#include "step.h"
