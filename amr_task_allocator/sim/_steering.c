/* One tick of steering for a fleet of round differential-drive robots. steering.py owns the arrays and the routes.
 *
 * Each robot in turn:  1. aims at the farthest point of its route that it can see   (take_aim)
 *                      2. picks the swerve and pace that best suit the others' plans (give_way)
 *                      3. drives no faster than lets it stop short of everything     (command)
 * Step 3 alone keeps robots apart: it trusts no plan, only that the others can brake as well.
 */
#include "steering_walls.h"

#define PLAN_STEPS 12
#define PLAN_STEP_S 0.25 /* also the time between two rounds of give_way */
#define SWERVE_STEPS 5   /* after these, a swerving plan runs parallel to the route */
#define SIGHT_M 8.0
#define NEAR_M 0.5        /* an aim this near needs a safe line, not a comfortable one */
#define BORROWED_M 0.03   /* see robot_keep_m */
#define ARRIVED_M 0.06
#define ALIGNED_RAD 0.15
#define STUCK_S 0.75      /* a robot held up for this long is one to drive round; also in steering_state.py */
#define STALL_S 3.0       /* without coming nearer its goal, whether it moves or not */
#define TURN_GAIN 4.0     /* 1/s */
#define APPROACH_GAIN 3.5 /* 1/s */
#define EASE 0.85         /* the share of each acceleration limit that planned braking uses */
#define CROWD 0.5         /* metres of detour that are worth one plan step at the least distance allowed */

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
} Fleet;
typedef struct { double heading[PLAN_STEPS], driven_m[PLAN_STEPS]; } Course; /* of a plan that follows the route */

static double wrapped(double angle) { return angle - 2 * M_PI * floor(angle / (2 * M_PI) + 0.5); }
static Point unit(double angle) { return (Point){cos(angle), sin(angle)}; }
static double bearing(Point from, Point to) { return atan2(to.y - from.y, to.x - from.x); }
static double nudged(double value, double target, double by) { return clamp(target, value - by, value + by); }
static int stands(const Robot *robot) { return robot->mode != DRIVE || robot->stuck_s > STUCK_S; }
static const Waypoint *route_of(const Fleet *f, const Robot *me) {
    return f->routes + (me - f->robots) * f->route_room;
}
#define FOR_OTHERS(other, f, me) \
    for (const Robot *other = f->robots; other < f->robots + f->size; other++) \
        if (other != me)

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

/* ---- 1. Aim ---- */

/* A robot wedged between another and a wall may borrow a little of the gap, to creep to the start of its route. */
static double robot_keep_m(const Limits *l, const Robot *me, int waypoint) {
    return l->robot_keep_m - (waypoint == 0 && me->speed_mps < 0.3 ? BORROWED_M : 0);
}

static int sees(const Fleet *f, const Robot *me, int waypoint, int in_comfort) {
    const Limits *l = &f->limits;
    Point target = route_of(f, me)[waypoint].at;
    double length_m = apart_m(me->at, target), wall_m = l->wall_keep_m;
    Point way = towards(me->at, target, length_m);
    FOR_OTHERS(other, f, me) {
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
            FOR_OTHERS(other, f, me)
                if (stands(other) && apart_m(other->at, route[next].at) < f->limits.robot_keep_m) return 0;
            break;
        }
        me->aim = next;
    }
    return me->aim > before || sees(f, me, me->aim, 0);
}

static double left_m(const Fleet *f, const Robot *me) {
    const Waypoint *route = route_of(f, me);
    return apart_m(me->at, route[me->aim].at) + route[me->aim].left_m - route[me->count - 1].left_m;
}

/* ---- 2. Give way ---- */

typedef struct { Point at, facing; double yaw, speed_mps, driven_m; } Ghost;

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

#define MAX_NEIGHBOURS 24
typedef struct { const Robot *moving[MAX_NEIGHBOURS], *standing[MAX_NEIGHBOURS]; int movers, standers; } Neighbours;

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
#define LANE_CHECKS 3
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
    Neighbours near;
    near.movers = near.standers = 0;
    double reach_m = l->speed_mps * PLAN_STEPS * PLAN_STEP_S + l->robot_comfort_m, before_rad = me->swerve_rad;
    FOR_OTHERS(other, f, me) {
        if (least(apart_squared(me->at, other->at), apart_squared(me->at, other->plan[PLAN_STEPS - 1])) >
            reach_m * reach_m)
            continue;
        if (!stands(other) && near.movers < MAX_NEIGHBOURS) near.moving[near.movers++] = other;
        if (stands(other) && near.standers < MAX_NEIGHBOURS) near.standing[near.standers++] = other;
    }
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

/* ---- 3. Command ---- */

static double stopping_m(const Limits *l, double speed_mps) {
    return speed_mps * (l->reaction_s + speed_mps / (2 * l->accel_mps2));
}

/* How far the way is free of walls, of robots and of the stretch that each of those needs to stop in. */
static double free_m(const Fleet *f, const Robot *me, Point way) {
    const Limits *l = &f->limits;
    double longest_m = stopping_m(l, l->speed_mps), reach_m = 2 * longest_m + l->robot_keep_m;
    double run_m = run_to_wall_m(&f->walls, me->at, way, longest_m, l->wall_keep_m);
    FOR_OTHERS(other, f, me) {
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

    double crawl_mps = 0.15 * least(1, l->speed_mps);
    if (me->speed_mps > crawl_mps) me->stuck_s = 0;
    else if (unhindered_mps > crawl_mps) me->stuck_s += dt_s;
    if (left < me->least_left_m - crawl_mps * STALL_S / 3) me->least_left_m = left, me->stalled_s = 0;
    else me->stalled_s += unhindered_mps > 0 ? dt_s : dt_s * l->turn_radps / 6;
    if (me->stalled_s > STALL_S) me->alert = STALLED;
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

static PyObject *run(PyObject *module, PyObject *args) {
    Fleet f;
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
    for (; fits && done < ticks && !alerts; done++) {
        steer(&f, clock_s + done * dt_s, dt_s);
        if (track.len) move(&f, dt_s, (Point *)track.buf + (Py_ssize_t)done * f.size);
        for (const Robot *me = f.robots; me < f.robots + f.size; me++) alerts += me->alert != NONE;
    }
    double soonest_s = INFINITY;
    for (const Robot *me = f.robots; fits && me < f.robots + f.size; me++) {
        if (me->mode == TURN)
            soonest_s = least(soonest_s, (fabs(wrapped(me->goal_yaw - me->yaw)) - ALIGNED_RAD) / l->turn_radps);
        else if (me->mode == DRIVE) soonest_s = least(soonest_s, left_m(&f, me) / l->speed_mps + 0.4);
        else if (me->speed_mps != 0 || me->turn_radps != 0) soonest_s = least(soonest_s, 1);
    }
    Py_buffer *buffers[] = {&f.walls.samples, &robots, &routes, &track};
    for (size_t i = 0; i < sizeof buffers / sizeof *buffers; i++) PyBuffer_Release(buffers[i]);
    return fits ? Py_BuildValue("iid", done, alerts, soonest_s)
                : PyErr_Format(PyExc_ValueError, "the arrays do not fit the fleet");
}

static PyMethodDef methods[] = {{"run", run, METH_VARARGS, NULL}, {0}};
static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_steering", .m_methods = methods};
PyMODINIT_FUNC PyInit__steering(void) { return PyModule_Create(&definition); }
