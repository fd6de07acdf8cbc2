/* Points sorted into square tiles, so that a robot need look only at those near it. */
#pragma once
#include "walls.h"

#define FEW_POINTS 32 /* so few share one tile, in their given order */

typedef struct {
    Point origin;
    double per_m;
    int columns, rows;
    int *starts; /* by tile, row after row: where its points begin in `sorted` */
    const Point **sorted;
} Tiles;

typedef struct { int left, right, row, top; } TileBox; /* all inclusive */

/* Makes about one tile a point. Returns 0 if there is no memory; close_tiles is needed either way. */
static inline int open_tiles(Tiles *tiles, const Walls *walls, int count) {
    double width_m = walls->columns * walls->spacing_m, height_m = walls->rows * walls->spacing_m;
    tiles->origin = walls->origin, tiles->per_m = count > FEW_POINTS ? sqrt(count / (width_m * height_m)) : 0;
    tiles->columns = (int)(width_m * tiles->per_m) + 1, tiles->rows = (int)(height_m * tiles->per_m) + 1;
    tiles->starts = malloc(((size_t)tiles->columns * (size_t)tiles->rows + 1) * sizeof *tiles->starts);
    tiles->sorted = malloc(((size_t)count + 1) * sizeof *tiles->sorted);
    return tiles->starts && tiles->sorted;
}

static inline void close_tiles(Tiles *tiles) { free(tiles->starts), free(tiles->sorted); }

static inline int tile_column(const Tiles *t, double x) {
    return (int)clamp((x - t->origin.x) * t->per_m, 0, t->columns - 1);
}
static inline int tile_row(const Tiles *t, double y) { return (int)clamp((y - t->origin.y) * t->per_m, 0, t->rows - 1); }
static inline int tile_of(const Tiles *t, Point at) { return tile_row(t, at.y) * t->columns + tile_column(t, at.x); }

/* Each of the records, which are `size` bytes long, begins with its point. */
static inline void fill_tiles(Tiles *tiles, const void *records, size_t size, int count) {
    int tile_count = tiles->columns * tiles->rows;
    const char *first = records;
    memset(tiles->starts, 0, ((size_t)tile_count + 1) * sizeof *tiles->starts);
    for (int i = 0; i < count; i++) tiles->starts[tile_of(tiles, *(const Point *)(first + i * size))]++;
    for (int tile = 0; tile < tile_count; tile++) tiles->starts[tile + 1] += tiles->starts[tile];
    for (int i = count - 1; i >= 0; i--) {
        const Point *point = (const Point *)(first + i * size);
        tiles->sorted[--tiles->starts[tile_of(tiles, *point)]] = point;
    }
}

static inline TileBox tiles_near(const Tiles *t, Point a, Point b, double reach_m) {
    if (t->per_m == 0) return (TileBox){0};
    return (TileBox){tile_column(t, least(a.x, b.x) - reach_m), tile_column(t, most(a.x, b.x) + reach_m),
                     tile_row(t, least(a.y, b.y) - reach_m), tile_row(t, most(a.y, b.y) + reach_m)};
}

/* Sets `*slot` to each point within reach_m of the line from a to b, and to some beyond. The body must not `break`. */
#define FOR_NEAR(slot, tiles, a, b, reach_m) \
    for (TileBox box = tiles_near(tiles, a, b, reach_m); box.row <= box.top; box.row++) \
        for (const Point **slot = (tiles)->sorted + (tiles)->starts[box.row * (tiles)->columns + box.left], \
                         **end = (tiles)->sorted + (tiles)->starts[box.row * (tiles)->columns + box.right + 1]; \
             slot < end; slot++)
