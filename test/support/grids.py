"""Small maps for tests, MovingAI's benchmark files, and scipy's answer to compare ours with."""

import math

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import dijkstra

from amr_task_allocator.grid.occupancy import OccupancyMap

MOVINGAI_SETS = {
    "arena.map": "arena.map.scen",
    "random-32-32-10.map": "random-32-32-10-random-1.scen",
    "warehouse-10-20-10-2-1.map": "warehouse-10-20-10-2-1-random-1.scen",
    "Berlin_1_256.map": "Berlin_1_256-random-1.scen",
}


def drawn_map(drawing, resolution_m=1.0, origin_m=(0.0, 0.0)):
    """`#` is occupied, `?` unknown and `.` free. The first line has the highest y."""
    values = {"#": 100, "?": -1, ".": 0}
    cells = np.array([[values[mark] for mark in line] for line in reversed(drawing.split())], np.int8)
    return OccupancyMap(cells, resolution_m, origin_m)


def random_map(rng, largest=40):
    """Speckles, blocks and unknown cells, at any scale and origin."""
    height, width = rng.integers(1, largest, 2)
    cells = np.where(rng.random((height, width)) < rng.choice([0, 0.02, 0.1, 0.25, 0.4]), 100, 0).astype(np.int8)
    for _ in range(rng.integers(6)):
        row, column = rng.integers(height), rng.integers(width)
        cells[row : row + rng.integers(1, 12), column : column + rng.integers(1, 12)] = rng.choice([100, 100, -1])
    return OccupancyMap(cells, float(rng.choice([0.03, 0.05, 1.0])), tuple(rng.uniform(-50, 50, 2).tolist()))


def read_movingai(map_path, scenario_path):
    """The map at 1 m a cell, and each row's start, goal and optimal length."""
    lines = map_path.read_text().splitlines()[4:]
    cells = np.array([[0 if mark == "." else 100 for mark in line] for line in reversed(lines)], np.int8)
    rows = []
    for line in scenario_path.read_text().splitlines()[1:]:
        start_x, start_y, goal_x, goal_y, length = map(float, line.split()[4:])
        top = len(lines) - 0.5
        rows.append(((start_x + 0.5, top - start_y), (goal_x + 0.5, top - goal_y), length))
    return OccupancyMap(cells, 1.0), rows


def grid_graph(passable):
    """Eight neighbours, no corner cutting, lengths in cells."""
    padded = np.pad(passable, 1)
    rows, columns = np.nonzero(passable)
    width = passable.shape[1]
    sources, targets, lengths = [], [], []
    for y, x in [(y, x) for y in (-1, 0, 1) for x in (-1, 0, 1) if x or y]:
        allowed = padded[rows + 1 + y, columns + 1 + x] & padded[rows + 1 + y, columns + 1]
        allowed &= padded[rows + 1, columns + 1 + x]
        sources.append((rows * width + columns)[allowed])
        targets.append(sources[-1] + y * width + x)
        lengths.append(np.full(allowed.sum(), math.hypot(x, y)))
    edges = np.concatenate(lengths), (np.concatenate(sources), np.concatenate(targets))
    return coo_matrix(edges, shape=(passable.size, passable.size)).tocsr()


def scipy_lengths_m(floor, goal_cell):
    return dijkstra(grid_graph(floor.passable), indices=goal_cell) * floor.map.resolution_m
