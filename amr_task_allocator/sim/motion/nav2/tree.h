/* Nav2's stock behaviour tree: follow a path that is renewed every second, and on failure try a recovery and go again.
 *
 * A failed plan or controller first clears its own costmap and tries once more. After that come up to six rounds, which
 * take turns to clear both costmaps, spin, wait and back up.
 */
#pragma once
#include "controller.h"
#include "planner.h"

#define START_S 0.15  /* from sending a goal to its first plan; measured */
#define CANCEL_S 0.1  /* from sending a cancel to the controller's stop; measured */
#define REPLAN_S 1.0
#define PATIENCE_S 0.3 /* with a collision ahead */
#define PROGRESS_M 0.5
#define PROGRESS_S 30.0 /* as in config/nav2.yaml */
#define ROUNDS 6
#define SPIN_RAD 1.57
#define WAIT_S 5.0
#define BACK_UP_M 0.3
#define BACK_UP_MPS 0.15
#define RECOVERY_ALLOWANCE_S 10.0

enum { RECOVERING = -1, ARRIVED = 0, PATIENCE_EXCEEDED = 104, FAILED_TO_MAKE_PROGRESS = 105 };

static void tell(Fleet *f, const Robot *me, int code) {
    PyObject *item = Py_BuildValue("ii", (int)(me - f->robots), code);
    if (item) PyList_Append(f->news, item);
    Py_XDECREF(item);
}

static void enter(const Fleet *f, Robot *me, Phase phase) {
    me->phase = phase, me->phase_tick = f->tick, me->recovery_from = me->pose;
    if (phase != CANCELLING) me->wanted = (Twist){0, 0};
}

static void end_goal(Fleet *f, Robot *me, int code) {
    enter(f, me, IDLE);
    tell(f, me, code);
}

static void start_round(const Fleet *f, Robot *me) {
    me->plan_failures = me->follow_failures = 0;
    enter(f, me, PLANNING);
}

static void start_following(const Fleet *f, Robot *me) {
    enter(f, me, FOLLOWING);
    me->valid_tick = me->progress_tick = f->tick, me->progress_at = me->pose.at, me->has_reached_xy = 0;
}

static void recovered(const Fleet *f, Robot *me) {
    me->rounds++;
    start_round(f, me);
}

/* Also where one has failed, which does not count as a round. */
static void start_recovery(Fleet *f, Robot *me) {
    static const Phase turns[] = {PLANNING, SPINNING, WAITING, BACKING_UP};
    tell(f, me, RECOVERING);
    enter(f, me, turns[me->next_recovery++ % 4]);
    if (me->phase == PLANNING) me->is_global_cleared = 1, recovered(f, me);
}

static void fail_round(Fleet *f, Robot *me, int code) {
    if (me->rounds >= ROUNDS || code == START_OUTSIDE_MAP || code == GOAL_OUTSIDE_MAP) end_goal(f, me, code);
    else start_recovery(f, me);
}

static void replan(Fleet *f, Robot *me) {
    if (me->is_global_cleared) return; /* the planner waits for the costmap's next update */
    Point end = me->path[me->path_count ? me->path_count - 1 : 0];
    int code = plan(f, me);
    if (!code) {
        me->plan_tick = f->tick, me->plan_failures = 0;
        me->has_reached_xy &= apart_m(end, me->path[me->path_count - 1]) == 0;
        if (me->phase == PLANNING) start_following(f, me);
    } else if (code == NO_VALID_PATH && !me->plan_failures++) {
        me->is_global_cleared = 1;
        tell(f, me, RECOVERING);
    } else {
        fail_round(f, me, code);
    }
}

static void follow(Fleet *f, Robot *me) {
    if (apart_m(me->pose.at, me->progress_at) > PROGRESS_M) me->progress_at = me->pose.at, me->progress_tick = f->tick;
    Pursuit pursuit = pursue(f, me);
    if (pursuit != BLOCKED) me->valid_tick = f->tick;
    int code = since_s(f, me->progress_tick) > PROGRESS_S ? FAILED_TO_MAKE_PROGRESS
               : since_s(f, me->valid_tick) > PATIENCE_S  ? PATIENCE_EXCEEDED
                                                          : 0;
    if (pursuit == THERE) end_goal(f, me, ARRIVED);
    else if (code && me->follow_failures++) fail_round(f, me, code);
    else if (code) tell(f, me, RECOVERING), start_following(f, me);
}

static void recover(Fleet *f, Robot *me) {
    double left = WAIT_S - since_s(f, me->phase_tick);
    if (me->phase == SPINNING) {
        left = SPIN_RAD - fabs(wrapped(me->pose.yaw - me->recovery_from.yaw));
        me->wanted = (Twist){0, clamp(sqrt(2 * 3.2 * most(left, 0)), 0.4, 1.0)};
    } else if (me->phase == BACKING_UP) {
        left = BACK_UP_M - apart_m(me->pose.at, me->recovery_from.at);
        me->wanted = (Twist){-BACK_UP_MPS, 0};
    }
    if (left <= 0) recovered(f, me);
    else if (me->phase == WAITING) return;
    else if (since_s(f, me->phase_tick) > RECOVERY_ALLOWANCE_S || would_collide(f, me, me->wanted, left)) start_recovery(f, me);
}

static void tick_tree(Fleet *f, Robot *me) {
    if (me->phase == CANCELLING && since_s(f, me->phase_tick) > CANCEL_S) enter(f, me, IDLE);
    if (me->phase == STARTING && since_s(f, me->phase_tick) > START_S) start_round(f, me);
    if (me->phase == PLANNING || (me->phase == FOLLOWING && since_s(f, me->plan_tick) >= REPLAN_S)) replan(f, me);
    if ((f->tick - me->phase_tick) % (TICKS_PER_S / CONTROL_HZ)) return;
    if (me->phase == FOLLOWING) follow(f, me);
    else if (me->phase == SPINNING || me->phase == WAITING || me->phase == BACKING_UP) recover(f, me);
}

/* A goal that preempts another ends a recovery at once, but otherwise waits for the next plan, and inherits the rounds. */
static void take_goal(const Fleet *f, Robot *me) {
    if (me->phase == IDLE || me->phase == CANCELLING) {
        me->rounds = me->next_recovery = 0;
        enter(f, me, STARTING);
    } else if (me->phase == SPINNING || me->phase == WAITING || me->phase == BACKING_UP) {
        me->next_recovery = 0;
        recovered(f, me);
    }
}
