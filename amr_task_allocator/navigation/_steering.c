/* Ticks of steering for a fleet of round differential-drive robots. steering.py owns the arrays and the routes.
 *
 * Each robot in turn takes aim, gives way, and is commanded within what its brakes allow: one header a step.
 * The last step alone keeps robots apart.
 */
#include "aim.h"
#include "brakes.h"
#include "swerve.h"

#define ALIGNED_RAD 0.15
#define STALL_S 3.0 /* without coming nearer its goal, whether it moves or not */

static void watch_progress(const Limits *l, Robot *me, double unhindered_mps, double left, double dt_s) {
    double crawl_mps = 0.15 * least(1, l->speed_mps);
    if (me->speed_mps > crawl_mps) me->stuck_s = 0;
    else if (unhindered_mps > crawl_mps) me->stuck_s += dt_s;
    if (left < me->least_left_m - crawl_mps * STALL_S / 3) me->least_left_m = left, me->stalled_s = 0;
    else me->stalled_s += unhindered_mps > 0 ? dt_s : dt_s * l->turn_radps / 6;
    if (me->stalled_s > STALL_S) me->alert = STALLED;
}

static void drive(const Fleet *f, Robot *me, double dt_s, int is_round) {
    const Limits *l = &f->limits;
    Point aim = route_of(f, me)[me->aim].at;
    if (is_round || me->least_left_m == INFINITY || apart_m(me->at, aim) < NEAR_M) {
        if (!take_aim(f, me) && is_round) me->alert = LOST;
        aim = route_of(f, me)[me->aim].at;
    }
    if (is_round) give_way(f, me);
    double left = left_m(f, me), error = wrapped(bearing(me->at, aim) + me->swerve_rad - me->yaw);
    /* The last few centimetres are not worth turning round for. */
    int is_there = me->aim == me->count - 1 && left < (fabs(error) > 0.8 ? 2.5 : 1) * ARRIVED_M;
    if (is_there && me->speed_mps * me->speed_mps < 2 * l->accel_mps2 * 2.5 * ARRIVED_M) {
        me->mode = isnan(me->goal_yaw) ? STAND : TURN;
        command(f, me, 0, 0, dt_s);
        return;
    }
    double circling_mps = 0.4 * l->turn_radps * apart_m(me->at, aim) / most(fabs(error), 1e-3);
    /* An error of heading costs more room the faster it goes, so it creeps where a wall is close. */
    double careful_mps = 0.3 + 5 * most(0, clearance_m(&f->walls, me->at) - l->wall_keep_m);
    double unhindered_mps = least(speed_for(l, error, left), least(circling_mps, careful_mps));
    double wanted_mps = least(unhindered_mps, me->pace * l->speed_mps);
    double share = command(f, me, wanted_mps, turn_for(l, error), dt_s);
    if (unhindered_mps > 0) share *= wanted_mps / unhindered_mps;
    me->lost_s += dt_s * (1 - share * (me->swerve_rad ? cos(me->swerve_rad) : 1));
    watch_progress(l, me, unhindered_mps, left, dt_s);
}

static void steer(const Fleet *f, double clock_s, double dt_s) {
    int is_round = floor((clock_s + dt_s) / PLAN_STEP_S - 1e-6) != floor(clock_s / PLAN_STEP_S - 1e-6);
    for (Robot *me = f->robots; is_round && me < f->robots + f->size; me++) {
        if (me->mode != DRIVE) me->plan[PLAN_STEPS - 1] = me->at;
        else memmove(me->plan, me->plan + 1, (PLAN_STEPS - 1) * sizeof(Point));
    }
    for (Robot *me = f->robots; me < f->robots + f->size; me++) {
        if (me->mode == DRIVE) {
            if (me->least_left_m == INFINITY && me->speed_mps == 0)
                for (int step = 0; step < PLAN_STEPS; step++) me->plan[step] = me->at;
            drive(f, me, dt_s, is_round);
        } else if (me->mode == TURN) {
            double error = wrapped(me->goal_yaw - me->yaw);
            command(f, me, 0, turn_for(&f->limits, error), dt_s);
            if (fabs(error) < ALIGNED_RAD && me->speed_mps == 0) me->mode = STAND, me->alert = ARRIVED;
        } else if (me->speed_mps != 0 || me->turn_radps != 0) {
            command(f, me, 0, 0, dt_s);
        }
    }
}

/* The simulator's bodies: each does just as commanded, through whatever is in its way. */
static void move(const Fleet *f, double dt_s, Point *track) {
    for (Robot *me = f->robots; me < f->robots + f->size; me++) {
        if (me->speed_mps != 0 || me->turn_radps != 0) {
            Point before = me->facing;
            me->facing = unit(me->yaw = wrapped(me->yaw + me->turn_radps * dt_s));
            me->at = along(along(me->at, before, me->speed_mps * dt_s / 2), me->facing, me->speed_mps * dt_s / 2);
            me->driven_s += dt_s;
        }
        track[me - f->robots] = me->at;
    }
}

static double soonest_arrival_s(const Fleet *f) {
    const Limits *l = &f->limits;
    double soonest_s = INFINITY;
    for (const Robot *me = f->robots; me < f->robots + f->size; me++) {
        if (me->mode == TURN)
            soonest_s = least(soonest_s, (fabs(wrapped(me->goal_yaw - me->yaw)) - ALIGNED_RAD) / l->turn_radps);
        else if (me->mode == DRIVE) soonest_s = least(soonest_s, left_m(f, me) / l->speed_mps + 0.4);
        else if (me->speed_mps != 0 || me->turn_radps != 0) soonest_s = least(soonest_s, 1);
    }
    return soonest_s;
}

static PyObject *run(PyObject *module, PyObject *args) {
    Fleet f = {0};
    Limits *l = &f.limits;
    Py_buffer robots, routes, track;
    double clock_s, dt_s;
    int ticks, done = 0, alerts = 0;
    if (!PyArg_ParseTuple(args, WALLS_FORMAT "(ddddddddd)w*y*ddiw*", WALLS_FIELDS(f.walls), &l->speed_mps,
                          &l->turn_radps, &l->accel_mps2, &l->turn_accel_radps2, &l->reaction_s, &l->wall_keep_m,
                          &l->wall_comfort_m, &l->robot_keep_m, &l->robot_comfort_m, &robots, &routes, &clock_s, &dt_s,
                          &ticks, &track))
        return NULL;
    f.robots = robots.buf, f.size = (int)(robots.len / (Py_ssize_t)sizeof(Robot)), f.routes = routes.buf;
    f.route_room = f.size ? routes.len / (Py_ssize_t)sizeof(Waypoint) / f.size : 0;
    int fits = walls_fit(&f.walls) && robots.len % (Py_ssize_t)sizeof(Robot) == 0 &&
               (!track.len || track.len >= (Py_ssize_t)ticks * f.size * (Py_ssize_t)sizeof(Point));
    for (const Robot *me = f.robots; me < f.robots + f.size; me++)
        if (me->mode == DRIVE && !(0 <= me->aim && me->aim < me->count && me->count <= f.route_room)) fits = 0;
    int has_memory = fits && open_tiles(&f.tiles, &f.walls, f.size);
    for (; has_memory && done < ticks && !alerts; done++) {
        fill_tiles(&f.tiles, f.robots, sizeof(Robot), f.size);
        steer(&f, clock_s + done * dt_s, dt_s);
        if (track.len) move(&f, dt_s, (Point *)track.buf + (Py_ssize_t)done * f.size);
        for (const Robot *me = f.robots; me < f.robots + f.size; me++) alerts += me->alert != NONE;
    }
    double soonest_s = fits ? soonest_arrival_s(&f) : INFINITY;
    close_tiles(&f.tiles);
    Py_buffer *buffers[] = {&f.walls.samples, &robots, &routes, &track};
    for (size_t i = 0; i < sizeof buffers / sizeof *buffers; i++) PyBuffer_Release(buffers[i]);
    if (!fits) return PyErr_Format(PyExc_ValueError, "the arrays do not fit the fleet");
    return has_memory ? Py_BuildValue("iid", done, alerts, soonest_s) : PyErr_NoMemory();
}

static PyMethodDef methods[] = {{"run", run, METH_VARARGS, NULL}, {0}};
static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_steering", .m_methods = methods};
PyMODINIT_FUNC PyInit__steering(void) { return PyModule_Create(&definition); }
