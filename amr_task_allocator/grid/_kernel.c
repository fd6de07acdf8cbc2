/* The searches as a Python type. _kernel.pyi documents it. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "astar.h"
#include "field.h"

typedef struct {
    PyObject_HEAD
    Grid grid;
    int32_t cells;
    uint8_t *rimmed;
    double resolution, left, bottom;
    Scratch *spare; /* taken and put back under the GIL, so each thread searches in its own */
} Router;

static void router_dealloc(PyObject *object) {
    Router *self = (Router *)object;
    for (Scratch *scratch = self->spare, *next; scratch; scratch = next) {
        next = scratch->next_spare;
        free(scratch->pool.items), free(scratch);
    }
    free(self->grid.moves), free(self->rimmed);
    Py_TYPE(object)->tp_free(object);
}

static PyObject *router_new(PyTypeObject *type, PyObject *args, PyObject *Py_UNUSED(keywords)) {
    const char *passable;
    Py_ssize_t cells;
    int width;
    double resolution, left, bottom;
    if (!PyArg_ParseTuple(args, "y#iddd", &passable, &cells, &width, &resolution, &left, &bottom)) return NULL;
    if (width <= 0 || cells == 0 || cells % width || cells > INT32_MAX / 2 || !(resolution > 0))
        return PyErr_Format(PyExc_ValueError, "the cells, width and resolution do not make a grid");
    Router *self = (Router *)type->tp_alloc(type, 0);
    if (!self) return NULL;
    self->cells = (int32_t)cells, self->resolution = resolution, self->left = left, self->bottom = bottom;
    self->grid = (Grid){malloc((size_t)cells), width, self->cells / width, {0}};
    self->rimmed = calloc((size_t)self->grid.height + 2, (size_t)width + 2);
    if (!self->grid.moves || !self->rimmed) {
        Py_DECREF(self);
        return PyErr_NoMemory();
    }
    for (ptrdiff_t row = 0; row < self->grid.height; row++) {
        uint8_t *rimmed = self->rimmed + (row + 1) * (width + 2) + 1;
        for (ptrdiff_t x = 0; x < width; x++) rimmed[x] = passable[row * width + x] != 0;
    }
    find_moves(&self->grid, self->rimmed);
    return (PyObject *)self;
}

static int are_two(Py_ssize_t count) {
    if (count != 2) PyErr_SetString(PyExc_TypeError, "two arguments are needed");
    return count == 2;
}

static int read_cell(const Router *self, PyObject *number, int32_t *cell) {
    long value = PyLong_AsLong(number);
    if (value >= 0 && value < self->cells) return *cell = (int32_t)value, 1;
    if (!PyErr_Occurred()) PyErr_SetString(PyExc_ValueError, "a cell is off the grid");
    return 0;
}

static int read_plain(const Router *self, PyObject *array, Py_buffer *field, int flags) {
    if (PyObject_GetBuffer(array, field, flags) < 0) return 0;
    if (field->itemsize == sizeof(float) && field->len / field->itemsize == self->cells) return 1;
    PyBuffer_Release(field);
    PyErr_SetString(PyExc_ValueError, "the field does not fit the grid");
    return 0;
}

/* Bytes are a packed field, and must be what `pack` returned. */
static int read_field(const Router *self, PyObject *lengths, Py_buffer *buffer, Field *field) {
    if (!PyBytes_Check(lengths) || (size_t)PyBytes_GET_SIZE(lengths) <= index_size(self->cells)) {
        if (!read_plain(self, lengths, buffer, PyBUF_SIMPLE)) return 0;
        *field = (Field){buffer->buf, NULL, NULL, self->resolution};
        return 1;
    }
    if (PyObject_GetBuffer(lengths, buffer, PyBUF_SIMPLE) < 0) return 0;
    const char *index = (const char *)buffer->buf + buffer->len - index_size(self->cells);
    *field = (Field){NULL, buffer->buf, (const uint32_t *)index, self->resolution};
    return 1;
}

static PyObject *hand_over(const Router *self, Outcome outcome, Path *path) {
    PyObject *result = NULL;
    if (outcome == FOUND) {
        PyObject *length = PyFloat_FromDouble((path->steps[0] + path->steps[1] * SQRT2) * self->resolution);
        Py_ssize_t size = (Py_ssize_t)(path->cells.count * sizeof(int32_t));
        PyObject *cells = PyBytes_FromStringAndSize(path->cells.items, size);
        if (length && cells) result = PyTuple_Pack(2, length, cells);
        Py_XDECREF(length);
        Py_XDECREF(cells);
    } else {
        result = outcome == NO_MEMORY ? PyErr_NoMemory() : Py_NewRef(Py_None);
    }
    free(path->cells.items);
    return result;
}

static PyObject *passable_cell(Router *self, PyObject *const *args, Py_ssize_t count) {
    if (!are_two(count)) return NULL;
    double x = PyFloat_AsDouble(args[0]);
    if (x == -1.0 && PyErr_Occurred()) return NULL;
    double y = PyFloat_AsDouble(args[1]);
    if (y == -1.0 && PyErr_Occurred()) return NULL;
    double column = (x - self->left) / self->resolution, row = (y - self->bottom) / self->resolution;
    if (!(column >= 0 && column < self->grid.width && row >= 0 && row < self->grid.height)) Py_RETURN_NONE;
    if (!self->rimmed[((ptrdiff_t)row + 1) * (self->grid.width + 2) + (ptrdiff_t)column + 1]) Py_RETURN_NONE;
    return PyLong_FromLong((long)row * self->grid.width + (long)column);
}

static PyObject *centres(Router *self, PyObject *packed) {
    const int32_t *cells = (const int32_t *)PyBytes_AsString(packed);
    if (!cells) return NULL;
    Py_ssize_t count = PyBytes_GET_SIZE(packed) / (Py_ssize_t)sizeof *cells;
    PyObject *result = PyBytes_FromStringAndSize(NULL, count * 2 * (Py_ssize_t)sizeof(double));
    if (!result) return NULL;
    double *points = (double *)PyBytes_AS_STRING(result);
    for (Py_ssize_t at = 0; at < count; at++) {
        *points++ = self->left + (cells[at] % self->grid.width + 0.5) * self->resolution;
        *points++ = self->bottom + (cells[at] / self->grid.width + 0.5) * self->resolution;
    }
    return result;
}

static PyObject *fill_field(Router *self, PyObject *const *args, Py_ssize_t count) {
    Py_buffer field;
    int32_t source;
    Outcome outcome;
    if (!are_two(count) || !read_cell(self, args[1], &source)) return NULL;
    if (!read_plain(self, args[0], &field, PyBUF_WRITABLE)) return NULL;
    Py_BEGIN_ALLOW_THREADS
    Grid grid = self->grid;
    outcome = spread(&grid, source, self->resolution, field.buf);
    Py_END_ALLOW_THREADS
    PyBuffer_Release(&field);
    return outcome == NO_MEMORY ? PyErr_NoMemory() : Py_NewRef(Py_None);
}

static PyObject *pack(Router *self, PyObject *lengths) {
    Py_buffer plain;
    Vector runs = {0};
    Outcome outcome;
    if (!read_plain(self, lengths, &plain, PyBUF_SIMPLE)) return NULL;
    Py_BEGIN_ALLOW_THREADS
    outcome = find_runs(plain.buf, self->cells, self->resolution, (size_t)plain.len / sizeof(Run), &runs);
    Py_END_ALLOW_THREADS
    PyBuffer_Release(&plain);
    PyObject *packed;
    size_t runs_size = runs.count * sizeof(Run);
    if (outcome != FOUND) {
        packed = outcome == NO_MEMORY ? PyErr_NoMemory() : Py_NewRef(Py_None);
    } else if ((packed = PyBytes_FromStringAndSize(NULL, (Py_ssize_t)(runs_size + index_size(self->cells))))) {
        memcpy(PyBytes_AS_STRING(packed), runs.items, runs_size);
        index_runs(runs.items, self->cells, (uint32_t *)(PyBytes_AS_STRING(packed) + runs_size));
    }
    free(runs.items);
    return packed;
}

static PyObject *look_up(Router *self, PyObject *const *args, Py_ssize_t count) {
    Py_buffer buffer;
    Field field;
    int32_t cell;
    if (!are_two(count) || !read_cell(self, args[1], &cell) || !read_field(self, args[0], &buffer, &field)) return NULL;
    float length_m = length_at(&field, cell);
    PyBuffer_Release(&buffer);
    return PyFloat_FromDouble(length_m);
}

static PyObject *look_up_many(Router *self, PyObject *args) {
    Py_buffer buffer, wanted, found;
    Field field;
    PyObject *lengths;
    if (!PyArg_ParseTuple(args, "Oy*w*", &lengths, &wanted, &found)) return NULL;
    if (read_field(self, lengths, &buffer, &field)) {
        const int64_t *cells = wanted.buf;
        Py_ssize_t count = wanted.len / (Py_ssize_t)sizeof *cells, at = 0;
        if (found.len == count * (Py_ssize_t)sizeof(float))
            for (; at < count && cells[at] >= 0 && cells[at] < self->cells; at++)
                ((float *)found.buf)[at] = length_at(&field, (int32_t)cells[at]);
        if (at < count) PyErr_SetString(PyExc_ValueError, "a cell is off the grid, or the result does not fit");
        PyBuffer_Release(&buffer);
    }
    PyBuffer_Release(&wanted), PyBuffer_Release(&found);
    return PyErr_Occurred() ? NULL : Py_NewRef(Py_None);
}

static PyObject *descend(Router *self, PyObject *const *args, Py_ssize_t count) {
    Py_buffer buffer;
    Field field;
    int32_t start;
    Path path = {0};
    if (!are_two(count) || !read_cell(self, args[1], &start)) return NULL;
    if (!read_field(self, args[0], &buffer, &field)) return NULL;
    /* Microseconds of work: winning the GIL back would take longer. */
    Outcome outcome = walk_down(&self->grid, &field, start, &path);
    PyBuffer_Release(&buffer);
    return hand_over(self, outcome, &path);
}

static PyObject *search(Router *self, PyObject *const *args, Py_ssize_t count) {
    int32_t start, goal;
    Path path = {0};
    Outcome outcome;
    if (!are_two(count) || !read_cell(self, args[0], &start) || !read_cell(self, args[1], &goal)) return NULL;
    Scratch *scratch = self->spare ? self->spare : calloc(1, sizeof(Scratch) + self->cells * sizeof(uint64_t));
    if (!scratch) return PyErr_NoMemory();
    if (scratch == self->spare) self->spare = scratch->next_spare;
    Py_BEGIN_ALLOW_THREADS
    Grid grid = self->grid;
    outcome = explore(&grid, scratch, goal, start); /* from the goal, so that the walk back is in driving order */
    if (outcome == FOUND) outcome = walk_back(&grid, scratch, start, &path);
    Py_END_ALLOW_THREADS
    scratch->next_spare = self->spare, self->spare = scratch;
    return hand_over(self, outcome, &path);
}

#define METHOD(name, flags) {#name, (PyCFunction)(void (*)(void))name, flags, NULL}

static PyMethodDef methods[] = {
    METHOD(passable_cell, METH_FASTCALL),
    METHOD(centres, METH_O),
    METHOD(fill_field, METH_FASTCALL),
    METHOD(pack, METH_O),
    METHOD(look_up, METH_FASTCALL),
    METHOD(look_up_many, METH_VARARGS),
    METHOD(descend, METH_FASTCALL),
    METHOD(search, METH_FASTCALL),
    {NULL, NULL, 0, NULL},
};

static PyTypeObject router_type = {
    PyVarObject_HEAD_INIT(NULL, 0).tp_name = "amr_task_allocator.grid._kernel.Router",
    .tp_basicsize = sizeof(Router),
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_new = router_new,
    .tp_dealloc = router_dealloc,
    .tp_methods = methods,
};

static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_kernel", .m_size = -1};

PyMODINIT_FUNC PyInit__kernel(void) {
    tabulate_onward_moves();
    PyObject *module = PyModule_Create(&definition);
    if (module && PyModule_AddType(module, &router_type) < 0) Py_CLEAR(module);
    return module;
}
