/* Shortest paths on a grid: 8 neighbours, diagonals of length sqrt(2), no corner cutting.
 *
 * Cells are flat indices, row * width + column. Both searches read one byte a cell, whose bits are the moves allowed
 * from it, so neither checks bounds. Both also prune as jump point search does (Harabor and Grastien): of all equally
 * short paths they follow only those that take their diagonals first, which leaves about one move a cell to try.
 */
#pragma once

#include <float.h>
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define SQRT2 1.4142135623730951

/* Moves go round the compass from east, so odd ones are diagonal. */
enum { MOVES = 8, NO_MOVE = MOVES };
static const int MOVE_X[MOVES] = {1, 1, 0, -1, -1, -1, 0, 1};
static const int MOVE_Y[MOVES] = {0, 1, 1, 1, 0, -1, -1, -1};
#define BIT(move) (1u << ((move) & 7))
#define IS_DIAGONAL(move) ((move) & 1)
#define FOR_EACH_MOVE(move, set) \
    for (unsigned rest = (set), move; rest && (move = (unsigned)__builtin_ctz(rest), 1); rest &= rest - 1)

/* By the move that reached a cell and the moves allowed there: those that a shortest path may need next. */
static uint8_t onward_moves[MOVES + 1][256];

static void tabulate_onward_moves(void) {
    for (unsigned allowed = 0; allowed < 256; allowed++) {
        onward_moves[NO_MOVE][allowed] = (uint8_t)allowed;
        for (int move = 0; move < MOVES; move++) {
            unsigned onward = BIT(move);
            for (int side = -1; side <= 1; side += 2) {
                int passed_a_corner = (allowed & BIT(move + 2 * side)) && !(allowed & BIT(move + 3 * side));
                if (IS_DIAGONAL(move))
                    onward |= BIT(move + side);
                else if (passed_a_corner)
                    onward |= BIT(move + side) | BIT(move + 2 * side);
            }
            onward_moves[move][allowed] = (uint8_t)(onward & allowed);
        }
    }
}

typedef struct {
    uint8_t *moves;
    int32_t width, height, offset[MOVES];
} Grid;

/* `rimmed` is 1 for a passable cell and 0 for any other, and has a rim of zeros one cell wide. */
static void find_moves(Grid *grid, const uint8_t *rimmed) {
    const ptrdiff_t width = grid->width, stride = width + 2;
    for (int move = 0; move < MOVES; move++) grid->offset[move] = MOVE_Y[move] * grid->width + MOVE_X[move];
    for (ptrdiff_t row = 0; row < grid->height; row++) {
        const uint8_t *here = rimmed + (row + 1) * stride + 1;
        uint8_t *moves = grid->moves + row * width;
        memset(moves, 0, (size_t)width);
        for (int move = 0; move < MOVES; move++) {
            const uint8_t *across = here + MOVE_X[move], *along = here + MOVE_Y[move] * stride;
            const uint8_t *target = along + MOVE_X[move], bit = (uint8_t)BIT(move);
            for (ptrdiff_t x = 0; x < width; x++) moves[x] |= here[x] & across[x] & along[x] & target[x] ? bit : 0;
        }
    }
}

typedef enum { FOUND, NOT_FOUND, NO_MEMORY } Outcome;

typedef struct {
    void *items;
    size_t count, capacity;
} Vector;

static inline int reserve(Vector *vector, size_t extra, size_t item_size) {
    if (vector->count + extra <= vector->capacity) return 1;
    size_t capacity = 2 * (vector->count + extra) + 24;
    void *items = realloc(vector->items, capacity * item_size);
    if (!items) return 0;
    vector->items = items;
    vector->capacity = capacity;
    return 1;
}

typedef struct {
    Vector cells;
    int64_t steps[2]; /* straight, diagonal */
} Path;

static int extend(Path *path, int32_t cell) {
    if (!reserve(&path->cells, 1, sizeof cell)) return 0;
    ((int32_t *)path->cells.items)[path->cells.count++] = cell;
    return 1;
}
