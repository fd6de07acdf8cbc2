/* The collision monitor, which scales down the command to the wheels by what the lidar sees. */
#pragma once
#include "senses.h"

#define APPROACH_AHEAD_S 1.2
#define APPROACH_STEP_S 0.1
#define SLOW_ZONE_MPS 0.5 /* this and the zones' sizes as in config/nav2.yaml */

/* With anything inside its footprint a robot may not move at all, not even away: this is how two robots freeze. */
static int is_frozen(const Fleet *f, const Robot *me) {
    return f->model.has_body && !f->model.has_zones && obstacle_m(f, &me->scan, me->pose.at) < f->model.footprint_m;
}

/* The stock FootprintApproach slows the robot so that it is always APPROACH_AHEAD_S from touching what it sees. */
static double approach_share(const Fleet *f, const Robot *me) {
    Pose pose = me->pose;
    double reach_m = f->model.footprint_m + fabs(me->smoothed.mps) * (APPROACH_AHEAD_S + APPROACH_STEP_S);
    if (obstacle_m(f, &me->scan, pose.at) > reach_m) return 1;
    if (is_frozen(f, me)) return 0;
    for (double ahead_s = 0; ahead_s < APPROACH_AHEAD_S; ahead_s += APPROACH_STEP_S) {
        pose = moved(pose, me->smoothed, APPROACH_STEP_S);
        if (obstacle_m(f, &me->scan, pose.at) < f->model.footprint_m) return ahead_s / APPROACH_AHEAD_S;
    }
    return 1;
}

/* Whether there is anything in a box that lies along the robot's heading. */
static int is_in_zone(const Fleet *f, const Robot *me, double from_m, double to_m, double aside_m) {
    Point at = me->pose.at, ahead = {cos(me->pose.yaw), sin(me->pose.yaw)};
    for (int i = 0; i < me->scan.count; i++) {
        Point other = minus(me->scan.all[i].at, at);
        Point seen = {other.x * ahead.x + other.y * ahead.y, other.y * ahead.x - other.x * ahead.y};
        if (apart_m(seen, (Point){clamp(seen.x, from_m, to_m), clamp(seen.y, -aside_m, aside_m)}) < f->model.body_m) return 1;
    }
    Point corners[4];
    for (int i = 0; i < 4; i++) {
        double x = i < 2 ? from_m : to_m, y = i % 3 ? aside_m : -aside_m;
        corners[i] = (Point){at.x + x * ahead.x - y * ahead.y, at.y + x * ahead.y + y * ahead.x};
    }
    for (int i = 0; i < 4; i++)
        if (!is_in_sight(f, corners[i], corners[(i + 1) % 4])) return 1;
    return 0;
}

static double zone_share(const Fleet *f, const Robot *me) {
    double mps = me->smoothed.mps, radius_m = f->model.footprint_m - 0.01, stop_m = radius_m + 0.2;
    if (mps > 0.01 && is_in_zone(f, me, 0.1, stop_m, radius_m)) return 0;
    if (mps < -0.01 && is_in_zone(f, me, -radius_m - 0.05, -0.1, radius_m)) return 0;
    return mps > SLOW_ZONE_MPS && is_in_zone(f, me, 0, stop_m + f->model.speed_mps, stop_m) ? SLOW_ZONE_MPS / mps : 1;
}

static double monitored_share(const Fleet *f, const Robot *me) {
    return !f->model.has_body ? 1 : f->model.has_zones ? zone_share(f, me) : approach_share(f, me);
}
