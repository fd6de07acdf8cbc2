/* Distance fields: Dijkstra, in rings one cell thick. No step is shorter than that, so a ring needs no sorting. */
#pragma once

#include "moves.h"
#include "runs.h"

typedef struct {
    double length; /* in cells; the field's float32 would drift if it were summed */
    int32_t cell, move;
} Front;

static Outcome spread(const Grid *grid, int32_t source, double resolution, float *field) {
    static const double STEP[2] = {1.0, SQRT2};
    Vector ring = {0}, next = {0}, after_next = {0};
    Outcome outcome = NO_MEMORY;
    if (!reserve(&ring, 1, sizeof(Front))) goto done;
    ((Front *)ring.items)[ring.count++] = (Front){0.0, source, NO_MOVE};
    field[source] = 0.0f;
    for (double next_ends = 2.0; ring.count || next.count; next_ends += 1.0) {
        if (!reserve(&next, MOVES * ring.count, sizeof(Front))) goto done;
        if (!reserve(&after_next, MOVES * ring.count, sizeof(Front))) goto done;
        Front *near = (Front *)next.items + next.count, *far = after_next.items;
        for (const Front *from = ring.items, *end = from + ring.count; from < end; from++) {
            if (field[from->cell] < (float)(from->length * resolution)) continue;
            FOR_EACH_MOVE(move, onward_moves[from->move][grid->moves[from->cell]]) {
                Front to = {from->length + STEP[IS_DIAGONAL(move)], from->cell + grid->offset[move], (int32_t)move};
                float length_m = (float)(to.length * resolution);
                if (length_m >= field[to.cell]) continue;
                field[to.cell] = length_m;
                int is_far = to.length >= next_ends;
                *(is_far ? far : near) = to;
                far += is_far;
                near += !is_far;
            }
        }
        next.count = (size_t)(near - (Front *)next.items);
        after_next.count = (size_t)(far - (Front *)after_next.items);
        Vector spent = {ring.items, 0, ring.capacity};
        ring = next, next = after_next, after_next = spent;
    }
    outcome = FOUND;
done:
    free(ring.items), free(next.items), free(after_next.items);
    return outcome;
}

/* Walk down a field, turning only when going straight on would make the path longer. */
static Outcome walk_down(const Grid *grid, const Field *field, int32_t cell, Path *path) {
    const double step_m[2] = {field->resolution, field->resolution * SQRT2};
    if (!isfinite(length_at(field, cell))) return NOT_FOUND;
    for (unsigned heading = NO_MOVE; extend(path, cell);) {
        float here = length_at(field, cell);
        if (here == 0.0f) return FOUND;
        double least = INFINITY, rounding = 2.0 * FLT_EPSILON * here;
        unsigned best = NO_MOVE;
        FOR_EACH_MOVE(move, grid->moves[cell]) {
            float beyond = length_at(field, cell + grid->offset[move]);
            double length_m = beyond + step_m[IS_DIAGONAL(move)] - (move == heading ? rounding : 0.0);
            if (beyond < here && length_m < least) least = length_m, best = move;
        }
        if (best == NO_MOVE) return NOT_FOUND;
        heading = best;
        cell += grid->offset[heading];
        path->steps[IS_DIAGONAL(heading)]++;
    }
    return NO_MEMORY;
}
