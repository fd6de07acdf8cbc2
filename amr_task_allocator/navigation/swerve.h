/* Step 2: try each swerve and pace for the next three seconds, and keep the one that best suits the others' plans. */
#pragma once
#include "fleet.h"

#define SWERVE_STEPS 5 /* after these, a swerving plan runs parallel to the route */
#define CROWD 0.5      /* metres of detour that are worth one plan step at the least distance allowed */
#define MAX_NEIGHBOURS 24
#define LANE_CHECKS 3

typedef struct { Point at, facing; double yaw, speed_mps, driven_m; } Ghost; /* the robot as a plan imagines it */
typedef struct { double heading[PLAN_STEPS], driven_m[PLAN_STEPS]; } Course; /* of a plan that follows the route */

static Point ghost_step(const Limits *l, Ghost *ghost, double heading, double pace, double left) {
    double error = wrapped(heading - ghost->yaw), before_mps = ghost->speed_mps;
    double turn = nudged(0, error, EASE * sharpest_radps(l, before_mps) * PLAN_STEP_S);
    if (fabs(turn) > 0.02) ghost->facing = unit(ghost->yaw += turn);
    double wanted_mps = least(pace * l->speed_mps, speed_for(l, error, most(left, 0)));
    ghost->speed_mps = nudged(before_mps, wanted_mps, l->accel_mps2 * PLAN_STEP_S);
    double step_m = least((before_mps + ghost->speed_mps) / 2 * PLAN_STEP_S, most(left, 0));
    ghost->driven_m += step_m;
    return along(ghost->at, ghost->facing, step_m);
}

static void plan_to_follow(const Fleet *f, Robot *me, Course *course) {
    const Waypoint *route = route_of(f, me);
    Ghost ghost = {me->at, me->facing, me->yaw, me->speed_mps, 0};
    double left = left_m(f, me), heading = 0;
    for (int step = 0, aim = me->aim, settled = 0; step < PLAN_STEPS; step++) {
        while (aim < me->count - 1 && apart_squared(ghost.at, route[aim].at) < NEAR_M * NEAR_M) aim++, settled = 0;
        if (!settled) heading = bearing(ghost.at, route[aim].at);
        settled = fabs(wrapped(heading - ghost.yaw)) < 0.1;
        me->plan[step] = ghost.at = ghost_step(&f->limits, &ghost, heading, 1, left - ghost.driven_m);
        course->heading[step] = heading, course->driven_m[step] = ghost.driven_m;
    }
}

typedef struct { const Robot *moving[MAX_NEIGHBOURS], *standing[MAX_NEIGHBOURS]; int movers, standers; } Neighbours;

static void find_neighbours(const Fleet *f, const Robot *me, Neighbours *near) {
    double reach_m = f->limits.speed_mps * PLAN_STEPS * PLAN_STEP_S + f->limits.robot_comfort_m;
    near->movers = near->standers = 0;
    FOR_OTHERS(other, f, me, me->at, 2 * reach_m) { /* a plan ends within reach_m of its robot */
        double squared = least(apart_squared(me->at, other->at), apart_squared(me->at, other->plan[PLAN_STEPS - 1]));
        if (squared > reach_m * reach_m) continue;
        if (!stands(other) && near->movers < MAX_NEIGHBOURS) near->moving[near->movers++] = other;
        if (stands(other) && near->standers < MAX_NEIGHBOURS) near->standing[near->standers++] = other;
    }
}

static void plan_to_swerve(const Fleet *f, const Robot *me, const Neighbours *near, const Course *course,
                           double swerve_rad, double pace, Point *plan) {
    const Limits *l = &f->limits;
    Ghost ghost = {me->at, me->facing, me->yaw, me->speed_mps, 0};
    double left = left_m(f, me), wall_m = least(l->wall_keep_m + 0.02, clearance_m(&f->walls, me->at) - 1e-6);
    for (int step = 0, passed = 0; step < PLAN_STEPS; step++) {
        while (passed < PLAN_STEPS - 1 && course->driven_m[passed] < ghost.driven_m) passed++;
        double heading = course->heading[passed] + (step < SWERVE_STEPS ? swerve_rad : 0);
        Point next = ghost_step(l, &ghost, heading, pace, left - ghost.driven_m);
        int blocked = clearance_m(&f->walls, next) < wall_m;
        for (int i = 0; i < near->standers && !blocked; i++) {
            double squared = apart_squared(near->standing[i]->at, next);
            blocked =
                squared < l->robot_keep_m * l->robot_keep_m && squared < apart_squared(near->standing[i]->at, ghost.at);
        }
        if (blocked) ghost.speed_mps = 0; else ghost.at = next;
        plan[step] = ghost.at;
    }
}

/* What crowding the others' plans costs, as metres of detour. Sooner is worse. */
static double crowding_m(const Limits *l, const Neighbours *near, const Point *plan) {
    double cost_m = 0;
    for (int i = 0; i < near->movers; i++)
        for (int step = 0; step < PLAN_STEPS; step++) {
            double squared = apart_squared(plan[step], near->moving[i]->plan[step]);
            if (squared >= l->robot_comfort_m * l->robot_comfort_m) continue;
            double depth = (l->robot_comfort_m - sqrt(squared)) / (l->robot_comfort_m - l->robot_keep_m);
            cost_m += CROWD * depth * depth * (1 - step / (PLAN_STEPS + 1.0));
        }
    return cost_m;
}

/* Where a corridor has room for just two, robots that meet others keep to its right half, and so do not overtake. */
typedef struct { int count, step[LANE_CHECKS]; Point edge[LANE_CHECKS], leftward[LANE_CHECKS]; } Lane;

static void find_lane(const Fleet *f, const Robot *me, const Course *course, Lane *lane) {
    const Limits *l = &f->limits;
    double widest_m = 2 * l->robot_comfort_m, length_m = left_m(f, me);
    lane->count = 0;
    for (int step = PLAN_STEPS / LANE_CHECKS - 1; step < PLAN_STEPS; step += PLAN_STEPS / LANE_CHECKS) {
        Point at = me->plan[step];
        if (clearance_m(&f->walls, at) > l->wall_keep_m + widest_m / 2 || length_m - course->driven_m[step] < 2)
            continue;
        Point leftward = unit(course->heading[step] + M_PI / 2), rightward = {-leftward.x, -leftward.y};
        double right_m = run_to_wall_m(&f->walls, at, rightward, widest_m, l->wall_keep_m);
        double width_m = right_m + run_to_wall_m(&f->walls, at, leftward, widest_m, l->wall_keep_m);
        if (width_m < l->robot_keep_m || width_m >= widest_m) continue;
        lane->step[lane->count] = step, lane->leftward[lane->count] = leftward;
        lane->edge[lane->count++] = along(at, rightward, right_m - most(0.15, (width_m - l->robot_keep_m) / 2));
    }
}

static double out_of_lane_m(const Lane *lane, const Point *plan) {
    double cost_m = 0;
    for (int i = 0; i < lane->count; i++)
        cost_m += most(0, dot(minus(plan[lane->step[i]], lane->edge[i]), lane->leftward[i]));
    return cost_m;
}

static void give_way(const Fleet *f, Robot *me) {
    static const double manoeuvres[][2] = { /* swerve (right is negative) and pace */
        {0, .75}, {0, .5}, {0, .25}, {0, 0}, {-.15, 1}, {.15, 1}, {-.35, 1}, {.35, 1}, {-.6, 1}, {.6, 1}, {-.95, 1},
        {.95, 1}, {-.35, .55}, {.35, .55}, {-.85, .55}, {.85, .55}, {-1.5, .7}, {1.5, .7}};
    const Limits *l = &f->limits;
    double before_rad = me->swerve_rad;
    Neighbours near;
    find_neighbours(f, me, &near);
    Course course;
    plan_to_follow(f, me, &course);
    me->swerve_rad = 0, me->pace = 1;
    if (!near.movers) return;
    Lane lane;
    find_lane(f, me, &course, &lane);
    double best_m = crowding_m(l, &near, me->plan) + out_of_lane_m(&lane, me->plan);
    if (best_m < 0.05) return;

    double lead_m = least(2, most(0, left_m(f, me) - course.driven_m[PLAN_STEPS - 1]));
    Point mark = along(me->plan[PLAN_STEPS - 1], unit(course.heading[PLAN_STEPS - 1]), lead_m), plan[PLAN_STEPS];
    for (size_t i = 0; i < sizeof manoeuvres / sizeof *manoeuvres; i++) {
        double swerve_rad = manoeuvres[i][0], pace = manoeuvres[i][1];
        /* Keeping right, and to the side already chosen, stops two robots from mirroring each other. */
        double cost_m = 0.1 * fabs(swerve_rad) + 0.1 * (swerve_rad > 0) + 0.2 * (swerve_rad * before_rad < 0);
        /* Skip a pace that loses more ground than the best so far costs. */
        if (cost_m + most(0, course.driven_m[PLAN_STEPS - 1] - me->speed_mps * me->speed_mps / l->accel_mps2 -
                                 pace * l->speed_mps * PLAN_STEPS * PLAN_STEP_S) >= best_m) continue;
        plan_to_swerve(f, me, &near, &course, swerve_rad, pace, plan);
        cost_m +=
            apart_m(plan[PLAN_STEPS - 1], mark) - lead_m + crowding_m(l, &near, plan) + out_of_lane_m(&lane, plan);
        if (cost_m < best_m) {
            best_m = cost_m, me->swerve_rad = swerve_rad, me->pace = pace;
            memcpy(me->plan, plan, sizeof plan);
        }
    }
}
