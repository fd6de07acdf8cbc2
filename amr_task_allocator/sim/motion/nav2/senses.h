/* What a robot knows of the world: walls and other robots by lidar, and its own place by localisation. */
#pragma once
#include "fleet.h"

#define MARKING_M 3.0  /* obstacle_max_range in config/nav2.yaml */
#define CLEARING_M 4.0 /* raytrace_max_range */
#define MATCH_EVERY_M 0.25
#define MATCH_EVERY_RAD 0.2
#define SWEEP_AGE_S 0.1 /* when it is first used; fitted */
#define ROUNDING_CHANGES 0.3 /* the share of updates; this and the next two are fitted */
#define LEAST_ROUNDING_M -0.015
#define ROUNDING_SPAN_M 0.085
#define ERROR_KEPT 0.96 /* from one match to the next */

/* To the wall's face. */
static double wall_m(const Fleet *f, Point p) {
    return sampled(&f->clearance, f->clearance.cells.buf, p) - f->clearance.cell_m / 2;
}

static double marks_m(const Fleet *f, const Marks *marks, Point p) {
    double nearest_m = INFINITY;
    for (int i = 0; i < marks->count; i++) nearest_m = least(nearest_m, apart_m(p, marks->all[i].at));
    return nearest_m - f->model.body_m;
}

static double obstacle_m(const Fleet *f, const Marks *marks, Point p) { return least(wall_m(f, p), marks_m(f, marks, p)); }

static int is_in_sight(const Fleet *f, Point from, Point to) {
    double length_m = apart_m(from, to), room_m;
    for (double along_m = 0; along_m < length_m; along_m += most(room_m, f->clearance.cell_m / 2))
        if ((room_m = wall_m(f, between(from, to, along_m / length_m))) <= 0) return 0;
    return 1;
}

/* When there is no room, the farthest mark makes way. */
static void add_mark(Marks *marks, Mark mark, Point from) {
    if (marks->count < MOST_MARKS) {
        marks->all[marks->count++] = mark;
        return;
    }
    Mark *farthest = marks->all;
    for (Mark *other = marks->all; other < marks->all + MOST_MARKS; other++)
        if (apart_m(from, other->at) > apart_m(from, farthest->at)) farthest = other;
    if (apart_m(from, mark.at) < apart_m(from, farthest->at)) *farthest = mark;
}

static void sweep_lidar(const Fleet *f, Robot *me) {
    me->scan.count = 0;
    for (int i = 0; f->model.has_body && i < f->size; i++) {
        const Robot *other = f->robots + i;
        if (other == me || apart_m(me->pose.at, other->pose.at) > MARKING_M + f->model.body_m) continue;
        Point at = moved(other->pose, other->actual, -SWEEP_AGE_S).at;
        if (is_in_sight(f, me->pose.at, at)) add_mark(&me->scan, (Mark){at, i}, me->pose.at);
    }
}

/* A mark stays, in the map frame, until the lidar looks through its place. */
static void update_global_costmap(const Fleet *f, Robot *me) {
    Marks old = me->global;
    Point here = believed(me).at;
    me->global = me->scan;
    for (int i = 0; i < me->global.count; i++) me->global.all[i].at = plus(me->global.all[i].at, me->error.at);
    for (int i = 0; i < old.count && !me->is_global_cleared; i++) {
        int is_gone = apart_m(here, old.all[i].at) < CLEARING_M && is_in_sight(f, here, old.all[i].at) &&
                      apart_m(plus(f->robots[old.all[i].robot].pose.at, me->error.at), old.all[i].at) > f->model.body_m;
        for (int j = 0; j < me->scan.count; j++) is_gone |= me->scan.all[j].robot == old.all[i].robot;
        if (!is_gone) add_mark(&me->global, old.all[i], here);
    }
    me->is_global_cleared = 0;
}

static double uniform(uint64_t *state) {
    *state = *state * 6364136223846793005u + 1442695040888963407u;
    return (double)(*state >> 11) / 9007199254740992.0;
}

/* Measured: within 0.1 m of another robot, whether a robot finds itself in collision comes and goes, as the
 * lidar's hits fall in this cell or that. */
static void update_local_costmap(Robot *me) {
    me->local = me->scan;
    if (uniform(&me->random) < ROUNDING_CHANGES) me->rounding_m = LEAST_ROUNDING_M + ROUNDING_SPAN_M * uniform(&me->random);
}

static double wandered(double error, double deviation, uint64_t *state) {
    return ERROR_KEPT * error + deviation * sqrt(12 * (1 - ERROR_KEPT * ERROR_KEPT)) * (uniform(state) - 0.5);
}

/* As with AMCL, the error changes in small jumps, and only while the robot moves. */
static void localise(const Fleet *f, Robot *me) {
    me->unmatched_m += fabs(me->actual.mps) * TICK_S, me->unmatched_rad += fabs(me->actual.radps) * TICK_S;
    if (me->unmatched_m < MATCH_EVERY_M && me->unmatched_rad < MATCH_EVERY_RAD) return;
    me->unmatched_m = me->unmatched_rad = 0;
    me->error.at.x = wandered(me->error.at.x, f->model.error_m, &me->random);
    me->error.at.y = wandered(me->error.at.y, f->model.error_m, &me->random);
    me->error.yaw = wandered(me->error.yaw, f->model.error_rad, &me->random);
}
