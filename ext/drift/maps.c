/* Steady fields at their own resolution: polygons and rasters, looked up by longitude and latitude. */
#include <math.h>

#include "drift.h"

int32_t outline_find(const Outline *outline, double lon, double lat)
{
    double band = (lat - outline->south) * outline->bands_per_degree;
    if (!(band >= 0 && band < outline->count)) return -1;
    lon -= 360 * floor((lon + 180) / 360);
    const int64_t *first = outline->first + (int)band;
    int inside = 0;
    for (int64_t n = first[0]; n < first[1]; n++) {
        const double *e = outline->edges + 4 * n;
        if ((e[1] > lat) != (e[3] > lat)) inside ^= lon < e[0] + (lat - e[1]) * (e[2] - e[0]) / (e[3] - e[1]);
        if (inside && (n + 1 == first[1] || outline->areas[n + 1] != outline->areas[n])) return outline->areas[n];
    }
    return -1;
}

double outline_distance(const Outline *outline, double lon, double lat)
{
    if (outline_find(outline, lon, lat) >= 0) return 0;
    double band = (lat - outline->south) * outline->bands_per_degree, best = INFINITY; /* degrees squared */
    double angle = lat * (M_PI / 180), q = angle * angle; /* the library's cosine differs between machines */
    double narrowing = 1 - q / 2 * (1 - q / 12 * (1 - q / 30 * (1 - q / 56 * (1 - q / 90))));
    int own = (int)fmin(fmax(band, 0), outline->count - 1);
    for (int side = -1; side <= 1; side += 2)
        for (int k = own + (side > 0); k >= 0 && k < outline->count; k += side) {
            double gap = fmax(fmax(k - band, band - k - 1), 0) / outline->bands_per_degree;
            if (gap * gap >= best) break;
            for (int64_t n = outline->first[k]; n < outline->first[k + 1]; n++) {
                const double *e = outline->edges + 4 * n;
                double east = e[0] - lon, y = e[1] - lat, dx = (e[2] - e[0]) * narrowing, dy = e[3] - e[1];
                double x = (east > 180 ? east - 360 : east < -180 ? east + 360 : east) * narrowing;
                double along = -(x * dx + y * dy) / (dx * dx + dy * dy + 1e-300);
                along = along < 0 ? 0 : along > 1 ? 1 : along, x += along * dx, y += along * dy;
                if (x * x + y * y < best) best = x * x + y * y;
            }
        }
    return sqrt(best) * (6371e3 * M_PI / 180);
}

static float cell(const Map *map, double row, double column)
{
    row = fmin(fmax(row, 0), map->rows - 1), column = fmin(fmax(column, 0), map->columns - 1);
    return map->values[(ptrdiff_t)row * map->columns + (ptrdiff_t)column];
}

float map_value(const Map *map, double lon, double lat)
{
    if (map->polygons.count) {
        int32_t area = outline_find(&map->polygons, lon, lat);
        return area < 0 ? map->missing : map->values[area];
    }
    lon -= map->west;
    double x = (lon - 360 * floor(lon / 360)) / map->width, y = (lat - map->south) / map->height;
    if (!(x <= map->columns && y >= 0 && y <= map->rows)) return map->missing;
    float own = cell(map, y, x);
    if (!map->linear || isnan(own)) return own;
    double column = floor(x - 0.5), row = floor(y - 0.5), east = x - 0.5 - column, north = y - 0.5 - row;
    double sum = 0, weights = 0;
    for (int k = 0; k < 4; k++) {
        double value = cell(map, row + k / 2, column + k % 2);
        double weight = (k % 2 ? east : 1 - east) * (k / 2 ? north : 1 - north);
        if (!isnan(value)) sum += weight * value, weights += weight;
    }
    return (float)(sum / weights);
}
