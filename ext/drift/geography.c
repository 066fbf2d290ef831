/* From a position on the grid to longitude, latitude and the seabed. */
#include <math.h>

#include "drift.h"

#define RADIAN 57.29577951308232

static double bilinear(const double corner[4], Position at)
{
    double south = corner[0] + at.x * (corner[1] - corner[0]),
           north = corner[2] + at.x * (corner[3] - corner[2]);
    return south + at.y * (north - south);
}

static void place_in_triangle(const Mesh *mesh, Position at, double *lon, double *lat)
{
    const int32_t *node = mesh->triangles[at.column].node;
    *lon = mesh->lon[node[0]], *lat = mesh->lat[node[0]];
    for (int k = 1; k < 3; k++) {
        double weight = k == 1 ? at.x : at.y, east = mesh->lon[node[k]] - mesh->lon[node[0]];
        *lon += weight * (fabs(east) > 180 ? east - 360 * round(east / 360) : east);
        *lat += weight * (mesh->lat[node[k]] - mesh->lat[node[0]]);
    }
}

static void place_in_cell(const Mesh *mesh, Position at, double *lon, double *lat)
{
    double lons[4], lats[4];
    for (int k = 0; k < 4; k++) {
        ptrdiff_t row = at.row + k / 2, column = at.column + k % 2;
        lons[k] = mesh->lon[row * mesh->lon_strides[0] + column * mesh->lon_strides[1]];
        lats[k] = mesh->lat[row * mesh->lat_strides[0] + column * mesh->lat_strides[1]];
        if (fabs(lons[k] - lons[0]) > 180) lons[k] -= 360 * round((lons[k] - lons[0]) / 360);
    }
    if (mesh->curvilinear && fabs(lats[0]) > 80) { /* near a pole, longitude is far from linear in a cell */
        double xs[4], ys[4], zs[4];
        for (int k = 0; k < 4; k++) {
            xs[k] = cos(lats[k] / RADIAN) * cos(lons[k] / RADIAN);
            ys[k] = cos(lats[k] / RADIAN) * sin(lons[k] / RADIAN);
            zs[k] = sin(lats[k] / RADIAN);
        }
        double x = bilinear(xs, at), y = bilinear(ys, at);
        *lon = atan2(y, x) * RADIAN, *lat = atan2(bilinear(zs, at), hypot(x, y)) * RADIAN;
    } else {
        *lon = bilinear(lons, at), *lat = bilinear(lats, at);
    }
}

void mesh_place(const Mesh *mesh, Position at, double *lon, double *lat)
{
    if (mesh->triangles) place_in_triangle(mesh, at, lon, lat);
    else place_in_cell(mesh, at, lon, lat);
    if (*lon < -180 || *lon >= 180) *lon -= 360 * floor((*lon + 180) / 360);
}

/* As the kernel interpolates any field between the ocean's centres (grid.h). */
float mesh_seabed(const Mesh *mesh, Position at)
{
    if (!mesh->seabed) return INFINITY;
    if (mesh->triangles) {
        const int32_t *node = mesh->triangles[at.column].node;
        const float *bed = mesh->seabed, first = bed[node[0]];
        return fmaxf(first + (at.x * (bed[node[1]] - first) + at.y * (bed[node[2]] - first)), SHALLOWEST);
    }
    int columns = mesh->columns - mesh->periodic;
    if (mesh->staggered) {
        at.column -= at.x < 0.5f, at.x += at.x < 0.5f ? 0.5f : -0.5f;
        at.row -= at.y < 0.5f, at.y += at.y < 0.5f ? 0.5f : -0.5f;
    }
    double found[4], corner[4];
    for (int k = 0; k < 4; k++) {
        ptrdiff_t row = at.row + k / 2, column = at.column + k % 2;
        if (mesh->periodic) column = (column + columns) % columns;
        found[k] = row < 0 || column < 0 ? NAN : mesh->seabed[row * mesh->columns + column];
    }
    for (int k = 0; k < 4; k++) {
        double a = found[k ^ 1], b = found[k ^ 2];
        double beside = isnan(a) ? b : isnan(b) ? a : 0.5 * (a + b);
        corner[k] = !isnan(found[k]) ? found[k] : !isnan(beside) ? beside : found[k ^ 3];
    }
    double depth = bilinear(corner, at);
    return isnan(depth) ? SHALLOWEST : (float)depth;
}
