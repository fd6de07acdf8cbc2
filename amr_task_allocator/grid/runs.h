/* A distance field, packed without loss.
 *
 * Along a row a field rises or falls at one of two rates, by a straight step or by the difference between a diagonal
 * and a straight one, and it changes rate only where obstacles make it. So a row is a few linear runs.
 */
#pragma once

#include "moves.h"

typedef struct {
    double first_length;
    int32_t first_cell, rate;
} Run;

static const double RATES[4] = {1.0, -1.0, SQRT2 - 1.0, 1.0 - SQRT2};

/* Packed, a field is the runs, then one that starts beyond the grid, then for each block the run of its first cell. */
enum { BLOCK = 128 };

static size_t index_size(int32_t cells) { return (size_t)(cells / BLOCK + 1) * sizeof(uint32_t); }

typedef struct {
    const float *plain; /* NULL if packed */
    const Run *runs;
    const uint32_t *index;
    double resolution;
} Field;

static inline float along(const Run *run, int32_t cell, double resolution) {
    return (float)(run->first_length + RATES[run->rate] * resolution * (cell - run->first_cell));
}

static inline float length_at(const Field *field, int32_t cell) {
    if (field->plain) return field->plain[cell];
    const Run *run = field->runs + field->index[cell / BLOCK];
    while (run[1].first_cell <= cell) run++;
    return along(run, cell, field->resolution);
}

/* Half way to the next float32 up or down: as far as a double may be from `length`, and still round to it. */
static inline double rounding_limit(float length, int direction) {
    int32_t bits;
    float next;
    memcpy(&bits, &length, sizeof bits);
    bits += direction;
    memcpy(&next, &bits, sizeof next);
    return 0.5 * ((double)length + next);
}

/* Fit the longest run from its first cell that gives back each length bit for bit. Returns the cell after it. */
static int32_t fit_run(const float *lengths, int32_t cells, double resolution, Run *run) {
    int32_t first = run->first_cell, end = first + 1;
    run->first_length = lengths[first];
    if (isinf(lengths[first])) {
        while (end < cells && isinf(lengths[end])) end++;
        return end;
    }
    if (end == cells || lengths[first] == 0.0f) return end;
    double rise = (double)lengths[end] - lengths[first];
    run->rate = 2 * (fabs(rise) < 0.7 * resolution) + (rise < 0);
    double low = rounding_limit(lengths[first], -1), high = rounding_limit(lengths[first], 1);
    for (; end < cells && lengths[end] > 0.0f && !isinf(lengths[end]); end++) {
        double risen = RATES[run->rate] * resolution * (end - first);
        double lowest = rounding_limit(lengths[end], -1) - risen, highest = rounding_limit(lengths[end], 1) - risen;
        if (lowest >= high || highest <= low) break;
        low = lowest > low ? lowest : low;
        high = highest < high ? highest : high;
    }
    Run fitted = {0.5 * (low + high), first, run->rate};
    int32_t exact_to = first;
    while (exact_to < end && along(&fitted, exact_to, resolution) == lengths[exact_to]) exact_to++;
    if (exact_to == first) return first + 1;
    *run = fitted;
    return exact_to;
}

/* NOT_FOUND means that more than `most_runs` would be needed. */
static Outcome find_runs(const float *lengths, int32_t cells, double resolution, size_t most_runs, Vector *runs) {
    for (int32_t cell = 0;;) {
        if (runs->count >= most_runs) return NOT_FOUND;
        if (!reserve(runs, 1, sizeof(Run))) return NO_MEMORY;
        Run *run = (Run *)runs->items + runs->count++;
        *run = (Run){0.0, cell < cells ? cell : INT32_MAX, 0};
        if (cell == cells) return FOUND;
        cell = fit_run(lengths, cells, resolution, run);
    }
}

static void index_runs(const Run *runs, int32_t cells, uint32_t *index) {
    uint32_t run = 0;
    for (int32_t block = 0; block <= cells / BLOCK; block++) {
        while (runs[run + 1].first_cell <= block * BLOCK) run++;
        index[block] = run;
    }
}
