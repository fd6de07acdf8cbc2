/* The map and the robots as the kernel knows them. Figures with no other source named are Nav2's stock settings. */
#pragma once
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <math.h>
#include <stdint.h>

#define TICKS_PER_S 20
#define TICK_S (1.0 / TICKS_PER_S)
#define PATH_ROOM 256 /* points, a cell apart: far more than is driven between two plans */
#define MOST_MARKS 16

typedef struct { double x, y; } Point;
typedef struct { Point at; double yaw; } Pose;
typedef struct { double mps, radps; } Twist;

typedef struct {
    Py_buffer cells; /* float32, by row */
    int width, height;
    double cell_m;
    Point origin;
} Grid;

typedef struct {
    double speed_mps, turn_radps, accel_mps2, turn_accel_radps2;
    double spot_turn_radps, yaw_tolerance_rad;
    double footprint_m, body_m, inflation_m; /* radii */
    double error_m, error_rad;               /* of localisation: standard deviations, for each axis */
    double lag_s;                            /* the age of the pose that the controller steers by */
    int has_body;                            /* without one, a robot sees nothing, is not seen and hits nothing */
    int has_zones;                           /* the collision monitor of config/nav2.yaml, in place of the stock one */
} Model;

typedef struct { Point at; int robot; } Mark; /* where another robot was last seen */
typedef struct { Mark all[MOST_MARKS]; int count; } Marks;

typedef enum { IDLE, STARTING, PLANNING, FOLLOWING, SPINNING, WAITING, BACKING_UP, CANCELLING } Phase;

typedef struct {
    Pose pose, error;       /* it believes itself at their sum */
    Twist wanted, smoothed; /* before and after the velocity smoother */
    Twist actual;
    double driven_s, unmatched_m, unmatched_rad; /* the last two since localisation last matched a scan */
    uint64_t random;
    int beat; /* its timers are this many ticks ahead of the clock */

    Marks scan, local, global; /* in the lidar's last sweep, and in each costmap */
    int is_global_cleared;
    double rounding_m; /* how much nearer than it is the local costmap's cells now make an obstacle seem */

    Pose goal;
    Py_buffer field; /* the cost of the way to the goal from every cell, with no robots about */
    Point path[PATH_ROOM];
    int path_at, path_count, path_beyond; /* the last counts the points that found no room */
    double path_yaw; /* the goal's heading when the path was made */

    Phase phase;
    long phase_tick, plan_tick, valid_tick, progress_tick; /* when each last began or happened */
    Point progress_at;
    Pose recovery_from;
    int rounds, next_recovery, plan_failures, follow_failures, has_reached_xy;
} Robot;

typedef struct { float cost; int cell; } Entry;
typedef struct { Entry *entries; size_t count, room; } Heap;
typedef struct { float cost, weight; int parent; unsigned search; char is_done; } Visit;

typedef struct {
    PyObject_HEAD
    Grid clearance; /* metres from each cell's centre to the nearest wall's */
    Grid weights;   /* what a metre costs the planner in each of its cells: 1 on open floor, infinite where closed */
    Model model;
    Robot *robots;
    int size;
    long tick;
    PyObject *news; /* of the run in progress */
    Heap heap;
    Visit *visits;
    unsigned search;
} Fleet;

static double least(double a, double b) { return a < b ? a : b; }
static double most(double a, double b) { return a > b ? a : b; }
static double clamp(double value, double low, double high) { return most(low, least(value, high)); }
static double nudged(double value, double target, double by) { return clamp(target, value - by, value + by); }
static double wrapped(double angle) { return angle - 2 * M_PI * floor(angle / (2 * M_PI) + 0.5); }
static Point plus(Point a, Point b) { return (Point){a.x + b.x, a.y + b.y}; }
static Point minus(Point a, Point b) { return (Point){a.x - b.x, a.y - b.y}; }
static Point between(Point a, Point b, double share) { return (Point){a.x + share * (b.x - a.x), a.y + share * (b.y - a.y)}; }
static double apart_m(Point a, Point b) { return sqrt((a.x - b.x) * (a.x - b.x) + (a.y - b.y) * (a.y - b.y)); }
static double since_s(const Fleet *f, long tick) { return (double)(f->tick - tick) / TICKS_PER_S; }
static int is_due(const Fleet *f, const Robot *me, int hz) { return (f->tick + me->beat) % (TICKS_PER_S / hz) == 0; }
static Pose believed(const Robot *me) { return (Pose){plus(me->pose.at, me->error.at), wrapped(me->pose.yaw + me->error.yaw)}; }

static Pose moved(Pose pose, Twist twist, double dt_s) {
    double midway = pose.yaw + twist.radps * dt_s / 2, step_m = twist.mps * dt_s;
    return (Pose){{pose.at.x + step_m * cos(midway), pose.at.y + step_m * sin(midway)}, wrapped(pose.yaw + twist.radps * dt_s)};
}

/* -1 off the grid. */
static int cell_at(const Grid *g, Point p) {
    double column = (p.x - g->origin.x) / g->cell_m, row = (p.y - g->origin.y) / g->cell_m;
    return column >= 0 && column < g->width && row >= 0 && row < g->height ? (int)row * g->width + (int)column : -1;
}

static int cell_beside(const Grid *g, int cell, int across, int up) {
    int column = cell % g->width + across, row = cell / g->width + up;
    return column >= 0 && column < g->width && row >= 0 && row < g->height ? row * g->width + column : -1;
}

static Point centre_of(const Grid *g, int cell) {
    return (Point){g->origin.x + (cell % g->width + 0.5) * g->cell_m, g->origin.y + (cell / g->width + 0.5) * g->cell_m};
}

/* Interpolated between cell centres. Not finite beside an infinite cell. */
static double sampled(const Grid *g, const float *cells, Point p) {
    double x = clamp((p.x - g->origin.x) / g->cell_m - 0.5, 0, g->width - 1);
    double y = clamp((p.y - g->origin.y) / g->cell_m - 0.5, 0, g->height - 1);
    int column = (int)x, row = (int)y, right = column + 1 < g->width, up = row + 1 < g->height ? g->width : 0;
    const float *c = cells + row * g->width + column;
    x -= column, y -= row;
    return (1 - y) * ((1 - x) * c[0] + x * c[right]) + y * ((1 - x) * c[up] + x * c[up + right]);
}
