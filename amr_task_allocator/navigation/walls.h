/* What both steering kernels know of the floor: how far each point is from a wall, and how far a line stays clear. */
#pragma once
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <math.h>

typedef struct { double x, y; } Point;
typedef struct { Point at; double left_m; } Waypoint; /* left_m: along the route, to its end */

/* site.clearance.Clearance: samples on a square lattice, the first at `origin`. */
typedef struct { Py_buffer samples; int columns, rows; double spacing_m; Point origin; } Walls;
#define WALLS_FORMAT "(y*iiddd)"
#define WALLS_FIELDS(w) &(w).samples, &(w).columns, &(w).rows, &(w).spacing_m, &(w).origin.x, &(w).origin.y

static inline int walls_fit(const Walls *walls) {
    return walls->columns > 1 && walls->rows > 1 && walls->spacing_m > 0 &&
           walls->samples.len == (Py_ssize_t)walls->columns * walls->rows * (Py_ssize_t)sizeof(float);
}

static inline double least(double a, double b) { return a < b ? a : b; }
static inline double most(double a, double b) { return a > b ? a : b; }
static inline double clamp(double value, double low, double high) { return least(most(value, low), high); }
static inline Point minus(Point a, Point b) { return (Point){a.x - b.x, a.y - b.y}; }
static inline Point along(Point from, Point way, double m) { return (Point){from.x + way.x * m, from.y + way.y * m}; }
static inline double dot(Point a, Point b) { return a.x * b.x + a.y * b.y; }
static inline double apart_squared(Point a, Point b) { return dot(minus(a, b), minus(a, b)); }
static inline double apart_m(Point a, Point b) { return sqrt(apart_squared(a, b)); }

static inline Point towards(Point from, Point to, double length_m) {
    return length_m > 0 ? (Point){(to.x - from.x) / length_m, (to.y - from.y) / length_m} : (Point){1, 0};
}

static inline double clearance_m(const Walls *walls, Point at) {
    double x = (at.x - walls->origin.x) / walls->spacing_m, y = (at.y - walls->origin.y) / walls->spacing_m;
    if (!(x >= 0 && y >= 0 && x < walls->columns - 1 && y < walls->rows - 1)) return 0;
    int column = (int)x, row = (int)y;
    const float *low = (const float *)walls->samples.buf + (Py_ssize_t)row * walls->columns + column;
    const float *high = low + walls->columns;
    x -= column, y -= row;
    return (low[0] + (low[1] - low[0]) * x) * (1 - y) + (high[0] + (high[1] - high[0]) * x) * y;
}

/* How far a point can go, up to limit_m, and stay keep_m from every wall. One that is nearer may only get no nearer. */
static inline double run_to_wall_m(const Walls *walls, Point from, Point way, double limit_m, double keep_m) {
    double here_m = clearance_m(walls, from), run_m = 0;
    keep_m = least(keep_m, here_m - 1e-6);
    while (run_m + (here_m - keep_m) < limit_m) {
        double step_m = least(most(here_m - keep_m, 0.06), limit_m - run_m);
        double next_m = clearance_m(walls, along(from, way, run_m + step_m));
        if (next_m < keep_m) return run_m + step_m * (here_m - keep_m) / (here_m - next_m);
        if (step_m >= limit_m - run_m) break;
        run_m += step_m, here_m = next_m;
    }
    return limit_m;
}

/* The same for a disc. */
static inline double run_to_disc_m(Point centre, double radius_m, Point from, Point way, double limit_m) {
    Point offset = minus(centre, from);
    double ahead_m = dot(offset, way), inside = radius_m * radius_m - dot(offset, offset) + ahead_m * ahead_m;
    return ahead_m <= 0 || inside <= 0 ? limit_m : clamp(ahead_m - sqrt(inside), 0, limit_m);
}
