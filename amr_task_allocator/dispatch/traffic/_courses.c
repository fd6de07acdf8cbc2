/* The arithmetic of courses.py, which runs for every robot near another at every step. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <math.h>

#define AHEAD_S 6.0
#define SPACING_M 0.25
#define SIGHT_M 20.0      /* how much of a route is straightened */
#define WALL_GAP_M 0.3    /* that a planner with an inflated costmap leaves */
#define PASSING_GAP_M 0.3 /* and between two bodies */
#define TURNS_ON_THE_SPOT_RAD 0.8
#define STARTS_IN_S 0.6
#define COASTS_S 1.2 /* a navigator keeps to its old path until it has planned again */
#define SLOWEST_PACE 0.8
#define EARLY_S 0.3
#define LATE_S 0.4
#define DWELLS_S 1.5 /* on its goal; after that, others see it as the obstacle that it is */
#define MOST_CORNERS (int)(SIGHT_M / (2 * SPACING_M))
#define MOST_STEPS 512 /* enough for 15 m/s */

typedef struct { double x, y; } Point;
typedef struct { Point at; double along_m, early_s, late_s; } Step; /* when, at the earliest and latest, it is there */
typedef struct { Py_buffer cells; int width, height; double cell_m; Point origin; } Grid;

#define GRID_FORMAT "(y*iid(dd))"
#define GRID_FIELDS(g) &(g).cells, &(g).width, &(g).height, &(g).cell_m, &(g).origin.x, &(g).origin.y
#define COUNT(buffer, type) ((buffer).len / (Py_ssize_t)sizeof(type))

static double least(double a, double b) { return a < b ? a : b; }
static double most(double a, double b) { return a > b ? a : b; }
static double apart_m(Point a, Point b) { return sqrt((a.x - b.x) * (a.x - b.x) + (a.y - b.y) * (a.y - b.y)); }
static Point between(Point a, Point b, double share) { return (Point){a.x + share * (b.x - a.x), a.y + share * (b.y - a.y)}; }

static int fits(const Grid *g, Py_ssize_t cell_bytes) {
    if (g->width > 0 && g->height > 0 && g->cells.len == cell_bytes * g->width * g->height) return 1;
    PyErr_SetString(PyExc_ValueError, "the cells do not fit the grid");
    return 0;
}

/* Kept on the map. */
static Py_ssize_t cell_at(const Grid *g, Point p, int across, int up) {
    double column = floor((p.x - g->origin.x) / g->cell_m) + across, row = floor((p.y - g->origin.y) / g->cell_m) + up;
    return (Py_ssize_t)least(most(row, 0), g->height - 1) * g->width + (Py_ssize_t)least(most(column, 0), g->width - 1);
}

static int is_visible(const Grid *passable, Point from, Point to, int samples) {
    for (int i = 0; i <= samples; i++)
        if (!((const char *)passable->cells.buf)[cell_at(passable, between(from, to, (double)i / samples), 0, 0)]) return 0;
    return 1;
}

static PyObject *pull_taut(PyObject *module, PyObject *args) {
    Grid passable;
    Py_buffer route;
    double speed_mps, length_m = 0;
    if (!PyArg_ParseTuple(args, GRID_FORMAT "y*d", GRID_FIELDS(passable), &route, &speed_mps)) return NULL;
    Point points[MOST_CORNERS], corners[MOST_CORNERS];
    Py_ssize_t size = fits(&passable, 1) ? COUNT(route, Point) : 0, stride = (Py_ssize_t)most(1, rint(2 * SPACING_M / passable.cell_m));
    int count = 0, found = 0;
    for (Py_ssize_t i = 0; size && i < size + stride && count < MOST_CORNERS; i += stride)
        points[count++] = ((const Point *)route.buf)[i < size ? i : size - 1];
    for (int at = 0, next; at < count - 1 && length_m < (AHEAD_S + 1) * speed_mps; at = next) {
        for (next = count - 1; next > at + 1 && !is_visible(&passable, points[at], points[next], count - at);) next--;
        length_m += apart_m(points[at], corners[found++] = points[next]);
    }
    PyBuffer_Release(&passable.cells), PyBuffer_Release(&route);
    return PyErr_Occurred() ? NULL : PyBytes_FromStringAndSize((char *)corners, found * sizeof(Point));
}

/* Lays steps from `from` through the corners, for `reach_m` at most. Returns whether they get to the last. */
static int lay_out(Step *steps, int *count, Point from, const Point *corners, Py_ssize_t size, double reach_m) {
    double from_m = 0, along_m = 0;
    for (Py_ssize_t i = 0; i < size; from = corners[i++]) {
        double leg_m = apart_m(from, corners[i]);
        for (; along_m < from_m + leg_m; along_m += SPACING_M) {
            if (along_m >= reach_m + SPACING_M || *count >= MOST_STEPS - 1) return 0;
            steps[(*count)++] = (Step){between(from, corners[i], (along_m - from_m) / leg_m), along_m};
        }
        from_m += leg_m;
    }
    if (along_m >= reach_m + SPACING_M) return 0;
    steps[(*count)++] = (Step){from, along_m};
    return 1;
}

static Point off_walls(const Grid *g, Point p, double room_m) {
    const float *clearance_m = g->cells.buf;
    double push = (room_m - clearance_m[cell_at(g, p, 0, 0)]) / (2 * g->cell_m);
    if (!(push > 0)) return p;
    return (Point){p.x + push * (clearance_m[cell_at(g, p, 1, 0)] - clearance_m[cell_at(g, p, -1, 0)]),
                   p.y + push * (clearance_m[cell_at(g, p, 0, 1)] - clearance_m[cell_at(g, p, 0, -1)])};
}

static Point round_robot(Point other, Point p, double room_m) {
    double distance_m = most(apart_m(other, p), 1e-6);
    return distance_m < room_m ? between(other, p, room_m / distance_m) : p;
}

static PyObject *predict(PyObject *module, PyObject *args) {
    Grid clearance;
    Py_buffer corners, standing;
    Point here;
    double radius_m, top_mps, turn_radps, yaw, speed_mps, age_s;
    if (!PyArg_ParseTuple(args, GRID_FORMAT "(ddd)(ddd)ddy*y*", GRID_FIELDS(clearance), &radius_m, &top_mps, &turn_radps,
                          &here.x, &here.y, &yaw, &speed_mps, &age_s, &corners, &standing))
        return NULL;
    Step steps[MOST_STEPS];
    int count = 0;
    if (fits(&clearance, sizeof(float))) {
        int arrives = lay_out(steps, &count, here, corners.buf, COUNT(corners, Point), most(AHEAD_S * top_mps, 0));
        for (int i = 2; i < count - 2; i++) steps[i].at = off_walls(&clearance, steps[i].at, radius_m + WALL_GAP_M);
        for (Py_ssize_t j = 0; j < COUNT(standing, Point); j++)
            for (int i = 1; i < count; i++)
                steps[i].at = round_robot(((const Point *)standing.buf)[j], steps[i].at, 2 * radius_m + PASSING_GAP_M);
        Point aim = steps[count > 3 ? 3 : count - 1].at;
        double turn_rad = fabs(remainder(atan2(aim.y - here.y, aim.x - here.x) - yaw, 2 * M_PI));
        double delay_s = STARTS_IN_S * most(0, 1 - speed_mps / top_mps) + (turn_rad > TURNS_ON_THE_SPOT_RAD ? turn_rad / turn_radps : 0);
        for (Step *step = steps; step < steps + count; step++) {
            step->early_s = step == steps ? -INFINITY : step->along_m / most(top_mps, speed_mps) + delay_s / 2 - EARLY_S;
            step->late_s = step->along_m / (SLOWEST_PACE * top_mps) + 1.5 * delay_s + LATE_S;
        }
        steps[count - 1].late_s += arrives * DWELLS_S;
        for (double m = SPACING_M; m < COASTS_S * speed_mps && count < MOST_STEPS; m += SPACING_M)
            steps[count++] = (Step){{here.x + m * cos(yaw), here.y + m * sin(yaw)}, m, m / speed_mps - EARLY_S, m / speed_mps + LATE_S};
        for (int i = 0; i < count; i++) steps[i].along_m -= speed_mps * age_s, steps[i].early_s -= age_s;
    }
    PyBuffer_Release(&clearance.cells), PyBuffer_Release(&corners), PyBuffer_Release(&standing);
    return PyErr_Occurred() ? NULL : PyBytes_FromStringAndSize((char *)steps, count * sizeof(Step));
}

typedef struct { const Step *first; double last_s; } Stretch; /* of one course, that lies close to another */

static void take_in(Stretch *stretch, const Step *step) {
    if (!stretch->first || step->along_m < stretch->first->along_m) stretch->first = step;
    stretch->last_s = most(stretch->last_s, step->early_s);
}

static PyObject *meeting(PyObject *module, PyObject *args) {
    Py_buffer ours, theirs;
    double room_m, horizon_s;
    if (!PyArg_ParseTuple(args, "y*y*dd", &ours, &theirs, &room_m, &horizon_s)) return NULL;
    Stretch one = {0}, other = {0};
    int meet = 0;
    for (const Step *a = ours.buf; a < (Step *)ours.buf + COUNT(ours, Step); a++)
        for (const Step *b = theirs.buf; b < (Step *)theirs.buf + COUNT(theirs, Step); b++)
            if (apart_m(a->at, b->at) < room_m) {
                take_in(&one, a), take_in(&other, b);
                meet |= most(a->early_s, b->early_s) <= least(least(a->late_s, b->late_s), horizon_s);
            }
    PyObject *result = !meet ? Py_NewRef(Py_None)
                             : Py_BuildValue("(dd)(dd)", one.first->along_m, other.last_s - most(one.first->early_s, 0),
                                             other.first->along_m, one.last_s - most(other.first->early_s, 0));
    PyBuffer_Release(&ours), PyBuffer_Release(&theirs);
    return result;
}

static PyObject *nearest_m(PyObject *module, PyObject *args) {
    Py_buffer course;
    Point p;
    double ahead_m, distance_m = INFINITY;
    if (!PyArg_ParseTuple(args, "y*(dd)d", &course, &p.x, &p.y, &ahead_m)) return NULL;
    for (const Step *step = course.buf; step < (Step *)course.buf + COUNT(course, Step); step++)
        if (step->along_m > 0 && step->along_m < ahead_m) distance_m = least(distance_m, apart_m(step->at, p));
    PyBuffer_Release(&course);
    return PyFloat_FromDouble(distance_m);
}

static PyMethodDef methods[] = {{"pull_taut", pull_taut, METH_VARARGS, NULL}, {"predict", predict, METH_VARARGS, NULL},
                                {"meeting", meeting, METH_VARARGS, NULL},     {"nearest_m", nearest_m, METH_VARARGS, NULL}, {0}};
static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_courses", .m_methods = methods};

PyMODINIT_FUNC PyInit__courses(void) { return PyModule_Create(&definition); }
