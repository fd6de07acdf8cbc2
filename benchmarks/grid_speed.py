"""Distance fields and A* beside the libraries that one could use instead.

Everyone gets the grid in their own best form, prepared outside the timing, and must return the whole field or path.
Every answer is checked against ours, exactly where the peer follows the same rules.
"""

import math
import os
import sys
import time
from importlib.metadata import version
from pathlib import Path

import numpy as np
from rows import NotMeasured, Row
from scipy.sparse.csgraph import dijkstra

from amr_task_allocator.grid.floor import Floor
from amr_task_allocator.grid.map_file import load_map
from amr_task_allocator.grid.occupancy import OccupancyMap

sys.path.append(str(Path(__file__).resolve().parents[1] / "test"))
from support.grids import MOVINGAI_SETS, grid_graph, read_movingai

ROUNDS, RACE_S = 3, 1.0  # at least; short work gets more rounds, to be timed as surely as long work
TRIPS = 20  # on each large map
SQRT2 = math.sqrt(2)


def measure():
    rng = np.random.default_rng(0)
    cluttered = OccupancyMap(((rng.random((1000, 1000)) < 0.2) * 100).astype(np.int8), 1.0)
    large = {"1000×1000, 20% blocked": Floor(cluttered, 0.0)}
    scenarios = {}
    if data := os.environ.get("AMR_REFERENCE_DATA"):
        large["nav2_warehouse"] = Floor(load_map(Path(data, "maps/nav2_warehouse/warehouse.yaml")), 0.35)
        for name, scenario in MOVINGAI_SETS.items():
            floor_map, rows = read_movingai(Path(data, "movingai", name), Path(data, "movingai", scenario))
            trips = [(floor_map.cell_at(*start), floor_map.cell_at(*goal)) for start, goal, _ in rows]
            scenarios[f"MovingAI {Path(name).stem}"] = Floor(floor_map, 0.0), trips
    trips = {name: connected_cells(floor, rng, (TRIPS, 2)).tolist() for name, floor in large.items()}
    for name, floor in large.items():
        yield field_row(name, floor, trips[name][0][0])
    for name, (floor, pairs) in ({name: (large[name], trips[name]) for name in large} | scenarios).items():
        yield from search_rows(name, floor, pairs)
    if not data:
        raise NotMeasured("nav2_warehouse and MovingAI: AMR_REFERENCE_DATA does not name the folder of outside maps")


def connected_cells(floor, rng, shape):
    """Random cells of the floor's main region."""
    seeds = rng.choice(np.flatnonzero(floor.passable), 3)
    regions = [np.flatnonzero(np.isfinite(floor.field_to(*floor.centre_of(seed)).lengths_m)) for seed in seeds]
    return rng.choice(max(regions, key=len), shape)


def race(entrants):
    """Each one's best CPU time in rounds that take turns, and its answer."""
    best_s, answers = dict.fromkeys(entrants, math.inf), {}
    rounds, ends_s = 0, time.process_time() + RACE_S
    while rounds < ROUNDS or time.process_time() < ends_s:
        rounds += 1
        for name, work in entrants.items():
            answers[name] = None
            started_s = time.process_time()
            answers[name] = work()
            best_s[name] = min(best_s[name], time.process_time() - started_s)
    return best_s, answers


def field_row(name, floor, source):
    import dijkstra3d
    import tcod.path
    from skimage.graph import MCP_Geometric

    passable, source_xy, at = floor.passable.copy(), floor.centre_of(source), divmod(source, floor.map.width)
    graph, costs = grid_graph(passable), passable.astype(np.int8)
    marcher = MCP_Geometric(np.where(passable, 1.0, -1.0))

    def with_tcod():
        lengths = tcod.path.maxarray(passable.shape, dtype=np.int32)
        lengths[at] = 0
        return tcod.path.dijkstra2d(lengths, costs, 408, 577, out=lengths)

    best_s, fields = race(
        {
            "ours": lambda: floor.field_to(*source_xy).lengths_m,
            "dijkstra3d": lambda: dijkstra3d.euclidean_distance_field(passable.T, at[::-1]).T,
            "scipy": lambda: dijkstra(graph, indices=source),
            "tcod": with_tcod,
            "scikit-image": lambda: marcher.find_costs([at])[0],
        }
    )
    ours = fields.pop("ours") / floor.map.resolution_m
    np.testing.assert_allclose(ours, fields["scipy"], rtol=1e-6)
    fields["tcod"] = fields["tcod"] / 408
    reached = np.isfinite(ours)
    for peer, field in fields.items():  # three of them cut corners, which makes a way somewhat shorter
        assert 0.85 < field.ravel()[reached].sum() / ours[reached].sum(dtype=float) < 1.001, peer
    ours_s = best_s.pop("ours")
    peers = ", ".join(f"{named(peer)}: {duration(best_s[peer])}" for peer in sorted(best_s, key=best_s.get))
    return Row(f"distance field, {name}", duration(ours_s), peers, min(best_s.values()) / ours_s, "× as fast", 3)


def search_rows(name, floor, trips):
    import pyastar2d
    from w9_pathfinding.envs import DiagonalMovement, Grid
    from w9_pathfinding.pf import AStar

    in_metres = [[floor.centre_of(cell) for cell in trip] for trip in trips]
    by_row = [[divmod(cell, floor.map.width) for cell in trip] for trip in trips]
    by_column = [[at[::-1] for at in trip] for trip in by_row]
    weights = np.where(floor.passable, 1, np.inf).astype(np.float32)
    grid = Grid(
        np.where(floor.passable, 1, -1).tolist(),
        diagonal_movement=DiagonalMovement.only_when_no_obstacle,
        diagonal_movement_cost_multiplier=SQRT2,
    )
    finder = AStar(grid)
    best_s, paths = race(
        {
            "ours": lambda: [floor.route(*trip).points_m for trip in in_metres],
            "w9-pathfinding": lambda: [finder.find_path(*trip) for trip in by_column],
            "pyastar2d": lambda: [pyastar2d.astar_path(weights, *trip, allow_diagonal=True) for trip in by_row],
        }
    )
    for ours, same_rules, cutting_corners in zip(*paths.values(), strict=True):
        assert math.isclose(length(ours) / floor.map.resolution_m, length(same_rules), abs_tol=1e-6)
        assert len(cutting_corners) <= len(ours)
    ours_s = best_s.pop("ours")
    for peer, target in (("w9-pathfinding", 5), ("pyastar2d", 1)):
        theirs = f"{named(peer)}: {duration(best_s[peer] / len(trips))}"
        yield Row(f"A*, {name}", duration(ours_s / len(trips)), theirs, best_s[peer] / ours_s, "× as fast", target)


def length(points):
    return np.hypot(*np.diff(np.reshape(points, (-1, 2)), axis=0).T).sum()


def named(package):
    return f"{package} {version(package)}"


def duration(time_s):
    return f"{time_s * 1e3:.3g} ms" if time_s >= 1e-3 else f"{time_s * 1e6:.3g} µs"
