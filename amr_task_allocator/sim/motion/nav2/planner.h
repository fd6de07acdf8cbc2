/* The cheapest path over an inflated costmap, which is what NavFn finds.
 *
 * NavFn floods the map for every plan. Here the map is flooded once for each goal, with the walls alone. A plan slides
 * down that field, and searches only if something that the lidar has marked lies on the way, and only until it is past.
 */
#pragma once
#include "senses.h"

#define GOAL_TOLERANCE_M 0.1 /* the planner's, in config/nav2.yaml */
#define NOTICED_WEIGHT 0.5   /* a smaller rise in cost would hardly bend the path */

enum { START_OUTSIDE_MAP = 203, GOAL_OUTSIDE_MAP = 204, NO_VALID_PATH = 208 };

/* NavFn's cost of a cell at this distance from an obstacle, over that of a free cell. */
static double weight_at(const Model *m, double distance_m) {
    return distance_m > m->inflation_m ? 1 : 1 + 0.8 * 252 / 50 * exp(-3 * most(0, distance_m - m->footprint_m));
}

static void push(Heap *heap, float cost, int cell) {
    if (heap->count == heap->room) {
        Entry *larger = PyMem_Realloc(heap->entries, (2 * heap->room + 1024) * sizeof(Entry));
        if (!larger) {
            PyErr_NoMemory();
            return;
        }
        heap->entries = larger, heap->room = 2 * heap->room + 1024;
    }
    size_t at = heap->count++;
    for (; at && heap->entries[(at - 1) / 2].cost > cost; at = (at - 1) / 2) heap->entries[at] = heap->entries[(at - 1) / 2];
    heap->entries[at] = (Entry){cost, cell};
}

static Entry pop(Heap *heap) {
    Entry *entries = heap->entries, top = entries[0], last = entries[--heap->count];
    size_t at = 0;
    for (size_t child; (child = 2 * at + 1) < heap->count; at = child) {
        child += child + 1 < heap->count && entries[child + 1].cost < entries[child].cost;
        if (entries[child].cost >= last.cost) break;
        entries[at] = entries[child];
    }
    entries[at] = last;
    return top;
}

/* Fast marching from the goal, in a field that is all infinite, until `margin_m` past the cell `until`. */
static void flood(Fleet *f, float *field, int goal, int until, double margin_m) {
    const Grid *g = &f->weights;
    const float *weights = g->cells.buf;
    int width = g->width, size = width * g->height;
    double limit = INFINITY;
    f->heap.count = 0;
    push(&f->heap, field[goal] = 0, goal);
    while (f->heap.count) {
        Entry top = pop(&f->heap);
        if (top.cost > field[top.cell]) continue;
        if (top.cost > limit) break;
        if (top.cell == until) limit = top.cost + margin_m;
        int column = top.cell % width;
        int cells[] = {top.cell - 1, top.cell + 1, top.cell - width, top.cell + width};
        int columns[] = {column - 1, column + 1, column, column};
        for (int i = 0; i < 4; i++) {
            int cell = cells[i], x = columns[i];
            if (x < 0 || x >= width || cell < 0 || cell >= size || field[cell] <= top.cost || isinf(weights[cell])) continue;
            double a = least(x ? field[cell - 1] : INFINITY, x + 1 < width ? field[cell + 1] : INFINITY);
            double b = least(cell >= width ? field[cell - width] : INFINITY, cell + width < size ? field[cell + width] : INFINITY);
            double step = weights[cell] * g->cell_m, gap = fabs(a - b);
            float cost = (float)(gap < step ? (a + b + sqrt(2 * step * step - gap * gap)) / 2 : least(a, b) + step);
            if (cost < field[cell] * 0.99999f) push(&f->heap, field[cell] = cost, cell);
        }
    }
}

/* To the nearest thing in the costmap's obstacle layer, in which walls lie off the map's by the localisation error. */
static double sensed_m(const Fleet *f, const Robot *me, Point p) {
    double from_me_m = apart_m(p, plus(me->pose.at, me->error.at)), nearest_m = marks_m(f, &me->global, p);
    if (f->model.error_m > 0 && from_me_m < MARKING_M) nearest_m = least(nearest_m, wall_m(f, minus(p, me->error.at)));
    return most(nearest_m, f->model.footprint_m - from_me_m); /* its own footprint is kept clear */
}

static double sensed_weight(const Fleet *f, const Robot *me, Point p) {
    double distance_m = sensed_m(f, me, p);
    int is_closed = distance_m < f->model.footprint_m - f->weights.cell_m / 2 &&
                    apart_m(p, me->goal.at) > GOAL_TOLERANCE_M + f->weights.cell_m;
    return is_closed ? INFINITY : weight_at(&f->model, distance_m);
}

static int lowest_around(const Grid *g, const float *field, int cell, int reach) {
    int lowest = cell, side = 2 * reach + 1;
    for (int i = 0; i < side * side; i++) {
        int other = cell_beside(g, cell, i % side - reach, i / side - reach);
        if (other >= 0 && field[other] < field[lowest]) lowest = other;
    }
    return lowest;
}

static void extend_path(Robot *me, Point p) {
    if (me->path_count < PATH_ROOM) me->path[me->path_count++] = p;
    else me->path_beyond++;
}

/* Extends the path down the field to the goal. Returns the field's value at the last obstacle met; infinite if none. */
static double slide(const Fleet *f, Robot *me, int cell) {
    const Grid *g = &f->weights;
    const float *field = me->field.buf, *weights = g->cells.buf;
    double met = INFINITY, half_m = g->cell_m / 2;
    Point p = centre_of(g, cell);
    for (int steps = 0; field[cell] > 1.5 * weights[cell] * g->cell_m; steps++) {
        double dx = sampled(g, field, (Point){p.x - half_m, p.y}) - sampled(g, field, (Point){p.x + half_m, p.y});
        double dy = sampled(g, field, (Point){p.x, p.y - half_m}) - sampled(g, field, (Point){p.x, p.y + half_m});
        double scale = g->cell_m / sqrt(dx * dx + dy * dy);
        int next = cell_at(g, p = (Point){p.x + dx * scale, p.y + dy * scale});
        /* Beside a closed cell, and on a ridge, there is no slope to follow. */
        if (next < 0 || !(field[next] < field[cell] || (next == cell && steps % 8))) {
            if ((next = lowest_around(g, field, cell, 1)) == cell) break;
            p = centre_of(g, next);
        }
        extend_path(me, p);
        if (sensed_weight(f, me, p) > weights[cell = next] + NOTICED_WEIGHT) met = field[cell];
    }
    extend_path(me, me->goal.at);
    return met;
}

static Visit *visit(Fleet *f, const Robot *me, int cell) {
    Visit *v = f->visits + cell;
    if (v->search != f->search) {
        double weight = isinf(((const float *)me->field.buf)[cell]) ? INFINITY : ((const float *)f->weights.cells.buf)[cell];
        *v = (Visit){INFINITY, (float)most(weight, sensed_weight(f, me, centre_of(&f->weights, cell))), -1, f->search, 0};
    }
    return v;
}

static void trace_back(const Fleet *f, Robot *me, int end) {
    int count = 0;
    for (int cell = end; cell >= 0; cell = f->visits[cell].parent) count++;
    me->path_count = count < PATH_ROOM ? count : PATH_ROOM, me->path_beyond = count - me->path_count;
    for (int cell = end; cell >= 0; cell = f->visits[cell].parent)
        if (--count < PATH_ROOM) me->path[count] = centre_of(&f->weights, cell);
    for (int i = 1; i + 1 < me->path_count; i++)
        me->path[i] = between(me->path[i], between(me->path[i - 1], me->path[i + 1], 0.5), 0.5);
}

/* A* in 16 directions, with the field as its estimate, to a cell from which the slide meets nothing. */
static int search(Fleet *f, Robot *me, int start, double met) {
    static const int moves[16][2] = {{1, 0}, {0, 1}, {-1, 0}, {0, -1}, {1, 1},  {-1, 1},  {-1, -1}, {1, -1},
                                     {2, 1}, {1, 2}, {-1, 2}, {-2, 1}, {-2, -1}, {-1, -2}, {1, -2},  {2, -1}};
    const Grid *g = &f->weights;
    const float *field = me->field.buf;
    f->search++, f->heap.count = 0;
    Visit *first = visit(f, me, start);
    first->cost = 0, first->weight = (float)least(first->weight, weight_at(&f->model, 0));
    push(&f->heap, field[start], start);
    while (f->heap.count) {
        int cell = pop(&f->heap).cell;
        Visit *from = f->visits + cell;
        if (from->is_done) continue;
        from->is_done = 1;
        if (field[cell] <= met) {
            trace_back(f, me, cell);
            if (isinf(met = slide(f, me, cell))) return 1;
        }
        for (int i = 0; i < 16; i++) {
            int across = moves[i][0], up = moves[i][1], next = cell_beside(g, cell, across, up);
            if (next < 0) continue;
            Visit *to = visit(f, me, next);
            if (to->is_done || (i >= 8 && isinf(visit(f, me, cell + up / 2 * g->width + across / 2)->weight))) continue;
            float cost = (float)(from->cost + (from->weight + to->weight) / 2 * g->cell_m * sqrt(across * across + up * up));
            if (cost < to->cost) to->cost = cost, to->parent = cell, push(&f->heap, cost + field[next], next);
        }
    }
    return 0;
}

/* Returns Nav2's error code. */
static int plan(Fleet *f, Robot *me) {
    const Grid *g = &f->weights;
    const float *field = me->field.buf;
    Point here = believed(me).at;
    Point first = centre_of(g, 0), last = centre_of(g, g->width * g->height - 1);
    int start = cell_at(g, f->model.has_body ? here : (Point){clamp(here.x, first.x, last.x), clamp(here.y, first.y, last.y)});
    if (start < 0) return START_OUTSIDE_MAP;
    if (cell_at(g, me->goal.at) < 0) return GOAL_OUTSIDE_MAP;
    if (marks_m(f, &me->global, me->goal.at) < f->model.footprint_m - GOAL_TOLERANCE_M) return NO_VALID_PATH;
    /* NavFn opens the robot's own cell, and no more. A robot with no body may have swung deep into a wall. */
    for (int reach = 1; isinf(field[start]); start = lowest_around(g, field, start, reach++))
        if (reach > (f->model.has_body ? 1 : 20)) return NO_VALID_PATH;
    Robot draft = *me; /* a plan that fails leaves the old path to be followed */
    draft.path_at = draft.path_count = draft.path_beyond = 0, draft.path_yaw = me->goal.yaw;
    extend_path(&draft, here);
    double met = slide(f, &draft, start);
    if (isfinite(met) && !search(f, &draft, start, met)) return NO_VALID_PATH;
    *me = draft;
    return 0;
}
