import pytest

from amr_task_allocator.errors import InputError
from amr_task_allocator.site.fleet import largest_fleet, with_fleet
from support.sites import shipped_site, site_from_ascii


def test_fewer_robots_are_the_first_ones():
    assert list(with_fleet(shipped_site("island"), 2).robots) == ["amr01", "amr02"]


def test_more_robots_start_on_parking_places_of_their_own():
    site = with_fleet(shipped_site("island"), 16)
    assert list(site.robots)[9:12] == ["amr10", "amr11", "amr12"]
    assert {robot.start for robot in site.robots.values()} == {spot.pose for spot in site.parking.values()}
    assert site.robots["amr16"].links.odom == "/amr16/odom"


def test_a_robot_that_starts_elsewhere_still_needs_a_place():
    site = site_from_ascii("r.K.K.C.P")
    assert largest_fleet(site) == 2
    assert list(with_fleet(site, 2).robots) == ["r1", "r2"]


@pytest.mark.parametrize(("count", "message"), [(17, "island.yaml: there is parking for 16 robots"), (0, "at least 1")])
def test_an_impossible_fleet(count, message):
    with pytest.raises(InputError, match=message):
        with_fleet(shipped_site("island"), count)
