/* From a path to the wheels: regulated pure pursuit, then the velocity smoother, then the collision monitor. */
#pragma once
#include "monitor.h"

#define CONTROL_HZ 10         /* this and the next four as in config/nav2.yaml */
#define XY_TOLERANCE_M 0.15
#define LOOKAHEAD_S 1.0
#define LEAST_LOOKAHEAD_M 0.4
#define MOST_LOOKAHEAD_M 1.2
#define ROTATE_BEYOND_RAD 0.785
#define ROTATION_RADPS2 3.2
#define ROTATION_RAMP_RADPS2 1.7 /* measured: each step builds on odometry, which is often a step old */
#define TIGHT_TURN_M 0.9  /* it slows on a smaller radius, */
#define NEAR_OBSTACLE_M 0.6 /* nearer to an obstacle, */
#define APPROACH_M 0.6    /* and nearer to the goal */
#define LEAST_REGULATED_MPS 0.25
#define LEAST_APPROACH_MPS 0.05
#define COLLISION_AHEAD_S 1.0
#define LOCAL_CELL_M 0.05

/* Whether the footprint lies on something in the local costmap, or will if it is moved so. */
static int would_collide(const Fleet *f, const Robot *me, Twist twist, double ahead_m) {
    Pose pose = me->pose;
    double room_m = obstacle_m(f, &me->local, pose.at), reach_m = f->model.footprint_m + LOCAL_CELL_M / 2;
    if (!f->model.has_body) return 0;
    if (room_m - me->rounding_m < f->model.footprint_m) return 1;
    if (twist.mps == 0 || room_m > ahead_m + reach_m) return 0;
    for (double along_m = LOCAL_CELL_M; along_m <= ahead_m; along_m += LOCAL_CELL_M) {
        pose = moved(pose, twist, LOCAL_CELL_M / fabs(twist.mps));
        if (obstacle_m(f, &me->local, pose.at) < least(reach_m, room_m)) return 1;
    }
    return 0;
}

static Point carrot(Robot *me, Point here) {
    double lookahead_m = clamp(fabs(me->actual.mps) * LOOKAHEAD_S, LEAST_LOOKAHEAD_M, MOST_LOOKAHEAD_M);
    for (int i = me->path_at + 1, end = i + 25; i < me->path_count && i < end; i++)
        if (apart_m(here, me->path[i]) < apart_m(here, me->path[me->path_at])) me->path_at = i;
    double inner_m = 0;
    for (int i = me->path_at; i < me->path_count; i++) {
        double outer_m = apart_m(here, me->path[i]);
        if (outer_m >= lookahead_m)
            return i == me->path_at ? me->path[i]
                                    : between(me->path[i - 1], me->path[i], (lookahead_m - inner_m) / (outer_m - inner_m));
        inner_m = outer_m;
    }
    return me->path[me->path_count - 1];
}

static Twist rotation(const Model *m, const Robot *me, double angle) {
    double radps = nudged(me->actual.radps, copysign(m->spot_turn_radps, angle), ROTATION_RAMP_RADPS2 / CONTROL_HZ);
    double stoppable_radps = sqrt(2 * ROTATION_RADPS2 * fabs(angle));
    return (Twist){0, fabs(radps) > stoppable_radps ? copysign(stoppable_radps, angle) : radps};
}

/* Measured only until it is `enough_m`. */
static double path_left_m(const Robot *me, double enough_m) {
    double left_m = 0;
    for (int i = me->path_at + 1; i < me->path_count && left_m < enough_m; i++) left_m += apart_m(me->path[i - 1], me->path[i]);
    return left_m;
}

static double regulated_mps(const Fleet *f, const Robot *me, Point here, double curvature) {
    const Model *m = &f->model;
    double room_m = obstacle_m(f, &me->local, me->pose.at), share = least(1, 1 / (fabs(curvature) * TIGHT_TURN_M));
    if (room_m < m->inflation_m) share = least(share, most(room_m, m->footprint_m) / NEAR_OBSTACLE_M);
    double mps = most(share * m->speed_mps, LEAST_REGULATED_MPS);
    /* Pure pursuit would overshoot with a fast robot, whose owner would tune it. Here it brakes at half its limit. */
    double left_m = path_left_m(me, most(APPROACH_M, mps * mps / m->accel_mps2));
    if (left_m < APPROACH_M)
        mps = least(mps, most(mps * apart_m(here, me->path[me->path_count - 1]) / APPROACH_M, LEAST_APPROACH_MPS));
    return least(least(mps, m->speed_mps), sqrt(m->accel_mps2 * most(left_m, XY_TOLERANCE_M)));
}

typedef enum { DRIVING, THERE, BLOCKED } Pursuit;

static Pursuit pursue(const Fleet *f, Robot *me) {
    Pose pose = moved(believed(me), me->actual, -f->model.lag_s);
    me->wanted = (Twist){0, 0};
    Twist twist;
    double ahead_m = 0;
    me->has_reached_xy |= apart_m(pose.at, me->path[me->path_count - 1]) < XY_TOLERANCE_M;
    if (me->has_reached_xy) {
        double angle = wrapped(me->path_yaw - pose.yaw);
        if (fabs(angle) < f->model.yaw_tolerance_rad) return THERE;
        twist = rotation(&f->model, me, angle);
    } else {
        Point aim = carrot(me, pose.at);
        double aim_m = apart_m(pose.at, aim), angle = wrapped(atan2(aim.y - pose.at.y, aim.x - pose.at.x) - pose.yaw);
        double curvature = 2 * sin(angle) / aim_m, mps = regulated_mps(f, me, pose.at, curvature);
        twist = fabs(angle) > ROTATE_BEYOND_RAD ? rotation(&f->model, me, angle) : (Twist){mps, mps * curvature};
        ahead_m = least(aim_m, mps * COLLISION_AHEAD_S);
    }
    if (would_collide(f, me, twist, ahead_m)) return BLOCKED;
    me->wanted = twist;
    return DRIVING;
}

static Twist accelerated(const Model *m, Twist from, Twist to) {
    return (Twist){nudged(from.mps, to.mps, m->accel_mps2 * TICK_S),
                   nudged(from.radps, clamp(to.radps, -m->turn_radps, m->turn_radps), m->turn_accel_radps2 * TICK_S)};
}

static int is_moving(Twist twist) { return twist.mps != 0 || twist.radps != 0; }

/* Each stage acts on what the one before it sent a tick ago. Nothing stops a body but its own wheels. */
static void drive(const Fleet *f, Robot *me) {
    double share = is_moving(me->smoothed) ? monitored_share(f, me) : 0;
    me->actual = accelerated(&f->model, me->actual, (Twist){share * me->smoothed.mps, share * me->smoothed.radps});
    me->smoothed = accelerated(&f->model, me->smoothed, me->wanted);
    if (!is_moving(me->actual)) return;
    me->pose = moved(me->pose, me->actual, TICK_S);
    me->driven_s += TICK_S;
    localise(f, me);
}
