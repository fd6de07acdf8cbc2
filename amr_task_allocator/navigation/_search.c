/* A* over the steering lattice, which shuns walls and goes round standing robots. See steering_routes.py. */
#include "tiles.h"

#define SEED_REACH 3     /* nodes, around the start */
#define WEDGED_M 0.045   /* the first hop may pass this much nearer a robot; see BORROWED_M in fleet.h */
#define HASTE 1.1        /* weight of the estimate: it stops the search from fanning out over equal routes */
#define CLOSED (-1.0f)   /* as a toll: finished with, or not to be entered */

typedef struct { Point at; double clearance_m; } Node;
typedef struct { float cost, toll; int parent, search; } Visit; /* valid while `search` is the present one */
typedef struct { float rank; int node; } Entry;

/* What the search takes for the cost still to go: a field over a window of the lattice, or else the distance to the
 * goal as if nothing were in the way, or else, with no goal (NaN), nothing. The search ends within done_m. */
typedef struct { Py_buffer field; int left, bottom, columns, rows; Point goal; double done_m; } Estimate;

typedef struct {
    Walls walls;
    Py_buffer nodes, visits;
    int columns, rows, number;
    double spacing_m, wall_keep_m, wall_comfort_m, robot_keep_m, robot_comfort_m;
    Point start;
    Py_buffer robots, shunned, route;
    Tiles robot_tiles;
    Estimate to_go;
    double shun_m, limit_m;
    int most_nodes;
    Entry *heap;
    size_t size, capacity;
} Search;

static int push(Search *s, float rank, int node) {
    if (s->size == s->capacity) {
        Entry *larger = realloc(s->heap, (s->capacity = 2 * s->capacity + 1024) * sizeof(Entry));
        if (!larger) return 0;
        s->heap = larger;
    }
    size_t place = s->size++;
    for (; place > 0 && s->heap[(place - 1) / 2].rank > rank; place = (place - 1) / 2)
        s->heap[place] = s->heap[(place - 1) / 2];
    s->heap[place] = (Entry){rank, node};
    return 1;
}

static int pop(Search *s) {
    int first = s->heap[0].node;
    Entry last = s->heap[--s->size];
    size_t place = 0;
    for (size_t child = 1; child < s->size; place = child, child = 2 * child + 1) {
        if (child + 1 < s->size && s->heap[child + 1].rank < s->heap[child].rank) child++;
        if (s->heap[child].rank >= last.rank) break;
        s->heap[place] = s->heap[child];
    }
    s->heap[place] = last;
    return first;
}

static double nearest_m(const Py_buffer *points, Point to) {
    double squared = INFINITY;
    for (Py_ssize_t i = 0; i < points->len / (Py_ssize_t)sizeof(Point); i++)
        squared = least(squared, apart_squared(((const Point *)points->buf)[i], to));
    return sqrt(squared);
}

/* Exact up to robot_comfort_m, beyond which a robot does not matter. */
static double nearest_robot_m(const Search *s, Point to) {
    double squared = INFINITY;
    FOR_NEAR(robot, &s->robot_tiles, to, to, s->robot_comfort_m) squared = least(squared, apart_squared(**robot, to));
    return sqrt(squared);
}

static double to_go_m(const Search *s, int index) {
    const Estimate *e = &s->to_go;
    if (e->field.len) {
        int column = index % s->columns - e->left, row = index / s->columns - e->bottom;
        if (column < 0 || row < 0 || column >= e->columns || row >= e->rows) return INFINITY;
        return ((const float *)e->field.buf)[row * e->columns + column];
    }
    if (isnan(e->goal.x)) return 0;
    Point offset = minus(e->goal, ((const Node *)s->nodes.buf)[index].at);
    return most(fabs(offset.x), fabs(offset.y)) + (M_SQRT2 - 1) * least(fabs(offset.x), fabs(offset.y));
}

static int is_end(const Search *s, int index) {
    Point at = ((const Node *)s->nodes.buf)[index].at, goal = s->to_go.goal;
    if (s->shunned.len) return nearest_m(&s->shunned, at) >= s->shun_m;
    if (isnan(goal.x) || to_go_m(s, index) > s->to_go.done_m) return 0;
    if (s->to_go.field.len) return 1;
    double length_m = apart_m(at, goal);
    return run_to_wall_m(&s->walls, at, towards(at, goal, length_m), length_m, s->wall_keep_m - 0.01) >= length_m;
}

static double squeeze(double room_m, double keep_m, double comfort_m) {
    double share = most(0, (comfort_m - room_m) / (comfort_m - keep_m));
    return share * share;
}

/* A node's toll is the cost of a metre there. */
static Visit *visit(Search *s, int index) {
    Visit *seen = (Visit *)s->visits.buf + index;
    if (seen->search != s->number) {
        const Node *node = (const Node *)s->nodes.buf + index;
        double robot_m = nearest_robot_m(s, node->at);
        *seen = (Visit){INFINITY, CLOSED, -1, s->number};
        if (node->clearance_m >= s->wall_keep_m && robot_m >= s->robot_keep_m)
            seen->toll = (float)(1 + squeeze(node->clearance_m, s->wall_keep_m, s->wall_comfort_m) +
                                 squeeze(robot_m, s->robot_keep_m, s->robot_comfort_m));
    }
    return seen;
}

static int offer(Search *s, int index, int parent, double cost) {
    Visit *seen = visit(s, index);
    if (cost >= seen->cost) return 1;
    double rest_m = to_go_m(s, index);
    if (!(cost + rest_m < s->limit_m)) return 1;
    seen->cost = (float)cost, seen->parent = parent;
    return push(s, (float)(cost + HASTE * rest_m), index);
}

static int seed(Search *s) {
    double column = (s->start.x - s->walls.origin.x) / s->spacing_m,
           row = (s->start.y - s->walls.origin.y) / s->spacing_m;
    if (!(column >= 0 && row >= 0 && column < s->columns && row < s->rows)) return 1;
    for (int r = (int)most(0, row - SEED_REACH); r <= (int)least(s->rows - 1, row + SEED_REACH); r++)
        for (int c = (int)most(0, column - SEED_REACH); c <= (int)least(s->columns - 1, column + SEED_REACH); c++) {
            int index = r * s->columns + c;
            Point at = ((const Node *)s->nodes.buf)[index].at;
            double length_m = apart_m(s->start, at), toll = visit(s, index)->toll;
            if (toll == CLOSED) continue;
            Point way = towards(s->start, at, length_m);
            double run_m = run_to_wall_m(&s->walls, s->start, way, length_m, s->wall_keep_m - 0.01);
            FOR_NEAR(robot, &s->robot_tiles, s->start, at, s->robot_keep_m)
                run_m = run_to_disc_m(**robot, s->robot_keep_m - WEDGED_M, s->start, way, run_m);
            if (run_m >= length_m && !offer(s, index, -1, length_m * toll)) return 0;
        }
    return 1;
}

static int expand(Search *s, int index) {
    const Node *nodes = s->nodes.buf, *from = nodes + index;
    int column = index % s->columns, row = index / s->columns;
    double cost = visit(s, index)->cost;
    for (int r = row - (row > 0); r <= row + (row < s->rows - 1); r++)
        for (int c = column - (column > 0); c <= column + (column < s->columns - 1); c++) {
            int next = r * s->columns + c;
            double toll = visit(s, next)->toll;
            if (toll == CLOSED) continue;
            double length_m = apart_m(from->at, nodes[next].at);
            Point way = towards(from->at, nodes[next].at, length_m);
            if (from->clearance_m - length_m < s->wall_keep_m &&
                run_to_wall_m(&s->walls, from->at, way, length_m, s->wall_keep_m - 0.005) < length_m) continue;
            if (!offer(s, next, index, cost + length_m * toll)) return 0;
        }
    return 1;
}

enum { NOT_FOUND = -1, NO_MEMORY = -2 };

static int find_end(Search *s) {
    int robots = (int)(s->robots.len / (Py_ssize_t)sizeof(Point));
    if (!open_tiles(&s->robot_tiles, &s->walls, robots)) return NO_MEMORY;
    fill_tiles(&s->robot_tiles, s->robots.buf, sizeof(Point), robots);
    if (!seed(s)) return NO_MEMORY;
    for (int closed = 0; s->size && closed < s->most_nodes;) {
        int index = pop(s);
        Visit *seen = visit(s, index);
        if (seen->toll == CLOSED) continue;
        seen->toll = CLOSED, closed++;
        if (is_end(s, index)) return index;
        if (!expand(s, index)) return NO_MEMORY;
    }
    return NOT_FOUND;
}

static Py_ssize_t write_route(Search *s, int end) {
    const Visit *visits = s->visits.buf;
    Waypoint *route = s->route.buf;
    Py_ssize_t count = 0;
    for (int index = end; index >= 0; index = visits[index].parent) count++;
    for (Py_ssize_t place = count - 1; place >= 0; place--, end = visits[end].parent) {
        Point at = ((const Node *)s->nodes.buf)[end].at;
        route[place] =
            (Waypoint){at, place == count - 1 ? 0 : route[place + 1].left_m + apart_m(at, route[place + 1].at)};
    }
    return count;
}

static PyObject *search(PyObject *module, PyObject *args) {
    Search s = {0};
    Estimate *e = &s.to_go;
    if (!PyArg_ParseTuple(args, WALLS_FORMAT "(y*w*w*iiddddd)i(dd)y*(y*iiii(dd)d)y*ddi", WALLS_FIELDS(s.walls),
                          &s.nodes, &s.visits, &s.route, &s.columns, &s.rows, &s.spacing_m, &s.wall_keep_m,
                          &s.wall_comfort_m, &s.robot_keep_m, &s.robot_comfort_m, &s.number, &s.start.x, &s.start.y,
                          &s.robots, &e->field, &e->left, &e->bottom, &e->columns, &e->rows, &e->goal.x, &e->goal.y,
                          &e->done_m, &s.shunned, &s.shun_m, &s.limit_m, &s.most_nodes))
        return NULL;
    PyObject *result;
    Py_ssize_t count = (Py_ssize_t)s.columns * s.rows;
    if (!walls_fit(&s.walls) || s.columns < 1 || s.nodes.len != count * (Py_ssize_t)sizeof(Node) ||
        s.visits.len != count * (Py_ssize_t)sizeof(Visit) || s.route.len != count * (Py_ssize_t)sizeof(Waypoint) ||
        e->field.len != (Py_ssize_t)e->columns * e->rows * (Py_ssize_t)sizeof(float)) {
        result = PyErr_Format(PyExc_ValueError, "the arrays do not fit the lattice");
    } else {
        int end = find_end(&s);
        result = end == NO_MEMORY ? PyErr_NoMemory() : PyLong_FromSsize_t(end == NOT_FOUND ? 0 : write_route(&s, end));
    }
    free(s.heap), close_tiles(&s.robot_tiles);
    Py_buffer *buffers[] = {&s.walls.samples, &s.nodes, &s.visits, &s.route, &s.robots, &e->field, &s.shunned};
    for (size_t i = 0; i < sizeof buffers / sizeof *buffers; i++) PyBuffer_Release(buffers[i]);
    return result;
}

static PyMethodDef methods[] = {{"search", search, METH_VARARGS, NULL}, {0}};
static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_search", .m_methods = methods};
PyMODINIT_FUNC PyInit__search(void) { return PyModule_Create(&definition); }
