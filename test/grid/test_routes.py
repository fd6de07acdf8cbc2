import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from amr_task_allocator.grid._kernel import Router
from amr_task_allocator.grid.floor import Floor
from amr_task_allocator.grid.occupancy import OccupancyMap
from support.grids import MOVINGAI_SETS, drawn_map, random_map, read_movingai, scipy_lengths_m


def assert_drivable(floor, route, start, goal):
    assert (route.cells[0], route.cells[-1]) == (start, goal)
    rows, columns = np.divmod(route.cells, floor.map.width)
    assert floor.passable[rows, columns].all()
    assert floor.passable[rows[1:], columns[:-1]].all() and floor.passable[rows[:-1], columns[1:]].all()
    assert (np.maximum(abs(np.diff(rows)), abs(np.diff(columns))) == 1).all()
    assert tuple(route.points_m[-1]) == pytest.approx(floor.centre_of(goal))
    for line in (route.points_m, route.corners_m):
        assert np.hypot(*np.diff(line, axis=0).T).sum() == pytest.approx(route.length_m)


@pytest.mark.parametrize("name", MOVINGAI_SETS)
def test_every_movingai_row_has_its_optimal_length(reference_data, name):
    folder = reference_data / "movingai"
    floor_map, rows = read_movingai(folder / name, folder / MOVINGAI_SETS[name])
    floor = Floor(floor_map, 0.0)
    assert len(rows) > 100
    for start, goal, length in rows:
        assert floor.route(start, goal).length_m == pytest.approx(length, abs=1e-4)
        assert floor.field_to(*goal).length_from(*start) == pytest.approx(length, abs=1e-4)


def test_astar_field_and_descent_all_agree_with_scipy():
    reachable = unreachable = 0
    for seed in range(250):
        rng = np.random.default_rng(seed)
        floor_map = random_map(rng)
        floor = Floor(floor_map, rng.choice([0, 0, 1, 1.5]) * floor_map.resolution_m, allow_unknown=seed % 2 == 0)
        if not (open_cells := np.flatnonzero(floor.passable)).size:
            continue
        goal = rng.choice(open_cells)
        expected_m = scipy_lengths_m(floor, goal)
        field = floor.field_to(*floor.centre_of(goal))
        np.testing.assert_allclose(field.lengths_m, expected_m, rtol=2e-7, err_msg=f"seed {seed}")
        for start in rng.choice(open_cells, 6):
            start_xy = floor.centre_of(start)
            for route in (floor.route(start_xy, floor.centre_of(goal)), field.route_from(*start_xy)):
                if math.isinf(expected_m[start]):
                    assert route is None, seed
                    unreachable += 1
                else:
                    assert route.length_m == pytest.approx(expected_m[start], rel=1e-12), seed
                    assert_drivable(floor, route, start, goal)
                    reachable += 1
    assert reachable > 1000 and unreachable > 100


def test_long_routes_through_clutter_are_exact():
    rng = np.random.default_rng(1)
    floor = Floor(OccupancyMap(((rng.random((400, 400)) < 0.2) * 100).astype(np.int8), 0.05), 0.0)
    goal = floor.locate(0.2, 0.2)
    expected_m, field = scipy_lengths_m(floor, goal), floor.field_to(*floor.centre_of(goal))
    np.testing.assert_allclose(field.lengths_m, expected_m, rtol=2e-7)
    for start in rng.choice(np.flatnonzero(np.isfinite(expected_m)), 150):
        start_xy = floor.centre_of(start)
        assert floor.route(start_xy, floor.centre_of(goal)).length_m == pytest.approx(expected_m[start], rel=1e-12)
        assert field.route_from(*start_xy).length_m == pytest.approx(expected_m[start], rel=1e-12)


def test_a_field_does_not_drift_along_a_winding_corridor():
    cells = np.zeros((401, 500), np.int8)
    cells[1::4, :-1] = cells[3::4, 1:] = 100
    floor = Floor(OccupancyMap(cells, 0.05), 0.0)
    field, far_end = floor.field_to(0, 0), floor.centre_of(cells.size - 1)
    length_m = (201 * 499 + 400) * 0.05
    assert field.length_from(*far_end) == pytest.approx(length_m, rel=1e-7)
    assert field.route_from(*far_end).length_m == floor.route(far_end, (0, 0)).length_m == pytest.approx(length_m)


def test_a_route_across_open_floor_turns_once_at_most():
    floor = Floor(OccupancyMap(np.zeros((300, 300), np.int8), 0.05), 0.0)
    for start, goal in np.random.default_rng(0).uniform(0, 15, (50, 2, 2)):
        assert len(floor.route(start, goal).corners_m) <= 3
        assert len(floor.field_to(*goal).route_from(*start).corners_m) <= 3


def test_no_corner_is_cut_and_no_row_wraps_round():
    assert Floor(drawn_map(".# #."), 0.0).route((0.5, 1.5), (1.5, 0.5)) is None
    assert Floor(drawn_map(".# .."), 0.0).route((0.5, 1.5), (1.5, 0.5)).length_m == 2
    assert Floor(drawn_map(".#. .#."), 0.0).route((2.5, 0.5), (0.5, 1.5)) is None


def test_a_route_within_one_cell_is_a_single_point():
    floor = Floor(drawn_map("."), 0.0)
    for route in (floor.route((0.1, 0.1), (0.9, 0.9)), floor.field_to(0.9, 0.9).route_from(0.1, 0.1)):
        assert (route.length_m, route.points_m.tolist(), route.corners_m.tolist()) == (0, [[0.5, 0.5]], [[0.5, 0.5]])


@pytest.mark.parametrize("goal", [(0.5, 0.5), (1.5, 0.5), (-1, 0.5), (math.nan, 0.5)])
def test_a_goal_is_never_snapped(goal):
    floor = Floor(drawn_map("#...."), 1.0)
    assert floor.route((4.5, 0.5), goal) is None
    assert np.isinf(floor.field_to(*goal).lengths_m).all()
    assert floor.field_to(*goal).route_from(4.5, 0.5) is None


def test_a_start_in_the_inflation_is_snapped():
    floor = Floor(drawn_map("#...."), 1.0)
    field = floor.field_to(4.5, 0.5)
    assert floor.route((1.5, 0.5), (4.5, 0.5)).length_m == field.route_from(1.5, 0.5).length_m == 2
    assert field.length_from(1.5, 0.5) == 2 and field.length_from(-1, 0.5) == math.inf


def test_threads_share_a_floor():
    rng = np.random.default_rng(2)
    floor = Floor(OccupancyMap(((rng.random((200, 200)) < 0.1) * 100).astype(np.int8), 1.0), 0.0)
    trips = [[floor.centre_of(cell) for cell in pair] for pair in rng.choice(np.flatnonzero(floor.passable), (200, 2))]

    def both_ways(trip):
        route = floor.route(*trip)
        return route and route.cells.tolist(), floor.field_to(*trip[1]).length_from(*trip[0])

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(both_ways, trips)) == [both_ways(trip) for trip in trips]


def test_a_floor_travels_to_another_process():
    floor = Floor(OccupancyMap(np.zeros((100, 100), np.int8), 1.0), 0.0)
    length_m = floor.route((1, 1), (90, 50)).length_m
    assert pickle.loads(pickle.dumps(floor)).route((1, 1), (90, 50)).length_m == length_m


def test_a_search_leaves_nothing_behind_that_changes_the_next():
    rng = np.random.default_rng(3)
    floor_map = OccupancyMap(((rng.random((30, 30)) < 0.35) * 100).astype(np.int8), 1.0)
    used = Floor(floor_map, 0.0)
    for start, goal in rng.uniform(0, 30, (500, 2, 2)):
        routes = [floor.route(start, goal) for floor in (used, Floor(floor_map, 0.0))]
        assert routes == [None, None] or routes[0].cells.tolist() == routes[1].cells.tolist()


def test_the_kernel_and_the_map_agree_on_which_cell_a_point_is_in():
    floor = Floor(OccupancyMap(np.zeros((40, 40), np.int8), 0.05, (-0.35, 0.1)), 0.0)
    for number in (float, np.float32):
        for edge_m in map(number, np.arange(-10, 50) * 0.05):
            assert floor.locate(edge_m, edge_m) == floor.map.cell_at(edge_m, edge_m)


def test_the_kernel_refuses_what_does_not_fit_its_grid():
    with pytest.raises(ValueError, match="do not make a grid"):
        Router(b"\1" * 7, 3, 1.0, 0.0, 0.0)
    router = Router(b"\1" * 6, 3, 1.0, 0.0, 0.0)
    with pytest.raises(ValueError, match="does not fit"):
        router.fill_field(np.zeros(5, np.float32), 0)
    with pytest.raises(ValueError, match="off the grid"):
        router.search(0, 6)
    with pytest.raises(TypeError):
        router.passable_cell("1", 1)
