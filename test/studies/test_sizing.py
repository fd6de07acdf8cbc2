import pytest

from amr_task_allocator.dispatch.settings import Settings
from amr_task_allocator.sim.arrivals import poisson
from amr_task_allocator.sim.engine import simulate
from amr_task_allocator.sim.options import Options
from amr_task_allocator.site.fleet import with_fleet
from amr_task_allocator.studies.sizing.limits import limit_of
from amr_task_allocator.studies.sizing.search import WaitTarget, size_fleet, smallest_passing
from support.sites import site_from_ascii

HALL = """
R.K.K.K.K.K.K.K
...............
..C.........C..
...............
...............
..P.........P..
"""
ONE_PORT = HALL.replace("..P.........P..", "..P............")


def sized(drawing, rate_per_h, target, motion="free", **fields):
    site = site_from_ascii(drawing, **fields)
    arrivals = poisson(site, rate_per_h, seed=0, count=50)
    return site, arrivals, size_fleet(site, [arrivals], target, Settings(), Options(motion))


@pytest.mark.parametrize("first", [1, 4, 12, 99])
def test_the_search_finds_the_smallest_from_any_start(first):
    for needed in range(1, 15):
        assert smallest_passing(lambda size, needed=needed: size >= needed, range(2, 13), first) == (
            max(needed, 2) if needed < 13 else None
        )


def test_the_fleet_meets_the_target_and_one_robot_fewer_does_not():
    site, arrivals, sizing = sized(HALL, 400, WaitTarget(0.9, 10))
    robots = sizing.best.robots
    shares = [(simulate(with_fleet(site, count), arrivals).waits_s <= 10).mean() for count in (robots - 1, robots)]
    assert shares[0] < 0.9 <= shares[1]
    assert limit_of(sizing).kind == "fleet"


def test_an_overloaded_port_is_named_as_the_limit():
    _, _, sizing = sized(ONE_PORT, 300, WaitTarget(), "queued", handover_s=15)
    limit = limit_of(sizing)
    assert (sizing.best, limit.kind, "port P1" in limit.text) == (None, "station", True)


def test_too_little_parking_is_the_limit():
    _, _, sizing = sized("R.C........P.K", 900, WaitTarget())
    assert (sizing.best, limit_of(sizing).kind) == (None, "parking")


def test_a_wait_shorter_than_the_drive_is_beyond_any_fleet():
    _, _, sizing = sized(HALL, 3, WaitTarget(0.95, 1))
    assert (sizing.best, limit_of(sizing).kind) == (None, "distance")
