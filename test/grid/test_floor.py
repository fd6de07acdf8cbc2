import math

import numpy as np
import pytest
from scipy.sparse.csgraph import dijkstra

from amr_task_allocator.grid.floor import Floor
from amr_task_allocator.grid.map_file import load_map
from amr_task_allocator.grid.occupancy import OccupancyMap
from amr_task_allocator.grid.snapping import SNAP_REACH_M
from support.grids import drawn_map, grid_graph, random_map


def test_inflation_agrees_with_scipys_distance_transform():
    for seed in range(150):
        rng = np.random.default_rng(seed)
        floor_map = random_map(rng)
        radius_m = rng.choice([0, 1, 5, rng.uniform(0, 8), 1e9]) * floor_map.resolution_m
        floor = Floor(floor_map, radius_m, allow_unknown=True)
        assert np.array_equal(floor.passable, floor.clearance_m > radius_m * (1 + 1e-6)), seed


@pytest.mark.parametrize("resolution_m", [0.05, float(np.float32(0.05))], ids=["from a file", "from a message"])
def test_a_radius_of_whole_cells_reaches_the_last_of_them(resolution_m):
    floor = Floor(drawn_map("#.........", resolution_m), 0.35)
    assert floor.passable[0].tolist() == [False] * 8 + [True] * 2


def test_unknown_cells_are_closed_unless_allowed_and_shades_are_open():
    floor_map = OccupancyMap(np.array([[0, -1, 99, 1]], np.int8), 1.0)
    assert Floor(floor_map, 1.0).passable.tolist() == [[True, False, True, True]]
    assert Floor(floor_map, 1.0, allow_unknown=True).route((0, 0), (3, 0)).length_m == 3


def test_a_keepout_mask_is_looked_up_by_position_and_not_inflated():
    mask = drawn_map("#? .#", 2.0, (1.0, -1.0))
    floor = Floor(drawn_map("...... ...... ...... ......"), 1.0, keepout=mask)
    assert np.array_equal(floor.passable, drawn_map("...... .##... .##... ...##.").cells == 0)


def test_a_white_mask_does_not_open_unknown_space():
    assert not Floor(drawn_map("?"), 0.0, keepout=drawn_map(".")).is_passable(0.5, 0.5)


def test_nav2s_depot_mask_lengthens_a_route(reference_data):
    folder = reference_data / "maps" / "nav2_depot_keepout"
    depot, mask = load_map(folder / "depot.yaml"), load_map(folder / "depot_keepout.yaml")
    plain, masked = (Floor(depot, 0.22, keepout=keepout).route((13, 4), (28.5, 4.4)) for keepout in (None, mask))
    assert (mask.cells.flat[plain.cells] == 100).any() and not (mask.cells.flat[masked.cells] == 100).any()
    assert masked.length_m > plain.length_m + 1


def test_each_kind_of_obstacle_is_named():
    floor = Floor(drawn_map("#..?."), 1.0, keepout=drawn_map("....#"))
    assert [floor.obstacle_at(x + 0.5, 0.5) for x in range(6)] == [
        "in a wall",
        "within the robot's radius (1 m) of a wall",
        None,
        "in unknown space",
        "in a keepout zone",
        "off the map, which spans x 0 to 5 and y 0 to 1",
    ]


def test_cells_are_counted_from_the_origin():
    floor = Floor(drawn_map("... ...", 0.5, (-1.0, 2.0)), 0.0)
    assert (floor.locate(-1.0, 2.0), floor.locate(0.49, 2.99)) == (0, 5)
    assert floor.centre_of(5) == (0.25, 2.75)
    for outside in [(-1.01, 2.0), (0.5, 2.0), (0.0, 1.99), (0.0, 3.0), (math.nan, 2.0), (0.0, math.inf), (1e308, 2.0)]:
        assert floor.locate(*outside) is None and not floor.is_passable(*outside)


def test_a_robot_in_a_narrow_gap_is_not_snapped_through_the_wall():
    cells = np.zeros((40, 40), np.int8)
    cells[:25, [16, 20]] = 100
    floor = Floor(OccupancyMap(cells, 0.1), 0.3)
    assert floor.is_passable(2.45, 1.05)  # much nearer, but beyond the wall
    x, y = floor.centre_of(floor.locate(1.95, 1.05))
    assert 1.7 < x < 2.0 and y > 2.5


def test_a_robot_shut_in_a_cupboard_is_nowhere():
    assert Floor(drawn_map("....###.... ....#.#.... ....###....", 0.1), 0.1).locate(0.55, 0.15) is None


def test_a_pose_just_inside_a_wall_comes_out_on_the_near_side_and_one_deep_inside_does_not():
    floor = Floor(drawn_map("." * 10 + "#" * 20 + "." * 10, 0.1), 0.2)
    assert (floor.locate(1.05, 0.05), floor.locate(2.95, 0.05), floor.locate(2.0, 0.05)) == (7, 32, None)


def test_a_robot_under_a_new_keepout_zone_is_costed_from_its_edge():
    floor = Floor(drawn_map("." * 100, 0.1), 0.3, keepout=drawn_map("#########.", 1.0))
    assert (floor.locate(7.0, 0.05), floor.locate(1.0, 0.05)) == (90, None)


def test_snapping_agrees_with_a_search_of_the_whole_map():
    snapped = 0
    for seed in range(100):
        rng = np.random.default_rng(seed)
        floor_map = random_map(rng)
        floor = Floor(floor_map, 2 * floor_map.resolution_m)
        off_walls = floor_map.cells != 100
        for cell in rng.permutation(np.flatnonzero(off_walls & ~floor.passable))[:3]:
            lengths_m = dijkstra(grid_graph(off_walls), indices=cell) * floor_map.resolution_m
            nearest_m = lengths_m[floor.passable.ravel()].min(initial=math.inf)
            found = floor.locate(*floor.centre_of(cell))
            if found is None:
                assert nearest_m > floor.radius_m + SNAP_REACH_M, seed
            else:
                assert floor.passable.flat[found] and lengths_m[found] == pytest.approx(nearest_m), seed
                assert math.isfinite(nearest_m), seed
                snapped += 1
    assert snapped > 100
