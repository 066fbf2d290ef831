/* One particle's move past coasts and edges, a quarter-cell at a time.

   The path is mirrored in each coast that it meets, like a billiard ball's. That crosses no land
   however long the move, and leaves an even spread of particles even. */
#include <math.h>

#include "drift.h"

static const Cell *cell_at(const Leg *leg, const int index[2])
{
    int column = index[0] - leg->first_column, row = index[1] - leg->first_row;
    if (column < 0 || row < 0 || column > leg->columns - 2 || row > leg->rows - 2) return NULL;
    return leg->cells + (ptrdiff_t)row * leg->columns + column;
}

static float keep_inside(float at, int half, int low_wall, int high_wall)
{
    float low = half ? 0.5f : low_wall ? STAND_OFF : 0;
    float high = !half ? 0x1.fffffep-2f : high_wall ? 1 - STAND_OFF : 0x1.fffffep-1f;
    return at < low ? low : at > high ? high : at;
}

enum Walk coast_walk(const Leg *leg, Position *position, float move[2])
{
    int index[2] = {position->column, position->row}, half[2] = {position->x >= 0.5f, position->y >= 0.5f};
    const int cells[2] = {leg->mesh.columns - 1, leg->mesh.rows - 1};
    float at[2] = {position->x, position->y};
    const Cell *cell = cell_at(leg, index);
    enum Walk result = ARRIVED;
    if (!(fabsf(move[0]) + fabsf(move[1]) < 4096)) return WALKED_TOO_FAR;

    for (int turns = 0;; turns++) {
        if (turns == 1 << 16) return WALKED_TOO_FAR;
        float edge[2], part[2];
        for (int k = 0; k < 2; k++) {
            edge[k] = 0.5f * (half[k] + (move[k] > 0));
            float room = fabsf(edge[k] - at[k]), length = fabsf(move[k]);
            part[k] = length > room ? room / length : 2;
        }
        int k = part[1] < part[0], forward = move[k] > 0;
        if (part[k] > 1) {
            at[0] += move[0], at[1] += move[1];
            break;
        }
        at[!k] += part[k] * move[!k], at[k] = edge[k];
        move[0] *= 1 - part[k], move[1] *= 1 - part[k];

        int next[2] = {index[0], index[1]}, crosses = forward == half[k];
        int wall = crosses && cell->flags & WALL_WEST << (2 * k + forward);
        const Cell *beyond = cell;
        if (crosses && !wall) {
            next[k] += forward ? 1 : -1;
            if (k == 0 && leg->mesh.periodic) next[0] = (next[0] + cells[0]) % cells[0];
            if (next[k] < 0 || next[k] >= cells[k]) {
                move[0] *= cell->width, move[1] *= cell->height, result = WALKED_OUT;
                break;
            }
            if (!(beyond = cell_at(leg, next))) return WALKED_OFF_WINDOW;
        }
        if (wall || beyond->flags >> ((2 * half[1] + half[0]) ^ (k + 1)) & 1) {
            move[k] = -move[k], result = BOUNCED;
            continue;
        }
        half[k] = !half[k];
        if (crosses) {
            move[k] *= k ? cell->height / beyond->height : cell->width / beyond->width;
            at[k] = !forward, index[k] = next[k], cell = beyond;
        }
    }
    *position = (Position){index[0], index[1],
                           keep_inside(at[0], half[0], cell->flags & WALL_WEST, cell->flags & WALL_EAST),
                           keep_inside(at[1], half[1], cell->flags & WALL_SOUTH, cell->flags & WALL_NORTH)};
    return result;
}
