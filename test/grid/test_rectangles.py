import numpy as np
import pytest

from amr_task_allocator.grid.occupancy import OccupancyMap
from amr_task_allocator.grid.rectangles import rectangles


def cover(chosen, resolution_m=1.0, origin_m=(0.0, 0.0)):
    return rectangles(OccupancyMap(chosen.astype(np.int8), resolution_m, origin_m), chosen)


@pytest.mark.parametrize("seed", range(20))
def test_each_chosen_cell_is_covered_once_and_no_other(seed):
    rng = np.random.default_rng(seed)
    chosen = rng.random(rng.integers(1, 20, 2)) < seed / 19
    counts = np.zeros(chosen.shape, int)
    for left, right, bottom, top in np.array(cover(chosen), int):
        counts[bottom:top, left:right] += 1
    assert np.array_equal(counts, chosen)


def test_a_block_is_one_rectangle_in_metres():
    chosen = np.zeros((6, 8), bool)
    chosen[1:3, 2:7] = True
    assert cover(chosen, 0.5, (-10.0, 20.0)) == [(-9.0, -6.5, 20.5, 21.5)]


def test_a_hall_is_four_walls():
    assert len(cover(np.pad(np.zeros((30, 50), bool), 3, constant_values=True))) == 4
