/* Step 3: drive no faster than lets the robot stop short of everything. It trusts no plan, only the others' brakes. */
#pragma once
#include "fleet.h"

static double stopping_m(const Limits *l, double speed_mps) {
    return speed_mps * (l->reaction_s + speed_mps / (2 * l->accel_mps2));
}

/* How far the way is free of walls, of robots and of the stretch that each of those needs to stop in. */
static double free_m(const Fleet *f, const Robot *me, Point way) {
    const Limits *l = &f->limits;
    double longest_m = stopping_m(l, l->speed_mps), reach_m = 2 * longest_m + l->robot_keep_m;
    double run_m = run_to_wall_m(&f->walls, me->at, way, longest_m, l->wall_keep_m);
    FOR_OTHERS(other, f, me, me->at, reach_m) {
        if (apart_squared(me->at, other->at) > reach_m * reach_m) continue;
        double stretch_m = stopping_m(l, other->speed_mps);
        int parts = (int)ceil(stretch_m / (l->robot_keep_m / 4));
        for (int part = 0; part <= parts; part++) {
            Point centre = along(other->at, other->facing, part ? stretch_m * part / parts : 0);
            run_m = run_to_disc_m(centre, robot_keep_m(l, me, me->aim), me->at, way, run_m);
        }
    }
    return run_m;
}

/* The fastest that it may go if it turns like this now, and then straightens out as soon as it can. */
static double safe_speed_mps(const Fleet *f, const Robot *me, double turn_radps, double dt_s) {
    const Limits *l = &f->limits;
    double run_on_rad = turn_radps * fabs(turn_radps) / (2 * l->turn_accel_radps2),
           braking = l->accel_mps2 * l->reaction_s;
    double room_m = free_m(f, me, unit(me->yaw + turn_radps * dt_s));
    if (fabs(run_on_rad) > 0.02) room_m = least(room_m, free_m(f, me, unit(me->yaw + turn_radps * dt_s + run_on_rad)));
    return sqrt(braking * braking + 2 * l->accel_mps2 * room_m) - braking;
}

/* Returns the share of the wanted speed that walls and other robots leave it. */
static double command(const Fleet *f, Robot *me, double wanted_mps, double wanted_radps, double dt_s) {
    const Limits *l = &f->limits;
    double slowest_mps = most(0, me->speed_mps - l->accel_mps2 * dt_s), turn_step = l->turn_accel_radps2 * dt_s;
    double turn_radps = nudged(me->turn_radps, nudged(0, wanted_radps, sharpest_radps(l, slowest_mps)), turn_step);
    double safe_mps = wanted_mps > 0 || slowest_mps > 0 ? safe_speed_mps(f, me, turn_radps, dt_s) : 0;
    /* Too fast for where that leads: brake along the line that it and the others last counted on. */
    if (safe_mps < slowest_mps) turn_radps = nudged(me->turn_radps, 0, turn_step);
    me->turn_radps = turn_radps;
    me->speed_mps = nudged(me->speed_mps, least(wanted_mps, safe_mps), l->accel_mps2 * dt_s);
    return wanted_mps > safe_mps ? safe_mps / wanted_mps : 1;
}
