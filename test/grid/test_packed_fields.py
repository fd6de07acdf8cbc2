import pickle

import numpy as np
import pytest

from amr_task_allocator.grid.floor import Floor
from amr_task_allocator.grid.map_file import load_map
from amr_task_allocator.grid.occupancy import OccupancyMap
from support.grids import random_map


def assert_same(plain, packed, cells):
    assert np.array_equal(packed.lengths_m, plain.lengths_m)
    for field in (plain, packed):
        assert np.array_equal(field.lengths_at(cells), plain.lengths_m[cells])
        assert [field.length_at(cell) for cell in cells] == plain.lengths_m[cells].tolist()
    for cell in cells:
        routes = [field.route_from(*plain.floor.centre_of(cell)) for field in (plain, packed)]
        assert routes == [None, None] or routes[0].cells.tolist() == routes[1].cells.tolist()


def test_packing_changes_no_length_and_no_route():
    smaller = 0
    for seed in range(200):
        rng = np.random.default_rng(seed)
        floor_map = random_map(rng, largest=90)
        floor = Floor(floor_map, rng.choice([0, 1, 2]) * floor_map.resolution_m)
        plain = floor.field_to(*floor.centre_of(rng.choice([0, floor_map.cells.size - 1, floor.passable.argmax()])))
        packed = plain.packed()
        assert_same(plain, packed, np.append(rng.integers(floor_map.cells.size, size=4), floor_map.cells.size - 1))
        smaller += packed.size_bytes < plain.size_bytes and np.isfinite(plain.lengths_m).sum() > 100
    assert smaller > 30


def test_a_real_maps_field_packs_to_a_tenth(reference_data):
    floor = Floor(load_map(reference_data / "maps/nav2_warehouse/warehouse.yaml"), 0.35)
    plain = floor.field_to(10.0, 20.0)
    packed = pickle.loads(pickle.dumps(plain.packed().packed()))
    assert_same(plain, packed, np.random.default_rng(0).choice(np.flatnonzero(np.isfinite(plain.lengths_m)), 20))
    assert packed.size_bytes < plain.size_bytes / 10


def test_a_field_over_noise_stays_as_it_is():
    floor = Floor(OccupancyMap(((np.random.default_rng(0).random((99, 99)) < 0.2) * 100).astype(np.int8), 1.0), 0.0)
    plain = floor.field_to(*floor.centre_of(floor.locate(50, 50)))
    assert plain.packed() is plain


def test_cells_may_come_in_any_shape_and_type_but_not_from_off_the_grid():
    field = Floor(OccupancyMap(np.zeros((1, 100), np.int8), 1.0), 0.0).field_to(0, 0).packed()
    assert field.lengths_at(np.array([[1, 2], [3, 99]], np.int32).T).tolist() == [[1, 3], [2, 99]]
    assert field.lengths_at(np.array([], np.intp)).size == 0
    for cell in (-1, 100, 2**32):
        with pytest.raises(ValueError, match="off the grid"):
            field.length_at(cell)
        with pytest.raises(ValueError, match="off the grid"):
            field.lengths_at(np.array([0, cell]))
