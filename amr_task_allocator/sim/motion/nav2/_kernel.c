/* Ticks of a fleet of Nav2 robots. motion.py owns the maps, and chooses the goals. */
#include "tree.h"

#define GRID_FORMAT "(y*iid(dd))"
#define GRID_FIELDS(g) &(g).cells, &(g).width, &(g).height, &(g).cell_m, &(g).origin.x, &(g).origin.y

static int fits(const Grid *g, const Py_buffer *cells) {
    return g->width > 0 && g->height > 0 && cells->len == (Py_ssize_t)sizeof(float) * g->width * g->height;
}

static PyObject *misfit(void) { return PyErr_Format(PyExc_ValueError, "the arguments do not fit the fleet"); }

static void fleet_free(Fleet *f) {
    for (int i = 0; f->robots && i < f->size; i++) PyBuffer_Release(&f->robots[i].field);
    PyBuffer_Release(&f->clearance.cells), PyBuffer_Release(&f->weights.cells);
    PyMem_Free(f->robots), PyMem_Free(f->visits), PyMem_Free(f->heap.entries);
    Py_TYPE(f)->tp_free(f);
}

static PyObject *fleet_new(PyTypeObject *type, PyObject *args, PyObject *keywords) {
    Fleet *f = (Fleet *)type->tp_alloc(type, 0);
    if (!f) return NULL;
    Model *m = &f->model;
    if (PyArg_ParseTuple(args, GRID_FORMAT GRID_FORMAT "(ddddddddddddpp)i", GRID_FIELDS(f->clearance), GRID_FIELDS(f->weights),
                         &m->speed_mps, &m->turn_radps, &m->accel_mps2, &m->turn_accel_radps2, &m->spot_turn_radps,
                         &m->yaw_tolerance_rad, &m->footprint_m, &m->body_m, &m->inflation_m,
                         &m->error_m, &m->error_rad, &m->lag_s, &m->has_body, &m->has_zones, &f->size)) {
        if (f->size < 0 || !fits(&f->clearance, &f->clearance.cells) || !fits(&f->weights, &f->weights.cells)) misfit();
        else if (!(f->robots = PyMem_Calloc(f->size, sizeof(Robot))) ||
                 !(f->visits = PyMem_Calloc(f->weights.cells.len / sizeof(float), sizeof(Visit))))
            PyErr_NoMemory();
        else return (PyObject *)f;
    }
    Py_DECREF(f);
    return NULL;
}

static PyObject *place(Fleet *f, PyObject *args) {
    int index;
    Pose pose;
    unsigned long long seed;
    if (!PyArg_ParseTuple(args, "i(ddd)K", &index, &pose.at.x, &pose.at.y, &pose.yaw, &seed)) return NULL;
    if (index < 0 || index >= f->size) return misfit();
    Robot *me = f->robots + index;
    me->pose = pose, me->random = seed, me->beat = (int)(uniform(&me->random) * TICKS_PER_S);
    Py_RETURN_NONE;
}

static PyObject *fill_field(Fleet *f, PyObject *args) {
    Py_buffer field;
    Point goal, start;
    double margin_m;
    if (!PyArg_ParseTuple(args, "w*(dd)(dd)d", &field, &goal.x, &goal.y, &start.x, &start.y, &margin_m)) return NULL;
    const Grid *g = &f->weights;
    const float *weights = g->cells.buf;
    int cell = cell_at(g, goal);
    if (cell >= 0 && isinf(weights[cell])) cell = lowest_around(g, weights, cell, 1); /* the planner's tolerance */
    if (!fits(g, &field)) misfit();
    else if (cell >= 0 && isfinite(weights[cell])) flood(f, field.buf, cell, cell_at(g, start), margin_m);
    PyBuffer_Release(&field);
    return PyErr_Occurred() ? NULL : Py_NewRef(Py_None);
}

static PyObject *go_to(Fleet *f, PyObject *args) {
    int index;
    Pose goal;
    Py_buffer field;
    if (!PyArg_ParseTuple(args, "i(ddd)y*", &index, &goal.at.x, &goal.at.y, &goal.yaw, &field)) return NULL;
    if (index < 0 || index >= f->size || !fits(&f->weights, &field)) return PyBuffer_Release(&field), misfit();
    Robot *me = f->robots + index;
    PyBuffer_Release(&me->field);
    me->goal = goal, me->field = field;
    take_goal(f, me);
    Py_RETURN_NONE;
}

static PyObject *stop(Fleet *f, PyObject *args) {
    int index;
    if (!PyArg_ParseTuple(args, "i", &index)) return NULL;
    if (index < 0 || index >= f->size) return misfit();
    if (f->robots[index].phase != IDLE && f->robots[index].phase != CANCELLING) enter(f, f->robots + index, CANCELLING);
    Py_RETURN_NONE;
}

static int is_active(const Robot *me) { return me->phase != IDLE || is_moving(me->smoothed) || is_moving(me->actual); }

static void tick(Fleet *f, Point *track) {
    f->tick++;
    for (Robot *me = f->robots; me < f->robots + f->size; me++) {
        if (is_due(f, me, 5)) update_local_costmap(me);
        if (is_due(f, me, 1)) update_global_costmap(f, me);
        if (is_active(me)) tick_tree(f, me), drive(f, me);
        if (is_due(f, me, 10)) sweep_lidar(f, me);
        *track++ = me->pose.at;
    }
}

typedef struct { Pose believed, pose; double speed_mps, turn_radps, driven_s, left_m, is_frozen; } Report;

static Report report(const Fleet *f, const Robot *me) {
    double left_m = me->phase == FOLLOWING ? path_left_m(me, INFINITY) + me->path_beyond * f->weights.cell_m : 0;
    return (Report){believed(me), me->pose, me->actual.mps, me->actual.radps, me->driven_s, left_m, is_frozen(f, me)};
}

static PyObject *run(Fleet *f, PyObject *args) {
    Py_buffer track, reports;
    int ticks, active = 0;
    if (!PyArg_ParseTuple(args, "iw*w*", &ticks, &track, &reports)) return NULL;
    if (track.len < (Py_ssize_t)sizeof(Point) * ticks * f->size || reports.len != (Py_ssize_t)sizeof(Report) * f->size) {
        misfit();
    } else if ((f->news = PyList_New(0))) {
        for (int done = 0; done < ticks; done++) tick(f, (Point *)track.buf + (Py_ssize_t)done * f->size);
        for (int i = 0; i < f->size; i++) ((Report *)reports.buf)[i] = report(f, f->robots + i), active |= is_active(f->robots + i);
    }
    PyBuffer_Release(&track), PyBuffer_Release(&reports);
    PyObject *result = PyErr_Occurred() ? NULL : Py_BuildValue("OO", f->news, active ? Py_True : Py_False);
    Py_CLEAR(f->news);
    return result;
}

static PyMethodDef methods[] = {
    {"place", (PyCFunction)place, METH_VARARGS, NULL}, {"fill_field", (PyCFunction)fill_field, METH_VARARGS, NULL},
    {"go_to", (PyCFunction)go_to, METH_VARARGS, NULL}, {"stop", (PyCFunction)stop, METH_VARARGS, NULL},
    {"run", (PyCFunction)run, METH_VARARGS, NULL},     {0}};
static PyTypeObject fleet_type = {PyVarObject_HEAD_INIT(NULL, 0).tp_name = "Fleet", .tp_basicsize = sizeof(Fleet),
                                  .tp_new = fleet_new, .tp_dealloc = (destructor)fleet_free, .tp_methods = methods};
static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_kernel"};

PyMODINIT_FUNC PyInit__kernel(void) {
    PyObject *module = PyModule_Create(&definition);
    if (module && (PyModule_AddType(module, &fleet_type) || PyModule_AddIntMacro(module, TICKS_PER_S))) Py_CLEAR(module);
    return module;
}
