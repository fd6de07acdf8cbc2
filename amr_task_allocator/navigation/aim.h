/* Step 1: aim at the farthest point of the route that the robot can drive straight to. */
#pragma once
#include "fleet.h"

#define SIGHT_M 8.0

static int sees(const Fleet *f, const Robot *me, int waypoint, int in_comfort) {
    const Limits *l = &f->limits;
    Point target = route_of(f, me)[waypoint].at;
    double length_m = apart_m(me->at, target), wall_m = l->wall_keep_m;
    Point way = towards(me->at, target, length_m);
    FOR_OTHERS(other, f, me, target, l->robot_comfort_m) {
        if (!stands(other) || run_to_disc_m(other->at, l->robot_comfort_m, me->at, way, length_m) >= length_m) continue;
        double ends_m = least(apart_m(other->at, me->at), apart_m(other->at, target)) - 0.03;
        double robot_m =
            in_comfort ? clamp(ends_m, l->robot_keep_m, l->robot_comfort_m - 0.08) : robot_keep_m(l, me, waypoint);
        if (run_to_disc_m(other->at, robot_m, me->at, way, length_m) < length_m) return 0;
    }
    if (in_comfort) {
        double ends_m = least(clearance_m(&f->walls, me->at), clearance_m(&f->walls, target)) - 0.02;
        wall_m = clamp(ends_m, l->wall_keep_m, l->wall_comfort_m - 0.08);
    }
    return run_to_wall_m(&f->walls, me->at, way, length_m, wall_m) >= length_m;
}

/* Returns whether the route can still be followed from here. */
static int take_aim(const Fleet *f, Robot *me) {
    const Waypoint *route = route_of(f, me);
    int before = me->aim;
    while (me->aim < me->count - 1) {
        double range_m = apart_m(me->at, route[me->aim].at);
        int next = (int)least(me->aim + (range_m < 2 * NEAR_M ? 1 : 3), me->count - 1);
        if (range_m > SIGHT_M) break;
        if (range_m > ARRIVED_M && !sees(f, me, next, range_m > NEAR_M)) {
            FOR_OTHERS(other, f, me, route[next].at, f->limits.robot_keep_m)
                if (stands(other) && apart_m(other->at, route[next].at) < f->limits.robot_keep_m) return 0;
            break;
        }
        me->aim = next;
    }
    return me->aim > before || sees(f, me, me->aim, 0);
}
