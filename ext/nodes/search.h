/* Where a place lies on a curvilinear grid whose cells are bilinear in longitude and latitude. */
#include <math.h>
#include <stddef.h>

static inline double eastward(double degrees)
{
    return fabs(degrees) > 180 ? remainder(degrees, 360) : degrees;
}
static inline double kept_within(double at, double last) { return at > 0 ? at < last ? at : last : 0; }

/* Newton's method from the grid's middle, in columns and rows. It gives up near a pole, off the grid, and on
   a grid that bends too far. */
static int search_grid(const double *lons, const double *lats, ptrdiff_t rows, ptrdiff_t columns, double lon,
                       double lat, double *column, double *row)
{
    double x = 0.5 * (columns - 1), y = 0.5 * (rows - 1);
    for (int tries = 0; tries < 16; tries++) {
        ptrdiff_t i = (ptrdiff_t)kept_within(x, columns - 2), j = (ptrdiff_t)kept_within(y, rows - 2);
        double miss[2], along[2], up[2];
        for (int k = 0; k < 2; k++) {
            const double *at = (k ? lats : lons) + j * columns + i;
            double b = eastward(at[1] - at[0]), c = eastward(at[columns] - at[0]);
            double d = eastward(at[columns + 1] - at[0]) - b - c;
            along[k] = b + d * (y - j), up[k] = c + d * (x - i);
            miss[k] = eastward((k ? lat : lon) - at[0]) - along[k] * (x - i) - c * (y - j);
        }
        double scale = 1 / (along[0] * up[1] - along[1] * up[0]);
        double dx = (miss[0] * up[1] - miss[1] * up[0]) * scale,
               dy = (along[0] * miss[1] - along[1] * miss[0]) * scale;
        x = kept_within(x + dx, columns - 1), y = kept_within(y + dy, rows - 1);
        if (fabs(dx) + fabs(dy) < 1e-5)
            return *column = x, *row = y, scale > 0 && fabs(lats[j * columns + i]) <= 80;
    }
    return 0;
}
