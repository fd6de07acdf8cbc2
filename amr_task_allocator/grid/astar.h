/* A*, on whole numbers so that ties are exact. The ratio of the two steps is sqrt(2) to 12 digits. */
#pragma once

#include "moves.h"

static const uint64_t UNITS[2] = {470832, 665857};

/* The open list is a ring of stacks, each for 1/57 cell of estimated length. A move adds under 3 cells to that. */
enum { BUCKET_SHIFT = 13, BUCKETS = 256 };

typedef struct {
    uint64_t length;
    int32_t cell, to_goal_x, to_goal_y, move;
    uint32_t below; /* in its stack; 0 is none */
} Open;

static inline uint64_t octile(int32_t x, int32_t y) {
    uint64_t across = (uint64_t)abs(x), along = (uint64_t)abs(y), diagonals = across < along ? across : along;
    return (across + along - 2 * diagonals) * UNITS[0] + diagonals * UNITS[1];
}

/* The memory of one search at a time. A label is `base` plus the length to its cell. Every search takes a base above
 * all earlier labels, which then wrap round to huge lengths, so nothing has to be cleared. */
typedef struct Scratch {
    struct Scratch *next_spare;
    Vector pool;
    uint64_t base, next_base, labels[];
} Scratch;

static Outcome explore(const Grid *grid, Scratch *scratch, int32_t start, int32_t goal) {
    uint64_t *labels = scratch->labels;
    if (scratch->next_base >> 62) {
        memset(labels, 0, (size_t)grid->width * (size_t)grid->height * sizeof *labels);
        scratch->next_base = 0;
    }
    const uint64_t base = scratch->base = scratch->next_base + 1;
    Vector pool = {scratch->pool.items, 1, scratch->pool.capacity};
    uint32_t tops[BUCKETS] = {0}, unused = 0;
    uint64_t filled[BUCKETS / 64] = {0}; /* a bit for each stack that may hold something */
    if (!reserve(&pool, 1, sizeof(Open))) return NO_MEMORY;
    Open first = {0, start, goal % grid->width - start % grid->width, goal / grid->width - start / grid->width,
                  NO_MOVE, 0};
    uint64_t bucket = octile(first.to_goal_x, first.to_goal_y) >> BUCKET_SHIFT, shortest = UINT64_MAX;
    Outcome outcome = NOT_FOUND;
    labels[start] = base;
    ((Open *)pool.items)[0].below = 0; /* so that an empty list of unused slots stays empty */
    tops[bucket % BUCKETS] = (uint32_t)pool.count;
    ((Open *)pool.items)[pool.count++] = first;
    for (size_t waiting = 1; waiting;) {
        uint32_t taken = tops[bucket % BUCKETS];
        if (!taken) {
            if (outcome == FOUND) break; /* only now: a stack is not sorted, and may have held a shorter way */
            filled[bucket % BUCKETS / 64] &= ~(1ull << bucket % 64);
            uint64_t later = filled[bucket % BUCKETS / 64] >> bucket % 64;
            bucket += later ? (uint64_t)__builtin_ctzll(later) : 64 - bucket % 64;
            continue;
        }
        if (!reserve(&pool, MOVES, sizeof(Open))) {
            outcome = NO_MEMORY;
            break;
        }
        Open *open = pool.items, from = open[taken];
        tops[bucket % BUCKETS] = from.below;
        open[taken].below = unused, unused = taken;
        waiting--;
        if (labels[from.cell] - base < from.length) continue;
        if (outcome == FOUND && from.length + octile(from.to_goal_x, from.to_goal_y) >= shortest) continue;
        if (from.cell == goal) {
            outcome = FOUND, shortest = from.length;
            continue;
        }
        FOR_EACH_MOVE(move, onward_moves[from.move][grid->moves[from.cell]]) {
            int32_t cell = from.cell + grid->offset[move];
            uint64_t length = from.length + UNITS[IS_DIAGONAL(move)];
            if (length >= labels[cell] - base) continue;
            labels[cell] = base + length;
            int32_t x = from.to_goal_x - MOVE_X[move], y = from.to_goal_y - MOVE_Y[move];
            uint64_t stack = ((length + octile(x, y)) >> BUCKET_SHIFT) % BUCKETS;
            filled[stack / 64] |= 1ull << stack % 64;
            uint32_t *top = &tops[stack], slot = unused ? unused : (uint32_t)pool.count;
            pool.count += !unused;
            unused = open[unused].below;
            open[slot] = (Open){length, cell, x, y, (int32_t)move, *top};
            *top = slot;
            waiting++;
        }
    }
    scratch->next_base = base + ((bucket + BUCKETS) << BUCKET_SHIFT);
    scratch->pool = pool;
    return outcome;
}

static inline int leads_back(const Grid *grid, const Scratch *scratch, int32_t cell, unsigned move) {
    uint64_t label = scratch->labels[cell + grid->offset[move]];
    return label >= scratch->base && label + UNITS[IS_DIAGONAL(move)] == scratch->labels[cell];
}

/* Follow the labels back from the goal, turning only where it must. */
static Outcome walk_back(const Grid *grid, const Scratch *scratch, int32_t cell, Path *path) {
    for (unsigned heading = NO_MOVE; extend(path, cell);) {
        if (scratch->labels[cell] == scratch->base) return FOUND;
        unsigned moves = grid->moves[cell];
        if (!(moves >> heading & 1) || !leads_back(grid, scratch, cell, heading)) {
            while (moves && !leads_back(grid, scratch, cell, (unsigned)__builtin_ctz(moves))) moves &= moves - 1;
            if (!moves) return NOT_FOUND;
            heading = (unsigned)__builtin_ctz(moves);
        }
        cell += grid->offset[heading];
        path->steps[IS_DIAGONAL(heading)]++;
    }
    return NO_MEMORY;
}
