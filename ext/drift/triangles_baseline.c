/* The kernel on a mesh, for any processor: SSE2 on x86-64, NEON on ARM. */
#define LANES 4
#define KERNEL triangles_baseline
#include "triangles.h"
