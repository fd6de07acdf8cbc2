/* Shortest paths on a grid: 8 neighbours, diagonals of length sqrt(2), no corner cutting.
 *
 * Cells are flat indices, row * width + column. Both searches read one byte a cell, whose bits are the moves allowed
 * from it, so neither checks bounds. Both also prune as jump point search does (Harabor and Grastien): of all equally
 * short paths they follow only those that take their diagonals first, which leaves about one move a cell to try.
 */
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include <float.h>
#include <math.h>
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
    const uint8_t *moves;
    int32_t width, offset[MOVES];
} Grid;

static Grid make_grid(const uint8_t *moves, int32_t width) {
    Grid grid = {moves, width, {0}};
    for (int move = 0; move < MOVES; move++) grid.offset[move] = MOVE_Y[move] * width + MOVE_X[move];
    return grid;
}

typedef enum { FOUND, NO_PATH, NO_MEMORY } Outcome;

typedef struct {
    void *items;
    size_t count, capacity;
} Vector;

static inline int reserve(Vector *vector, size_t extra, size_t item_size) {
    if (vector->count + extra <= vector->capacity) return 1;
    size_t capacity = 2 * (vector->count + extra) + 256;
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

/* ---- Distance field: Dijkstra, in rings one cell thick. No step is shorter than that, so a ring needs no sorting. */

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
static Outcome walk_down(const Grid *grid, const float *field, double resolution, int32_t cell, Path *path) {
    const double step_m[2] = {resolution, resolution * SQRT2};
    if (!isfinite(field[cell])) return NO_PATH;
    for (unsigned heading = NO_MOVE; extend(path, cell);) {
        if (field[cell] == 0.0f) return FOUND;
        double least = INFINITY, rounding = 2.0 * FLT_EPSILON * field[cell];
        unsigned best = NO_MOVE;
        FOR_EACH_MOVE(move, grid->moves[cell]) {
            float beyond = field[cell + grid->offset[move]];
            double length_m = beyond + step_m[IS_DIAGONAL(move)] - (move == heading ? rounding : 0.0);
            if (beyond < field[cell] && length_m < least) least = length_m, best = move;
        }
        if (best == NO_MOVE) return NO_PATH;
        heading = best;
        cell += grid->offset[heading];
        path->steps[IS_DIAGONAL(heading)]++;
    }
    return NO_MEMORY;
}

/* ---- A*, on whole numbers so that ties are exact. The ratio of the two steps is sqrt(2) to 12 digits. */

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

/* A label is `base` plus the length to its cell. Every search takes a base above all earlier labels, which then wrap
 * round to huge lengths, so nothing has to be cleared. `highest` returns a bound on the lengths written. */
static Outcome explore(const Grid *grid, uint64_t *labels, uint64_t base, int32_t start, int32_t goal,
                       uint64_t *highest) {
    Vector pool = {NULL, 1, 0};
    uint32_t tops[BUCKETS] = {0}, unused = 0;
    if (!reserve(&pool, 1, sizeof(Open))) return NO_MEMORY;
    Open first = {0, start, goal % grid->width - start % grid->width, goal / grid->width - start / grid->width,
                  NO_MOVE, 0};
    uint64_t bucket = octile(first.to_goal_x, first.to_goal_y) >> BUCKET_SHIFT, shortest = UINT64_MAX;
    Outcome outcome = NO_PATH;
    labels[start] = base;
    tops[bucket % BUCKETS] = (uint32_t)pool.count;
    ((Open *)pool.items)[pool.count++] = first;
    for (size_t waiting = 1; waiting;) {
        uint32_t taken = tops[bucket % BUCKETS];
        if (!taken) {
            if (outcome == FOUND) break; /* only now: a stack is not sorted, and may have held a shorter way */
            bucket++;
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
            uint32_t *top = &tops[((length + octile(x, y)) >> BUCKET_SHIFT) % BUCKETS], slot = unused;
            if (slot)
                unused = open[slot].below;
            else
                slot = (uint32_t)pool.count++;
            open[slot] = (Open){length, cell, x, y, (int32_t)move, *top};
            *top = slot;
            waiting++;
        }
    }
    *highest = (bucket + BUCKETS) << BUCKET_SHIFT;
    free(pool.items);
    return outcome;
}

/* Follow the labels back from the goal, turning only where it must. */
static Outcome walk_back(const Grid *grid, const uint64_t *labels, uint64_t base, int32_t cell, Path *path) {
    for (unsigned heading = NO_MOVE; extend(path, cell);) {
        if (labels[cell] == base) return FOUND;
        unsigned shortest = 0;
        FOR_EACH_MOVE(move, grid->moves[cell]) {
            uint64_t label = labels[cell + grid->offset[move]];
            shortest |= (unsigned)(label >= base && label + UNITS[IS_DIAGONAL(move)] == labels[cell]) << move;
        }
        if (!shortest) return NO_PATH;
        if (!(shortest >> heading & 1)) heading = (unsigned)__builtin_ctz(shortest);
        cell += grid->offset[heading];
        path->steps[IS_DIAGONAL(heading)]++;
    }
    return NO_MEMORY;
}

/* ---- Python. _kernel.pyi documents the functions. */

static int check(const Py_buffer *bytes, int width, const Py_buffer *other, Py_ssize_t other_size, int first_cell,
                 int second_cell) {
    int sized = width > 0 && bytes->len < INT32_MAX && bytes->len % width == 0 && other->len == other_size;
    if (sized && first_cell >= 0 && first_cell < bytes->len && second_cell >= 0 && second_cell < bytes->len) return 1;
    PyErr_SetString(PyExc_ValueError, sized ? "a cell is off the grid" : "the buffers do not fit the grid");
    return 0;
}

static PyObject *hand_over(Outcome outcome, Path *path) {
    PyObject *result;
    if (outcome == FOUND)
        result = Py_BuildValue("dy#", (double)path->steps[0] + (double)path->steps[1] * SQRT2, path->cells.items,
                               (Py_ssize_t)(path->cells.count * sizeof(int32_t)));
    else
        result = outcome == NO_MEMORY ? PyErr_NoMemory() : Py_NewRef(Py_None);
    free(path->cells.items);
    return result;
}

static PyObject *fill_field(PyObject *Py_UNUSED(module), PyObject *args) {
    Py_buffer moves, lengths;
    int width, source;
    double resolution;
    PyObject *result = NULL;
    if (!PyArg_ParseTuple(args, "y*iw*di", &moves, &width, &lengths, &resolution, &source)) return NULL;
    if (check(&moves, width, &lengths, moves.len * (Py_ssize_t)sizeof(float), source, source)) {
        Grid grid = make_grid(moves.buf, width);
        Outcome outcome;
        Py_BEGIN_ALLOW_THREADS
        outcome = spread(&grid, source, resolution, lengths.buf);
        Py_END_ALLOW_THREADS
        result = outcome == NO_MEMORY ? PyErr_NoMemory() : Py_NewRef(Py_None);
    }
    PyBuffer_Release(&moves), PyBuffer_Release(&lengths);
    return result;
}

static PyObject *descend(PyObject *Py_UNUSED(module), PyObject *args) {
    Py_buffer moves, lengths;
    int width, start;
    double resolution;
    PyObject *result = NULL;
    if (!PyArg_ParseTuple(args, "y*iy*di", &moves, &width, &lengths, &resolution, &start)) return NULL;
    if (check(&moves, width, &lengths, moves.len * (Py_ssize_t)sizeof(float), start, start)) {
        Grid grid = make_grid(moves.buf, width);
        Path path = {0};
        /* Microseconds of work: winning the GIL back would take longer. */
        result = hand_over(walk_down(&grid, lengths.buf, resolution, start, &path), &path);
    }
    PyBuffer_Release(&moves), PyBuffer_Release(&lengths);
    return result;
}

static PyObject *search(PyObject *Py_UNUSED(module), PyObject *args) {
    Py_buffer moves, scratch;
    int width, start, goal;
    PyObject *result = NULL;
    if (!PyArg_ParseTuple(args, "y*iw*ii", &moves, &width, &scratch, &start, &goal)) return NULL;
    if (check(&moves, width, &scratch, (moves.len + 1) * (Py_ssize_t)sizeof(uint64_t), start, goal)) {
        Grid grid = make_grid(moves.buf, width);
        Path path = {0};
        Outcome outcome;
        Py_BEGIN_ALLOW_THREADS
        uint64_t *labels = scratch.buf, *highest_label = labels + moves.len, highest = 0;
        if (*highest_label >> 62) memset(labels, 0, (size_t)scratch.len);
        uint64_t base = *highest_label + 1;
        /* From the goal, so that the walk back comes out in driving order. */
        outcome = explore(&grid, labels, base, goal, start, &highest);
        *highest_label = base + highest;
        if (outcome == FOUND) outcome = walk_back(&grid, labels, base, start, &path);
        Py_END_ALLOW_THREADS
        result = hand_over(outcome, &path);
    }
    PyBuffer_Release(&moves), PyBuffer_Release(&scratch);
    return result;
}

static PyMethodDef methods[] = {
    {"fill_field", fill_field, METH_VARARGS, NULL},
    {"descend", descend, METH_VARARGS, NULL},
    {"search", search, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_kernel", .m_size = -1, .m_methods = methods};

PyMODINIT_FUNC PyInit__kernel(void) {
    tabulate_onward_moves();
    return PyModule_Create(&definition);
}
