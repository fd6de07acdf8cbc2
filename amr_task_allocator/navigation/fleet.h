/* The robots as the steering kernel knows them, and how one moves when nothing is in its way. */
#pragma once
#include "tiles.h"

#define PLAN_STEPS 12
#define PLAN_STEP_S 0.25 /* also the time between two rounds of give_way */
#define NEAR_M 0.5       /* an aim this near needs a safe line, not a comfortable one */
#define ARRIVED_M 0.06
#define BORROWED_M 0.03   /* see robot_keep_m */
#define STUCK_S 0.75      /* a robot held up for this long is one to drive round; also in steering_state.py */
#define TURN_GAIN 4.0     /* 1/s */
#define APPROACH_GAIN 3.5 /* 1/s */
#define EASE 0.85         /* the share of each acceleration limit that planned braking uses */

enum { STAND, DRIVE, TURN };           /* mode */
enum { NONE, ARRIVED, LOST, STALLED }; /* alert */

typedef struct {
    double speed_mps, turn_radps, accel_mps2, turn_accel_radps2, reaction_s;
    double wall_keep_m, wall_comfort_m, robot_keep_m, robot_comfort_m; /* from the robot's centre */
} Limits;

typedef struct {
    Point at;
    double yaw, speed_mps, turn_radps; /* the last two are the command */
    double goal_yaw;                   /* NaN: only wait at the end of the route */
    double swerve_rad, pace, least_left_m, stalled_s, stuck_s, driven_s, lost_s;
    Point facing, plan[PLAN_STEPS];
    int mode, alert, aim, count; /* aim and count index the route */
} Robot;

typedef struct {
    Walls walls;
    Limits limits;
    Robot *robots;
    int size;
    const Waypoint *routes;
    Py_ssize_t route_room;
    Tiles tiles; /* of the robots, as they stand in this tick */
} Fleet;

static double wrapped(double angle) { return angle - 2 * M_PI * floor(angle / (2 * M_PI) + 0.5); }
static Point unit(double angle) { return (Point){cos(angle), sin(angle)}; }
static double bearing(Point from, Point to) { return atan2(to.y - from.y, to.x - from.x); }
static double nudged(double value, double target, double by) { return clamp(target, value - by, value + by); }
static int stands(const Robot *robot) { return robot->mode != DRIVE || robot->stuck_s > STUCK_S; }
static const Waypoint *route_of(const Fleet *f, const Robot *me) {
    return f->routes + (me - f->robots) * f->route_room;
}
/* The other robots within reach_m of the line from this one to a point, and some beyond. */
#define FOR_OTHERS(other, f, me, to, reach_m) \
    FOR_NEAR(slot, &f->tiles, me->at, to, reach_m) \
        for (const Robot *other = (const Robot *)*slot; other != me; other = me)

static double turn_for(const Limits *l, double error_rad) {
    double size = fabs(error_rad);
    return copysign(least(least(l->turn_radps, TURN_GAIN * size), sqrt(2 * EASE * l->turn_accel_radps2 * size)),
                    error_rad);
}

/* Cornering is held to the same acceleration as braking. */
static double sharpest_radps(const Limits *l, double speed_mps) {
    return speed_mps * l->turn_radps > l->accel_mps2 ? l->accel_mps2 / speed_mps : l->turn_radps;
}

/* A robot that faces the wrong way turns first. */
static double speed_for(const Limits *l, double error_rad, double left_m) {
    double braking_mps = least(APPROACH_GAIN * left_m, sqrt(2 * EASE * l->accel_mps2 * left_m));
    return least(l->speed_mps, braking_mps) * clamp(1.25 - 0.9 * fabs(error_rad), 0, 1);
}

/* A robot wedged between another and a wall may borrow a little of the gap, to creep to the start of its route. */
static double robot_keep_m(const Limits *l, const Robot *me, int waypoint) {
    return l->robot_keep_m - (waypoint == 0 && me->speed_mps < 0.3 ? BORROWED_M : 0);
}

static double left_m(const Fleet *f, const Robot *me) {
    const Waypoint *route = route_of(f, me);
    return apart_m(me->at, route[me->aim].at) + route[me->aim].left_m - route[me->count - 1].left_m;
}
